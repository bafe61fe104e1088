#pragma once

#include "binlog/storage/log_file.h"
#include "binlog/storage/stored_file.h"

namespace binvault::binlog {

/// The path that one log is copied to, and the old file that may be there already.
class CopyTarget {
 public:
  struct Keys {
    Keyring* source = nullptr;
    Keyring* directory = nullptr;
    const keyring::MasterKey* key = nullptr;  ///< Of new copies; null for plain ones.
  };
  /// What reading the source showed.
  struct Verdict {
    bool sound = true;   ///< The source's own bytes are undamaged.
    bool passes = true;  ///< The source is sound, and has no break in its history.
  };

  CopyTarget(const StoredFile& source, const io::Path& directory, const Keys& keys);

  /// A guess, good only for skipping work: the old file has the key for new copies, and the source's start, size and
  /// time.
  [[nodiscard]] bool looks_current();
  /// Proves that the old file has the key for new copies, and exactly the source's plain bytes.
  [[nodiscard]] bool is_current();
  /// Call it after `is_current`. Sets the old file's time so that `looks_current` is true only if the source passes.
  void confirm(Verdict verdict);

  /// An empty copy without a name.
  [[nodiscard]] LogFile create() const { return LogFile::create(path_, keys_.key); }
  /// Whether the old file must stay: it is sound, and `copy` is damaged and does not begin with it.
  [[nodiscard]] bool is_better_than(LogFile& copy, Verdict verdict);
  /// Gives the copy its name. Unless the copy begins with the old file, sets that aside and returns its new path.
  /// Calls `make_way` just before the old file is replaced, and tells it whether that was set aside.
  std::optional<io::Path> publish(LogFile& copy, Verdict verdict, Overwrite overwrite,
                                  const std::function<void(bool)>& make_way);

  /// The old file, after `looks_current` or `is_current` was true.
  [[nodiscard]] const LogFile& current() const { return *old_; }
  [[nodiscard]] const io::Path& path() const noexcept { return path_; }

 private:
  using Time = decltype(io::Status::modified);

  /// The source, if the old file has its start and the key for new copies.
  [[nodiscard]] std::optional<LogFile> matching_source();
  [[nodiscard]] bool is_continued_by(LogFile& copy);
  [[nodiscard]] Time time_for(LogFile& copy, Verdict verdict) const;

  StoredFile source_;
  io::Path path_;
  Keys keys_;
  Time source_time_;
  std::optional<io::Status> old_status_;
  std::optional<LogFile> old_;  // The file already at the path. Nothing if there is none, neither keyring opens it, or
                                // its manifest is another file's.
  Keyring* old_keyring_ = nullptr;
};

}  // namespace binvault::binlog
