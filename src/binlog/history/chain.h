#pragma once

// Whether each file follows from the one before.

#include "binlog/history/break.h"
#include "binlog/scan/file_end_state.h"
#include "binlog/scan/scanner.h"
#include "binlog/storage/stored_file.h"

namespace binvault::binlog::history {

/// Takes the files of one set in order, and judges the link between each file and the next.
class Chain {
 public:
  /// Begins the next file. `lost` is the first of any files in between that the index names and the disk lacks.
  [[nodiscard]] std::optional<Break> enter(const StoredFile& file, FileHead head, const std::string& lost = {});
  /// The end state of the file that was entered last, for the caller to fill in.
  [[nodiscard]] FileEndState& end_state() noexcept { return end_; }
  /// Leaves the next link unjudged. Call it when a file could not be read to its end.
  void skip_link();

  /// Every GTID that the files so far have, or name as previous, but for those that their forks abandoned.
  [[nodiscard]] GtidSet known() const;
  /// A possible gap for the GTIDs that a server skipped at each restart, unless a later file has them.
  [[nodiscard]] std::vector<Break> doubts() const;

 private:
  class Link;
  struct Side {
    std::string name;
    std::optional<LogName> origin;
    FileHead head;
    GtidSet known{};  // Only for a bare file: all GTIDs before it. The next file's previous GTIDs must be among them.
    std::optional<bool> linked{};  // Whether its manifest agrees with the file before, if it records that.
    bool forks = false;            // Its previous GTIDs leave some out, and a fork's record explains that.
  };
  struct Restart {
    std::string after;
    GtidSet previous;
  };

  std::optional<Side> side_;
  FileEndState end_;
  GtidSet known_;
  GtidSet abandoned_;
  bool using_gtids_ = false;  // The last transaction so far had a GTID.
  std::vector<Restart> restarts_;
};

/// A file's first and last events, which are enough to judge most links without reading the whole file.
struct FileEnds {
  FileRef file;
  FileHead head;
  FileEndState end_state;

  /// Nothing if the file is missing, damaged or without its key; whoever reads the file reports that.
  /// Skips the end of a compressed file, since reaching it means decompressing everything.
  [[nodiscard]] static std::optional<FileEnds> read(const FileRef& file, Keyring* keyring);
  /// Scans the whole file to complete its end state. False if the file is damaged or gone.
  bool complete(Keyring* keyring);
};

/// The break between two neighbours, if any. Scans all of `before` only if it was never closed or the link looks wrong.
[[nodiscard]] std::optional<Break> probe_link(FileEnds& before, const FileEnds& after, Keyring* keyring);
/// Whether every file opens, has any manifest that it needs, and `probe_link` finds no certain break.
[[nodiscard]] bool looks_whole(Files files, Keyring* keyring, const Assurance& assurance = {});
/// Whether `after` leaves out GTIDs that `before` has, and is no fork. In binary logs that is a reset. A replica that
/// recovers its relay log starts its set anew too.
[[nodiscard]] bool starts_anew(FileEnds& before, const FileEnds& after, Keyring* keyring);

/// Returns `head`, the head of `files[place]`, without the previous GTIDs that the next file shows to be stale.
[[nodiscard]] FileHead without_stale_gtids(FileHead head, Files files, std::size_t place, Keyring* keyring);

/// False if the names show that files are missing between these two, so that no transaction goes on across them.
[[nodiscard]] bool are_neighbours(const StoredFile& before, const StoredFile& after) noexcept;

/// Judges a fault in the last file of a live or crashed server. Nothing if it is only a torn tail; otherwise the fault,
/// with the number of commits after it. Leaves the scanner at the fault.
[[nodiscard]] std::optional<Fault> judge_tail(Scanner& scanner, const Fault& fault);

}  // namespace binvault::binlog::history
