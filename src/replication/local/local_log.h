#pragma once

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <mutex>
#include <optional>
#include <stop_token>
#include <string>
#include <vector>

#include "binlog/write/sync_times.h"
#include "binvault/replication.h"
#include "replication/local/room_check.h"

namespace binvault::replication {

/// Throws `invalid_argument` if the directory has logs, and none of the kind that the options ask for.
void check_kind(const std::filesystem::path& directory, const LogOptions& options);

/// The log that a server pulls into and serves from. It outlives failures of the disk: a `Log` that has failed is
/// opened again when it is next needed, and until that works its files can still be read and purged. The same goes for
/// logs on a disk that is full from the start. Any thread may call.
class LocalLog {
 public:
  LocalLog(std::filesystem::path directory, LogOptions options, bool read_only, const Assurance& assurance = {});
  /// Read-only, under a random UUID, so that a replica takes it for a source that it has never seen.
  LocalLog(LogView logs, LogOptions options);

  // Call these before any other thread uses this object.
  /// Sets where every dump ends. Throws if the logs lack that position.
  void stop_at(const Selection& stop);
  void archive_by(ArchiveHooks hooks) { archive_ = std::move(hooks); }
  /// Has each purge call `action` first, to carry over what the newer files need of the older ones.
  void before_purges(std::function<void()> action) { before_purge_ = std::move(action); }

  /// Nothing without an archive.
  [[nodiscard]] std::optional<ArchiveStatus> archive_status() const {
    return archive_.status ? std::optional(archive_.status()) : std::nullopt;
  }
  /// The selection that `stop_at` set. By default it selects everything.
  [[nodiscard]] const Selection& bounds() const noexcept { return bounds_; }

  [[nodiscard]] const std::filesystem::path& directory() const noexcept { return directory_; }
  /// The options at the start. `encryption` tells whether that was switched since.
  [[nodiscard]] const LogOptions& options() const noexcept { return options_; }
  [[nodiscard]] bool read_only() const noexcept { return read_only_; }
  [[nodiscard]] LogKind kind() const noexcept { return kind_; }
  [[nodiscard]] const Uuid& uuid() const noexcept { return uuid_; }

  [[nodiscard]] LogView view() const;
  /// Whether the log has no GTID yet, or as a mirror no file.
  [[nodiscard]] bool is_blank() const;
  /// Changes whenever earlier views and their readers become outdated, as when the log is opened again.
  [[nodiscard]] std::uint64_t generation() const;

  /// A log that works. Throws if it has failed and cannot be opened again. Not for a read-only local log.
  [[nodiscard]] std::shared_ptr<Log> writer();
  /// `Log::set_gtid_purged`, in a new generation: a replica that waits at the empty log must not miss the gap.
  void begin_after(const GtidSet& gtids);

  struct Purged {
    std::vector<std::string> removed{};
    std::string unarchived{};  ///< The file at which the purge stopped because the archive lacks it, if any.
  };
  /// Waits for the archive's proof of each file for up to `patience`, and for none after `stop`.
  Purged purge(PurgeRule rule, std::chrono::milliseconds patience, const std::stop_token& stop = {});

  /// Whether new files are encrypted; for a read-only local log, whether the newest is.
  [[nodiscard]] bool encryption() const;
  [[nodiscard]] CacheCounters cache_counters(CacheKind cache) const;
  /// How long syncs took since the log was last opened.
  [[nodiscard]] binlog::SyncTimes sync_times() const;
  /// Throws if the log has failed and has not been opened again.
  void check_log() const;
  /// Whether the log is closed for lack of room.
  [[nodiscard]] bool disk_full() const;

  /// Throws if what was queued could not be written.
  void close();
  /// `Log::withdraw`.
  void withdraw();

  /// Logs a warning for each current master key that no backup holds. Call it wherever a key may have been made.
  void remind_of_backup() const;

 private:
  [[nodiscard]] std::shared_ptr<Log> current() const;
  std::vector<std::string> remove_by(const PurgeRule& rule);
  void open();
  /// Points `view_` at the directory's files as they are. False if it has no logs of this kind.
  bool view_closed_files();
  void abandon(const std::shared_ptr<Log>& failed, const Error& cause);

  const std::filesystem::path directory_;
  const LogOptions options_;
  const bool read_only_;
  LogKind kind_;
  Uuid uuid_;
  Selection bounds_;
  ArchiveHooks archive_;
  std::function<void()> before_purge_;

  mutable std::mutex mutex_;
  std::shared_ptr<Log> log_;  // Null while it cannot be opened.
  std::optional<LogView> view_;
  std::uint64_t generation_ = 0;
  bool encryption_;          // Whether the log will encrypt when it is next opened.
  bool rotate_key_ = false;  // Whether it will make a new master key then.
  GtidSet gtids_at_opening_;
  RoomCheck room_{directory_};
};

}  // namespace binvault::replication
