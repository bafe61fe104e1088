#pragma once

#include <atomic>
#include <map>
#include <mutex>
#include <set>

#include "binlog/storage/stored_file.h"
#include "binvault/archive.h"

namespace binvault::archive {

/// What a writer knows of its archive, for those who must not wait for the store. Any thread may call.
class UploadState {
 public:
  /// The end of a directory's logs at one moment.
  struct LogEnd {
    binlog::FileRef file{};
    std::uint64_t size = 0;
    std::chrono::steady_clock::time_point time = std::chrono::steady_clock::now();

    [[nodiscard]] static LogEnd of(const binlog::FileRef& last);
  };

  /// Forgets all but that these files are archived. Called after each new listing.
  void start_over(std::set<std::string> archived);
  void note_closed(const std::string& file);
  /// Counts a file as archived whose pieces have all of it, since it may never be closed.
  void note_whole_in_pieces(const std::string& file);
  void note_end(const Position& end);
  void note_bytes(std::uint64_t count);
  /// False if that file had a problem already.
  bool note_problem(const std::string& file, const Error& error);
  void clear_problem(const std::string& file);
  /// The directory has its first transaction.
  void note_first_content();
  /// The archive has all that the directory had at that moment.
  void note_caught_up(const LogEnd& log_end);
  void note_failure(ArchiveStatus::State state, std::string error);
  /// Notes that this writer has held the lease, so that an archive that vanishes is not begun anew.
  void note_held() noexcept { held_ = true; }

  [[nodiscard]] bool has_held() const noexcept { return held_; }
  [[nodiscard]] bool has(const std::string& file) const;
  [[nodiscard]] ArchiveStatus status() const;
  [[nodiscard]] Pushed pushed() const;

 private:
  mutable std::mutex mutex_;
  ArchiveStatus status_;
  std::set<std::string> archived_;
  std::size_t uploaded_files_ = 0;
  std::map<std::string, Error> problems_;
  mutable LogEnd caught_up_;
  bool ever_caught_up_ = false;
  std::atomic<bool> held_ = false;
};

}  // namespace binvault::archive
