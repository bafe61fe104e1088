#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "binlog/storage/decompressor.h"
#include "binlog/storage/log_name.h"

namespace binvault::binlog {

class LogStorage;

/// One log in its storage, not yet opened. `LogFile` opens it.
struct StoredFile {
  StoredFile(std::shared_ptr<LogStorage> in, io::Path where, std::uint64_t place = 0)
      : storage(std::move(in)), path(std::move(where)), ordinal(place) {}
  /// A log on this host's disks.
  [[nodiscard]] static StoredFile at(const io::Path& path, std::uint64_t ordinal = 0);

  /// The log of that name in the same storage.
  [[nodiscard]] StoredFile sibling(const std::string& other) const;
  /// Of its stored bytes. Nothing if it is not there: an index may name a file that is gone.
  [[nodiscard]] std::optional<io::Status> status() const;
  [[nodiscard]] bool present() const { return status().has_value(); }
  [[nodiscard]] bool has_manifest() const;

  std::shared_ptr<LogStorage> storage;
  io::Path path;                         ///< For messages. Only that of a local storage can be given to `io::fs()`.
  std::string name = log_name_of(path);  ///< What positions call it, which leaves out a `.gz`.
  std::optional<LogName> origin = LogName::parse(name);  ///< The name that its server gave it, if that is known.
  std::uint64_t ordinal;                                 ///< Rises from file to file in a writer's catalog.
};

/// A writer purges no file that is referred to, nor any later one.
using FileRef = std::shared_ptr<const StoredFile>;
/// Oldest first.
using Files = std::span<const FileRef>;

[[nodiscard]] inline std::vector<FileRef> files_at(const std::vector<io::Path>& paths) {
  std::vector<FileRef> files;
  files.reserve(paths.size());
  for (const io::Path& path : paths) files.push_back(std::make_shared<StoredFile>(StoredFile::at(path)));
  return files;
}

}  // namespace binvault::binlog
