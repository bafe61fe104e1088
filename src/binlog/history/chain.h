#pragma once

// Whether each file follows from the one before.

#include "binlog/history/break.h"
#include "binlog/scan/file_end_state.h"
#include "binlog/scan/scanner.h"
#include "binlog/storage/stored_file.h"

namespace binvault::binlog::history {

/// Is shown the files of one set in order, and judges each link.
class Chain {
 public:
  /// Begins the next file. `lost` is the first of any files in between that the index names and the disk lacks.
  [[nodiscard]] std::optional<Break> enter(const StoredFile& file, FileHead head, const std::string& lost = {});
  /// Of the file that was entered last, for the caller to fill in.
  [[nodiscard]] FileEndState& trail() noexcept { return trail_; }
  /// The next link cannot be judged, since a file could not be read to its end.
  void skip_link();

  /// Every GTID that the files so far have, or name as previous.
  [[nodiscard]] GtidSet known() const;
  /// The numbers that a server skipped at a restart, unless they came later.
  [[nodiscard]] std::vector<Break> doubts() const;

 private:
  class Link;
  struct Side {
    std::string name;
    std::optional<LogName> origin;
    FileHead head;
    GtidSet known{};  // Before a bare file. MySQL gives the next one fewer previous GTIDs than these, and never more.
    std::optional<bool> linked{};  // Whether its manifest agrees with the file before, if it records that.
  };
  struct Restart {
    std::string after;
    GtidSet previous;
  };

  std::optional<Side> side_;
  FileEndState trail_;
  GtidSet known_;
  bool using_gtids_ = false;  // The last transaction so far had one.
  std::vector<Restart> restarts_;
};

/// A file's two ends.
struct FileEnds {
  FileRef file;
  FileHead head;
  FileEndState trail;

  /// Of a compressed file, only the head: its end takes a pass over all of it. Nothing if the file cannot be read.
  [[nodiscard]] static std::optional<FileEnds> read(const FileRef& file, Keyring* keyring);
  /// Makes the trail whole, by a pass over the file. False if that meets damage.
  bool complete(Keyring* keyring);
};

/// The break between two neighbours, at the cost of their outlines where these look sound.
[[nodiscard]] std::optional<Break> probe_link(FileEnds& before, const FileEnds& after, Keyring* keyring);
/// Whether every file opens, has any manifest that it needs, and `probe_link` finds no certain break.
[[nodiscard]] bool looks_whole(Files files, Keyring* keyring, const Assurance& assurance = {});
/// Whether `after` leaves out GTIDs that `before` has. In binary logs that is a reset. A replica that recovers its
/// relay log starts its set anew too.
[[nodiscard]] bool starts_anew(FileEnds& before, const FileEnds& after, Keyring* keyring);

/// The first events of one file among its set's, without the previous GTIDs that the next file shows to be stale.
[[nodiscard]] FileHead without_stale_gtids(FileHead head, Files files, std::size_t place, Keyring* keyring);

/// False if the names show that files are missing between these two, so that no transaction goes on across them.
[[nodiscard]] bool are_neighbours(const StoredFile& before, const StoredFile& after) noexcept;

/// For a fault in the last file of a live or crashed server. Nothing if it is only the end of a write that was cut
/// short; otherwise the damage, with what it hides. Leaves the scanner at the fault.
[[nodiscard]] std::optional<Fault> judge_tail(Scanner& scanner, const Fault& fault);

}  // namespace binvault::binlog::history
