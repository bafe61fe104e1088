#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/buffer.h"
#include "binlog/storage/discovery.h"
#include "binlog/storage/records.h"
#include "binlog/storage/rewrap_record.h"
#include "binlog/storage/stored_file.h"

namespace binvault::binlog {

/// Files that should be one history.
struct FileSet {
  std::vector<FileRef> files{};  ///< Oldest first.
  /// The storage that lists them. Null if no file can join them: for a lone file, and for renamed ones.
  std::shared_ptr<LogStorage> storage{};
  std::optional<FoundSet> set{};  ///< How a directory has them on disk.
  bool renamed = false;           ///< The files lack their server's names, so their order comes from their content.
};

/// A place that has logs, as a reader needs it. A directory and an archive implement it. Any thread may call.
class LogStorage : public std::enable_shared_from_this<LogStorage> {
 public:
  /// What readers must treat differently from one kind of storage to another.
  struct Traits {
    /// Others can write there, so a file without a manifest counts as damaged unless the reader says otherwise.
    bool requires_manifests = false;
    /// The files lie on this host's disks, where a writer may have one open, and where more threads read them faster.
    bool local = true;
  };

  virtual ~LogStorage() = default;

  /// The directory or the URL, to which a file's name is added in messages.
  [[nodiscard]] const io::Path& root() const noexcept { return root_; }
  [[nodiscard]] const Traits& traits() const noexcept { return traits_; }
  /// The log of that name here, which need not exist.
  [[nodiscard]] StoredFile file(const std::string& name) { return {shared_from_this(), root_ / name}; }

  /// Reads the storage's catalogue of closed logs, if it keeps one, and authenticates it with `keyring`, which may be
  /// null. Call it before `list`, which then also names the logs that the catalogue has and the storage has lost.
  virtual void read_catalogue(Keyring* /*keyring*/) {}
  /// What the catalogue says of a log, which may be lost. Null if it says nothing that can be believed.
  [[nodiscard]] virtual std::shared_ptr<const FileOutline> outline(const std::string& /*name*/) { return nullptr; }

  /// The sets that `path` stands for, which is the root, or a log or an index in it. Throws if there are none.
  [[nodiscard]] virtual std::vector<FileSet> list(const io::Path& path) = 0;
  /// Brings a set from `list` up to date, and returns whether it may have changed. Cheap if it has not.
  virtual bool refresh(FileSet& file_set) = 0;

  /// Of a log's stored bytes. Nothing if the log is not there.
  [[nodiscard]] virtual std::optional<io::Status> status(const std::string& name) = 0;
  /// Throws `not_found` if the log is not there.
  [[nodiscard]] virtual std::unique_ptr<io::File> open(const std::string& name, io::Access access) = 0;
  [[nodiscard]] virtual bool has_manifest(const std::string& name) = 0;
  /// A log's manifest, still sealed. Nothing if it has none.
  [[nodiscard]] virtual std::optional<Buffer> read_manifest(const std::string& name) = 0;
  /// The records of one kind, or of all for an empty `kind`, sorted. Some may be of logs or passwords that are gone.
  [[nodiscard]] virtual std::vector<RecordName> list_records(const std::string& kind) = 0;
  /// A record, still sealed. Throws `not_found` if it is not there.
  [[nodiscard]] virtual Buffer read_record(const RecordName& name) = 0;
  /// The record of a key rotation that may have torn a header here.
  [[nodiscard]] virtual std::optional<RewrapRecord> unfinished_rotation() { return std::nullopt; }

  /// Calls `changed` from another thread whenever there may be news. The storage must outlive the guard.
  [[nodiscard]] virtual std::unique_ptr<io::Guard> watch(std::function<void()> changed) = 0;

 protected:
  LogStorage(io::Path root, Traits traits) : root_(std::move(root)), traits_(traits) {}

 private:
  const io::Path root_;
  const Traits traits_;
};

/// A directory on this host as a storage. It need not exist, and an empty path is the working directory.
[[nodiscard]] std::shared_ptr<LogStorage> directory_storage(const io::Path& directory);

}  // namespace binvault::binlog
