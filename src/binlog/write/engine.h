#pragma once

#include <array>

#include "base/logger.h"
#include "binlog/write/binary_log.h"
#include "binlog/write/mirror_log.h"
#include "binlog/write/relay_log.h"

namespace binvault::binlog {

/// What stands behind a `Log`: the directory's lock, its binary and relay log, and their shared encryption setting.
class Engine {
 public:
  /// Keeps the current logger. Whoever calls into the engine later opens a scope of `logger()` first.
  Engine(const io::Path& directory, LogOptions options);
  [[nodiscard]] static Engine& of(Log& log) noexcept { return *log.engine_; }
  static bool check(const io::Path& directory, const LogOptions& options);

  /// Each throws `invalid_argument` if the log was opened without that kind.
  [[nodiscard]] BinaryLog& binary();
  [[nodiscard]] RelayLog& relay();
  [[nodiscard]] MirrorLog& mirror();
  [[nodiscard]] LogWriter& writer(LogKind kind);

  void wait(GroupCommit::Sync sync);
  enum class Closing { keep, withdraw };
  void close(Closing closing);
  void rotate(LogKind kind);
  std::vector<std::string> purge(const PurgeRule& rule, LogKind kind);
  void set_gtid_purged(const GtidSet& gtids, LogKind kind);
  /// `RotatingLog::fork`.
  history::Fork fork(history::Fork fork, LogKind kind);
  void set_encryption(bool on);
  KeyRotation rotate_master_key();

  [[nodiscard]] const Logger& logger() const noexcept { return logger_; }
  [[nodiscard]] bool encryption() const noexcept { return encryption_; }
  [[nodiscard]] const Uuid& uuid() const noexcept { return uuid_; }

  /// The pending transaction must not outlive the engine.
  [[nodiscard]] PendingTransaction make_pending(CacheKind kind);
  void count_use(CacheKind kind, bool spilled) noexcept;
  [[nodiscard]] CacheCounters counters(CacheKind kind) const noexcept;

 private:
  struct Counters {
    std::atomic<std::uint64_t> use;
    std::atomic<std::uint64_t> disk_use;
  };

  [[nodiscard]] RotatingLog& rotating(LogKind kind);
  [[nodiscard]] std::unique_lock<std::mutex> begin_maintenance();
  void start_files(const std::string& key_id);

  const Logger logger_;
  const io::Path directory_;
  const LogOptions options_;
  std::unique_ptr<io::Guard> directory_lock_;
  bool made_directory_ = false;
  bool first_start_ = false;  // The directory had no logs and no identity.
  Uuid uuid_;

  std::mutex maintenance_mutex_;  // Guards key changes and purges. Taken before any other lock.
  std::atomic<bool> encryption_ = false;
  std::optional<BinaryLog> binary_;
  std::optional<RelayLog> relay_;
  std::optional<MirrorLog> mirror_;
  std::vector<LogWriter*> writers_;
  std::array<Counters, 2> counters_{};
};

}  // namespace binvault::binlog
