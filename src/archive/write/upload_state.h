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
  struct Sighting {
    binlog::FileRef file{};
    std::uint64_t size = 0;
    std::chrono::steady_clock::time_point time = std::chrono::steady_clock::now();

    [[nodiscard]] static Sighting of(const binlog::FileRef& last);
  };

  /// For a new look at the archive.
  void start_over(std::set<std::string> archived);
  void note_closed(const std::string& file);
  /// Its pieces have all of it, and it may never be closed.
  void note_whole_in_pieces(const std::string& file);
  void note_end(const Position& end);
  void note_bytes(std::uint64_t count);
  /// False if it is known already.
  bool note_problem(const std::string& file, const Error& error);
  void clear_problem(const std::string& file);
  /// The directory has its first transaction.
  void note_first_content();
  /// The archive has all that the directory had then.
  void note_caught_up(const Sighting& sighting);
  void note_failure(ArchiveStatus::State state, std::string error);
  /// The archive has been this writer's.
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
  mutable Sighting caught_up_;
  bool ever_caught_up_ = false;
  std::atomic<bool> held_ = false;
};

}  // namespace binvault::archive
