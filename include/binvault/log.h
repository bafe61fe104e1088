#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "binvault/diagnostics.h"
#include "binvault/keys.h"
#include "binvault/maintenance.h"
#include "binvault/reader.h"
#include "binvault/session.h"

namespace binvault {

namespace binlog {
class Engine;
}

struct LogOptions {
  std::shared_ptr<Keyring> keyring{};  ///< Needed if any file is or will be encrypted.
  bool encryption = true;
  bool rotate_key_at_startup = false;  ///< A new master key for new files; old files and keys stay.
  std::uint32_t server_id = 1;

  bool binary_log = true;
  bool relay_log = false;
  /// Base names. By default: those that the directory has already, or else `binlog` and `relay`.
  std::string binary_name{};
  std::string relay_name{};

  std::uint64_t max_file_size = 1U << 30;  ///< A file ends with the transaction that reaches this size.
  std::uint32_t sync_every = 1;            ///< MySQL's `sync_binlog`: after this many commits; 0 for never.
  bool checksums = true;                   ///< Until a source's format description says otherwise.

  CacheLimits transaction_cache{};
  CacheLimits statement_cache{};
  std::filesystem::path spill_directory{};  ///< By default the log's own.

  /// The binary log is a source's own files, which only `replication::Server` writes. A directory that was made as a
  /// mirror opens only as one, and no other that has logs does.
  bool mirror = false;

  DiagnosticSink diagnostics{};  ///< Hears this log, its sessions and its readers. By default the global sink.
};

/// The one writer of a directory's binary and relay logs. Any thread may call.
///
/// After a failed write or sync, that log refuses everything further until it is opened again: the kernel may
/// already have dropped the pages. Sessions and readers may outlive the object; commits then throw.
class Log {
 public:
  /// Makes the directory if need be, locks it, recovers from a crash, and starts new files.
  [[nodiscard]] static Log open(const std::filesystem::path& directory, const LogOptions& options);
  /// Throws what `open` would, as far as that shows without changing anything. False if binvault has the directory
  /// open, which leaves its last files unchecked.
  static bool check(const std::filesystem::path& directory, const LogOptions& options);

  Log(Log&&) noexcept;
  Log& operator=(Log&&) noexcept;
  /// Closes, and reports a failure only to the diagnostic sink.
  ~Log();
  /// Writes what is queued, ends the files with a stop event, and gives up the lock.
  void close();
  /// Like `close`, for a startup that failed. If the directory had no logs and no identity before `open`, and no
  /// transaction was written, it also removes the files and the key that `open` made.
  void withdraw();

  [[nodiscard]] Session session();
  /// Adds a source's event to the relay log, unchanged, without waiting. Give the source's rotate events and
  /// format descriptions too, but no heartbeats. Readers see a transaction once it is whole.
  void append_relay(const Event& event);
  /// Waits until everything queued before the call is as durable as the sync policy says.
  void flush();
  /// Waits until everything queued before the call is on disk, whatever the policy.
  void sync();

  [[nodiscard]] LogView view(LogKind kind = LogKind::binary) const;
  [[nodiscard]] Reader read_from(const Position& start) const { return view().read_from(start); }
  [[nodiscard]] Reader read_after(const GtidSet& gtids) const { return view().read_after(gtids); }

  /// Starts a new file.
  void rotate(LogKind kind = LogKind::binary);
  /// Starts a new binary log file under a source's format description: its version, server id, time and
  /// checksum setting hold from here on. Call it whenever the source starts a file, and the source's logical
  /// clocks are kept. Clocks that do not rise within a file are replaced by serial ones.
  void rotate(const Event& format_description);
  /// Declares that a log without any GTID begins after `gtids`. Its existing, empty files are removed.
  void set_gtid_purged(const GtidSet& gtids, LogKind kind = LogKind::binary);
  /// Stops at the first file that a reader holds. Returns the names of the files that it removed.
  std::vector<std::string> purge(const PurgeRule& rule, LogKind kind = LogKind::binary);

  [[nodiscard]] bool encryption() const noexcept;
  /// A change starts new files and leaves the old ones. Without a usable keyring, it throws and changes nothing.
  void set_encryption(bool on);
  /// Makes a new master key, starts new files and re-wraps the older ones, while commits and readers go on.
  /// Removes no key. Throws `invalid_argument` if encryption is off.
  KeyRotation rotate_master_key();

  /// The `server-uuid` in the directory's `auto.cnf`.
  [[nodiscard]] Uuid uuid() const noexcept;
  [[nodiscard]] CacheCounters cache_counters(CacheKind cache) const noexcept;

 private:
  friend class binlog::Engine;
  explicit Log(std::shared_ptr<binlog::Engine> engine);
  std::shared_ptr<binlog::Engine> engine_;
};

}  // namespace binvault
