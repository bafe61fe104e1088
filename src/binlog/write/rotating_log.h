#pragma once

#include "binlog/write/log_writer.h"

namespace binvault::binlog {

/// A log that names its files, and starts and closes them with events of its own.
class RotatingLog : public LogWriter {
 public:
  /// How a file begins. Each file inherits this from the previous file, unless the caller changes it.
  struct Style {
    std::string key_id{};  ///< Empty for plain files.
    OwnedEvent format;
    bool own_format = true;                     ///< `format` is binvault's, and gets each file's own time.
    std::optional<OwnedEvent> source_format{};  ///< In a relay log, repeated after the file's own events.
    std::uint32_t created = 0;                  ///< Not inherited. The format description's creation time.
    std::optional<GtidSet> purged{};            ///< Not inherited. The log restarts after these GTIDs.
    std::optional<history::Fork> fork{};        ///< Not inherited. The file begins this fork.
  };

  RotatingLog(LogKind kind, const RecoveredSet& set, const LogOptions& options);

  /// See `Log::set_gtid_purged`. Must not run at the same time as `purge`.
  void set_gtid_purged(const GtidSet& gtids);
  /// Begins a new file, from which on the log no longer has the fork's abandoned GTIDs. Fills in the fork's file and
  /// kept GTIDs, and returns once it is durable. If this throws, the log has failed.
  history::Fork fork(history::Fork fork);
  void close() override;

  // Callers of the functions below must hold the tail's lock.

  std::function<void()> prepare_for_key(const std::string& key_id) override;
  [[nodiscard]] const Style& style() const noexcept { return style_; }
  void rotate(Style style) { switch_to(prepare(std::move(style))); }

 protected:
  /// Call between transactions. If no new file can be made, the present one goes on.
  void rotate_if_full() {
    if (tail().offset() >= max_file_size_) try_to_rotate();
  }
  /// Whether events appended to the current file need a checksum.
  [[nodiscard]] bool checksums() const noexcept { return checksums_; }
  void adopt_source_format(const Event& format);
  virtual void file_started() {}

 private:
  /// A file that is complete and durable, and has no name yet. Dropping it changes nothing.
  struct NextFile {
    std::shared_ptr<LogFile> file;
    std::uint64_t size;
    Style style;
  };

  /// Syncs the current file, and writes and syncs the next without naming it. If this throws, the current file goes on,
  /// unless the failure was in writing it.
  [[nodiscard]] NextFile prepare(Style style);
  /// If this throws, the log has failed.
  void switch_to(NextFile next);
  void try_to_rotate();
  [[nodiscard]] history::Forks forks_with(const Style& style) const;
  [[nodiscard]] Buffer head_for(const Style& style);
  void end_file(EventType type, Bytes body);

  const std::uint64_t max_file_size_;
  LogName next_name_;
  Style style_;
  bool checksums_ = true;
  std::chrono::steady_clock::time_point next_try_{};
};

}  // namespace binvault::binlog
