#pragma once

#include "binlog/maintenance/recovery.h"
#include "binlog/write/group_commit.h"
#include "binvault/log.h"

namespace binvault::binlog {

/// One set of files under a writer: keeps their index, shows them to readers, and purges them.
class LogWriter {
 public:
  using Lock = GroupCommit::Lock;

  /// The writer has no file, and accepts no events, until the first `prepare_for_key` is applied.
  LogWriter(LogKind kind, const RecoveredSet& set, const LogOptions& options);
  virtual ~LogWriter() = default;

  [[nodiscard]] const std::shared_ptr<LiveCatalog>& catalog() const noexcept { return catalog_; }
  [[nodiscard]] GroupCommit& tail() noexcept { return tail_; }

  /// Removes the oldest files that `rule` names and no reader holds. One thread at a time may call.
  std::vector<std::string> purge(const PurgeRule& rule);
  virtual void close() = 0;

  /// Prepares to write under this master key, or unencrypted if the id is empty, and changes nothing yet. The returned
  /// function applies the change; if it throws, the log has failed. The caller holds the tail's lock throughout.
  [[nodiscard]] virtual std::function<void()> prepare_for_key(const std::string& key_id) = 0;

 protected:
  [[nodiscard]] LogKind kind() const noexcept { return kind_; }
  [[nodiscard]] const io::Path& directory() const noexcept { return directory_; }
  [[nodiscard]] const io::Path& index_path() const noexcept { return index_path_; }
  /// Sets the index's name. Only for a set that has no file yet.
  void name_index(const std::string& base);

  /// Creates a file under a new password. It is not linked into the directory until `switch_file`.
  [[nodiscard]] std::shared_ptr<LogFile> create_file(const std::string& name, const std::string& key_id) const;
  /// Switches to a nameless file whose first `size` bytes are durable: links it into the directory, has `end_current`
  /// close the old file, and adds it to the index. Only then does the new file count. With `purged`, the log begins
  /// after those GTIDs, and all older files are removed. If this throws, the log has failed.
  void switch_file(std::shared_ptr<LogFile> file, std::uint64_t size, const std::function<void()>& end_current,
                   const std::optional<GtidSet>& purged = {});
  /// Saves the manifest of the current file, which must be closed and durable. A failure is only a warning.
  void write_current_manifest() noexcept;

 private:
  const LogKind kind_;
  const io::Path directory_;
  const std::shared_ptr<LiveCatalog> catalog_;

  std::mutex index_mutex_;  // Taken after the tail's lock, so that a purge holds up no commit.
  io::Path index_path_;
  Index index_;
  std::optional<std::uint64_t> index_size_;  // The index file's size, if the next line may be appended to it.

  std::optional<ManifestLink>
      last_closed_;         // The manifest link of the last file that this writer closed. Guarded by the tail's lock.
  std::string swept_base_;  // The base name whose stale manifests have been removed. Under the tail's lock.
  mutable std::string records_swept_base_;  // The base name whose stale records have been removed. They must go before
                                            // a new file gets records of its own.
  GroupCommit tail_;
};

}  // namespace binvault::binlog
