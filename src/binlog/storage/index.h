#pragma once

#include <optional>
#include <string>
#include <vector>

#include "io/file_system.h"

namespace binvault::binlog {

struct IndexEntry {
  std::string name;  ///< Always `BASE.NUMBER`, and so safe to use beside the index.
  std::string line;  ///< Whatever the index says. Never a path to write to.

  [[nodiscard]] static IndexEntry beside_index(const std::string& name) { return {name, "./" + name}; }
};

using Index = std::vector<IndexEntry>;

[[nodiscard]] std::vector<std::string> names_of(const Index& index);

/// Takes any line ends, encoding and path style. Throws `damaged` for a line that names no log.
/// Leaves out a last line that `append_to_index` did not finish.
[[nodiscard]] Index parse_index(Bytes content, const std::string& name);
[[nodiscard]] Index read_index(const io::Path& path);
/// Atomic and durable.
void write_index(const io::Path& path, const Index& index);

/// The size of what `write_index` writes.
[[nodiscard]] std::uint64_t size_on_disk(const Index& index);
/// Durably adds the file that follows the last one to an index of `size` bytes that `write_index` wrote, and returns
/// the new size. Nothing, having changed nothing, if the index must be written whole instead.
[[nodiscard]] std::optional<std::uint64_t> append_to_index(const io::Path& path, std::uint64_t size,
                                                           const IndexEntry& entry);

/// Removes a log and its manifest. False if the log was gone already.
bool remove_log(const io::Path& directory, const std::string& name);
/// Replaces the index, and removes the files that it no longer has. As MySQL does, it first lists them in a
/// second file, so that `finish_removal` can tell them from files that someone else put there.
void write_index_and_remove(const io::Path& path, const Index& index, const Index& dropped);
/// As `write_index_and_remove`, but leaves the files for the caller to remove later, with `finish_removal`.
void replace_index(const io::Path& path, const Index& index, const Index& dropped);
/// Whether files that were dropped from this index have yet to be removed.
[[nodiscard]] bool is_removing(const io::Path& path);
/// Removes the files that `replace_index` dropped, and returns their names.
std::vector<std::string> finish_removal(const io::Path& path, const Index& index);

}  // namespace binvault::binlog
