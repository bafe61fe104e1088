#pragma once

#include "binlog/maintenance/recovery.h"
#include "binlog/write/group_commit.h"
#include "binvault/log.h"

namespace binvault::binlog {

/// One set of files under a writer: keeps their index, shows them to readers, and purges them.
class LogWriter {
 public:
  using Lock = GroupCommit::Lock;

  /// Takes nothing until the first `prepare_for_key` has been completed.
  LogWriter(LogKind kind, const RecoveredSet& set, const LogOptions& options);
  virtual ~LogWriter() = default;

  [[nodiscard]] const std::shared_ptr<LiveCatalog>& catalog() const noexcept { return catalog_; }
  [[nodiscard]] GroupCommit& tail() noexcept { return tail_; }

  /// Only one thread at a time may call.
  std::vector<std::string> purge(const PurgeRule& rule);
  virtual void close() = 0;

  /// Makes all that it takes to write under this master key from now on, or plain if the id is empty. That changes
  /// nothing yet. The function that it returns does; if that throws, the log has failed.
  /// The caller holds the tail's lock throughout.
  [[nodiscard]] virtual std::function<void()> prepare_for_key(const std::string& key_id) = 0;

 protected:
  [[nodiscard]] LogKind kind() const noexcept { return kind_; }
  [[nodiscard]] const io::Path& directory() const noexcept { return directory_; }
  [[nodiscard]] const io::Path& index_path() const noexcept { return index_path_; }
  /// For a set that has no file yet.
  void name_index(const std::string& base);

  /// A file that has no name yet, under a new password.
  [[nodiscard]] std::shared_ptr<LogFile> create_file(const std::string& name, const std::string& key_id) const;
  /// Names a file whose first `size` bytes are durable, has `end_current` close the one before it, and goes on in the
  /// new one. With `purged`, the log begins after those GTIDs, and all other files go. If it throws, the log has
  /// failed.
  void go_on_in(std::shared_ptr<LogFile> file, std::uint64_t size, const std::function<void()>& end_current,
                const std::optional<GtidSet>& purged = {});
  /// For the current file, once it is closed and durable. A failure leaves it without a manifest, with a warning.
  void write_current_manifest() noexcept;

 private:
  const LogKind kind_;
  const io::Path directory_;
  const std::shared_ptr<LiveCatalog> catalog_;

  std::mutex index_mutex_;  // Taken after the tail's lock, so that a purge holds up no commit.
  io::Path index_path_;
  Index index_;
  std::optional<std::uint64_t> index_size_;  // Known while the file is as the last rotation left it.

  std::optional<ManifestLink> last_closed_;  // Known once this writer has closed a file. Under the tail's lock.
  std::string swept_base_;                   // No later file of this name has a stale manifest. Under the tail's lock.
  GroupCommit tail_;
};

}  // namespace binvault::binlog
