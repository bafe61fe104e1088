#pragma once

// Whether a file is still the one that it was. The in-use flag never counts as a difference.

#include "binlog/history/break.h"
#include "binlog/scan/file_head.h"
#include "binlog/storage/stored_file.h"

namespace binvault::binlog::history {

/// Whether the plain bytes of `start` are the first of `whole`, or all of them. It reads both.
[[nodiscard]] bool begins_with(LogFile& whole, LogFile& start);

/// Whether `file` has every whole transaction of an earlier copy of it, going by samples. It needs no key for a copy of
/// the stored bytes.
[[nodiscard]] bool extends(const io::Path& file, const io::Path& copy, Keyring* keyring);

/// Whether both files are sound, and neither is the start of the other.
[[nodiscard]] bool are_rivals(const io::Path& one, const io::Path& other, Keyring* keyring);
/// For a file that followed one which its rival has replaced. Their GTIDs may well agree.
[[nodiscard]] Break left_behind(const StoredFile& before, const StoredFile& after);

/// What has become of a file that is held open, and was read up to `end` or its own end.
struct Fate {
  bool gone = false;
  std::optional<LogFile> successor{};  ///< A copy that has taken its name, and has the same bytes so far.
  std::optional<Break> replaced{};     ///< Another file has taken its name.

  [[nodiscard]] static Fate of(const StoredFile& file, LogFile& held, std::uint64_t end, Keyring* keyring);
};

/// For a file that is gone, and that no other follows.
[[nodiscard]] Break vanished(const StoredFile& file);

/// Holds a directory's newest file open, to notice if the directory begins another history.
class ResetDetector {
 public:
  /// Nothing as long as `files` continue those of the earlier calls.
  std::optional<Break> observe(Files files, Keyring* keyring);

 private:
  FileRef file_;
  std::optional<LogFile> held_;
};

}  // namespace binvault::binlog::history
