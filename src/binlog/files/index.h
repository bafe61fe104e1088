#pragma once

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
[[nodiscard]] Index parse_index(Bytes content, const std::string& name);
[[nodiscard]] Index read_index(const io::Path& path);
/// Atomic and durable.
void write_index(const io::Path& path, const Index& index);

/// Replaces the index, and removes the files that it no longer has. As MySQL does, it first lists them in a
/// second file, so that `finish_removal` can tell them from files that someone else put there.
void write_index_and_remove(const io::Path& path, const Index& index, const Index& dropped);
/// The first half of that, for a caller that removes the files later, with `finish_removal`.
void replace_index(const io::Path& path, const Index& index, const Index& dropped);
/// Returns the names of the files that it removed.
std::vector<std::string> finish_removal(const io::Path& path, const Index& index);

}  // namespace binvault::binlog
