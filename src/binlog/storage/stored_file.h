#pragma once

#include <memory>
#include <span>
#include <vector>

#include "binlog/storage/decompressor.h"
#include "binlog/storage/log_name.h"

namespace binvault::binlog {

/// One file of a set of logs.
struct StoredFile {
  io::Path path{};
  std::string name{};  ///< What positions and messages call it.
  /// The name that its server gave it, if that is known.
  std::optional<LogName> origin{};
  std::uint64_t ordinal = 0;  ///< Rises from file to file in a writer's catalog.

  [[nodiscard]] static StoredFile at(const io::Path& path, std::uint64_t ordinal = 0) {
    const std::string name = log_name_of(path);
    return {path, name, LogName::parse(name), ordinal};
  }
  /// The log of that name in the same storage.
  [[nodiscard]] StoredFile sibling(const std::string& other) const { return at(path.parent_path() / other); }
  /// Of its stored bytes. Nothing if it is not there.
  [[nodiscard]] std::optional<io::Status> status() const { return io::fs().status(stored_path(path)); }
  /// An index may name a file that is not there.
  [[nodiscard]] bool present() const { return io::fs().status(stored_path(path)).has_value(); }
};

/// A writer purges no file that is referred to, nor any later one.
using FileRef = std::shared_ptr<const StoredFile>;
/// Oldest first.
using Files = std::span<const FileRef>;

[[nodiscard]] inline std::vector<FileRef> files_at(const std::vector<io::Path>& paths) {
  std::vector<FileRef> members;
  members.reserve(paths.size());
  for (const io::Path& path : paths) members.push_back(std::make_shared<StoredFile>(StoredFile::at(path)));
  return members;
}

}  // namespace binvault::binlog
