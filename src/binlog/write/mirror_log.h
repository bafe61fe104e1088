#pragma once

#include "base/logger.h"
#include "binlog/history/chain.h"
#include "binlog/history/resume_check.h"
#include "binlog/write/log_writer.h"

namespace binvault::binlog {

/// Keeps a source's own files: their names, and their plain bytes at their positions.
///
/// A file goes on after the mirror's restart. No offset may be encrypted twice under one password, and a crash hides
/// how far the last run wrote, so each run first copies that file under a new password.
class MirrorLog final : public LogWriter {
 public:
  /// Where a dump should begin.
  struct Resume {
    Position start{};         ///< Before the last stored transaction, so that it can be compared with the source's.
    std::string next_file{};  ///< The file that must come next, if the source has closed the last file.
  };

  /// The kind of GTID event that a source refuses to send under its present `gtid_mode`. If the last stored transaction
  /// begins with one, the dump starts after that event.
  enum class Withheld { nothing, anonymous, gtids };

  MirrorLog(const RecoveredSet& set, const LogOptions& options);

  // One thread at a time may call `begin_dump`, `append`, `proven` and `continues`.

  /// Call before each dump. Nothing if the mirror has no file yet.
  [[nodiscard]] std::optional<Resume> begin_dump(Withheld withheld = Withheld::nothing);
  /// Stores the dump's next event, which must not be a heartbeat, without waiting for the disk. Returns `outside` for
  /// an event that is stored already. Throws `history::Broken` if the source's files do not continue the mirror's.
  Boundary append(const Event& event);
  /// Whether this dump has ever shown that the source continues the mirror.
  [[nodiscard]] bool proven() const noexcept { return proven_; }
  /// Whether every event of this dump so far is stored in the mirror.
  [[nodiscard]] bool continues() const noexcept { return phase_ == Phase::appending; }

  std::function<void()> prepare_for_key(const std::string& key_id) override;
  /// The last file stays flagged in use, as it is at the source.
  void close() override;

 private:
  enum class Phase { before_rotate, checking_resume, new_file, appending };
  enum class Ending { later, here };

  std::function<void()> prepare_to_resume(const std::string& key_id);
  [[nodiscard]] std::shared_ptr<LogFile> copy_under(LogFile& file, std::uint64_t size, const std::string& key_id) const;
  void replace_current(std::shared_ptr<LogFile> copy, std::uint64_t size, std::uint64_t whole_end);

  Boundary append_to_current(const Event& event, Lock lock);
  void go_to(const Position& target);
  void add_to_head(const Event& event);
  void begin_file(Ending ending);
  void end_current();

  const Logger
      logger_;  // The engine's logger, kept here because the puller calls a mirror directly and not through `Log`.
  std::string key_id_;  // For new files.
  std::optional<io::Path> to_resume_;
  history::Chain chain_;
  TransactionTracker tracker_;
  std::uint64_t open_start_ = first_event_offset;  // The offset of the last transaction that has begun.
  std::uint64_t last_start_ = first_event_offset;  // The start offset of the last transaction that has ended.

  // Of the present dump.
  Phase phase_ = Phase::before_rotate;
  bool proven_ = false;
  std::optional<history::ResumeCheck> resume_check_;
  std::string next_name_;
  Buffer next_head_;
};

}  // namespace binvault::binlog
