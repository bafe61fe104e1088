#pragma once

// Whether the logs reach from a request's start to its stop.

#include "binlog/history/break.h"
#include "binlog/scan/file_head.h"
#include "binlog/storage/stored_file.h"

namespace binvault::binlog::history {

/// What a reader found by the end of its selection.
struct ReadOutcome {
  GtidSet known{};    ///< As `Chain::known`.
  GtidSet covered{};  ///< Given, or left out only for their tables.
  bool covered_any = false;
  bool began_anonymous = false;  ///< The first transaction met has no GTID, and was given.
  bool reached_stop = false;
  std::string last_file{};
  std::string next_file{};  ///< As the last file's rotate event says.
};

/// Answers for one request. The files, the selection and the keyring must outlive it.
class Coverage {
 public:
  /// `first` is the file that reading begins in. The selection's stop position, if it has one, names a file.
  Coverage(Files files, std::size_t first, const Selection& selection, Keyring* keyring);

  /// What the files' first events show. Scans the last file if the backup has GTIDs that those do not explain.
  [[nodiscard]] std::vector<Break> before_reading();
  /// The breaks that can be found only after the selection has been read.
  [[nodiscard]] std::vector<Break> after_reading(const ReadOutcome& outcome) const;

 private:
  [[nodiscard]] std::optional<Break> judge_start_time(const GtidSet& absent) const;
  [[nodiscard]] std::optional<Break> judge_stop_position() const;
  [[nodiscard]] std::optional<Break> judge_backup_against_stop(const ReadOutcome& outcome) const;
  [[nodiscard]] std::optional<Break> judge_end(const ReadOutcome& outcome) const;
  [[nodiscard]] std::optional<Break> judge_stop(const ReadOutcome& outcome) const;
  void collect_gtids();
  [[nodiscard]] std::optional<Break> hidden_start(const GtidSet& known, Break::Certainty certainty) const;
  [[nodiscard]] bool meets_backup(const GtidSet& known) const;
  [[nodiscard]] Break late_start(Break::Certainty certainty, std::string cause, GtidSet absent = {}) const;

  Files files_;
  std::size_t first_;
  const Selection& selection_;
  Keyring* keyring_;
  std::optional<FileHead> head_;  // Of the first file.
  std::optional<Gtid> first_gtid_;
  bool had_stop_time_ = false;  // Before the reading began, the files' ends showed that they reach the stop time.
  GtidSet collected_;           // The logs' GTIDs, as far as `collect_gtids` had to look.
  bool overlaps_ = false;       // The backup has the start of the logs, and so all that their server had before.
};

}  // namespace binvault::binlog::history
