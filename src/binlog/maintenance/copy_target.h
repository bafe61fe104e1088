#pragma once

#include "binlog/storage/log_file.h"
#include "binlog/storage/stored_file.h"

namespace binvault::binlog {

/// The place of one log's copy in a directory, and the file that is there already.
class CopyTarget {
 public:
  struct Keys {
    Keyring* source = nullptr;
    Keyring* directory = nullptr;
    const keyring::MasterKey* key = nullptr;  ///< Of new copies; null for plain ones.
  };
  /// What reading the source showed.
  struct Verdict {
    bool sound = true;   ///< Its own bytes are.
    bool passes = true;  ///< Nor is there any break in its history.
  };

  CopyTarget(const StoredFile& source, const io::Path& directory, const Keys& keys);

  /// Whether the file that is there has the key for new copies, and the source's start, size and time.
  [[nodiscard]] bool looks_current();
  /// Whether it has that key and all of the source's bytes. It reads both.
  [[nodiscard]] bool is_current();
  /// After `is_current`: dates the file so that `looks_current` says the same next time, if it passes.
  void confirm(Verdict verdict);

  /// An empty copy without a name.
  [[nodiscard]] LogFile create() const { return LogFile::create(path_, keys_.key); }
  /// Whether a copy that is damaged would take the place of a sound file without continuing it.
  [[nodiscard]] bool is_better_than(LogFile& copy, Verdict verdict);
  /// Gives the copy its name. Returns where it has set the old file aside, if the copy does not continue that.
  /// It calls `make_way` just before the name changes hands.
  std::optional<io::Path> publish(LogFile& copy, Verdict verdict, Overwrite overwrite,
                                  const std::function<void()>& make_way);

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
  std::optional<LogFile> old_;  // Nothing also if no key at hand opens it, or its manifest is another's.
  Keyring* old_keyring_ = nullptr;
};

}  // namespace binvault::binlog
