// Notices that a log which is being read was replaced, or that its directory has begun another history.
#pragma once

#include "binlog/history/break.h"
#include "binlog/storage/log_file.h"

namespace binvault::binlog::history {

/// What has taken the name of a file that is held open. All fields are empty if the file still has its name.
struct Replacement {
  bool gone = false;                   ///< No file has the name.
  std::optional<LogFile> successor{};  ///< A copy has the name, and seems to have the same bytes so far.
  std::optional<Break> replaced{};     ///< A different file has the name.

  /// `held` was opened as `file`, and has been read up to `end` or to its own end.
  [[nodiscard]] static Replacement of(const StoredFile& file, LogFile& held, std::uint64_t end, Keyring* keyring);
};

/// The break for a file that is gone, and that no other follows.
[[nodiscard]] Break vanished(const StoredFile& file);

/// Holds a directory's newest file open, to notice if the directory begins another history.
class ResetDetector {
 public:
  /// Returns nothing as long as `files` continue those of the earlier calls.
  std::optional<Break> observe(Files files, Keyring* keyring);

 private:
  FileRef file_;
  std::optional<LogFile> held_;
};

}  // namespace binvault::binlog::history
