#pragma once

#include <atomic>
#include <map>
#include <mutex>
#include <set>

#include "archive/layout/contents.h"
#include "binlog/history/copy_proof.h"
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

  /// Whether a file may leave the host.
  enum class Standing {
    needed,    ///< It has not gone up, or its copy has failed a proof and waits for its repair.
    unproven,  ///< It has gone up, and has no fresh proof.
    removable,
  };

  /// Forgets all but that these files have gone up, and which are suspect. Called after each new listing.
  void start_over(std::set<std::string> uploaded, io::Path directory = {});
  void note_closed(const std::string& file);
  /// Counts a file as archived whose pieces have all of it, since it may never be closed.
  void note_whole_in_pieces(const std::string& file);
  void note_proven(const binlog::history::CopyProof& proof);
  /// The file needs no copy, since the archive has pruned it or the host has lost it.
  void note_dispensable(const std::string& file);
  /// The file's copy has failed a proof.
  void note_suspect(const std::string& file);
  /// The copy of a suspect file has been found sound, or was repaired.
  void note_repaired(const std::string& file);
  /// The suspects that nobody has taken for repair yet.
  [[nodiscard]] std::set<std::string> take_suspects();
  /// Notes that this process has sent or read back a generation's pieces up to `end`.
  void note_checked(const std::string& file, const Generation& generation, std::uint64_t end);
  [[nodiscard]] std::uint64_t checked(const std::string& file, const Generation& generation) const;
  /// True once for each text, so that a later session does not repeat a message or a vain effort.
  [[nodiscard]] bool is_first_time(const std::string& what);
  [[nodiscard]] bool has_happened(const std::string& what) const;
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
  [[nodiscard]] bool is_uploaded(const std::string& file) const;
  [[nodiscard]] bool has_problem(const std::string& file) const;
  [[nodiscard]] Standing standing(const std::string& file) const;
  [[nodiscard]] io::Path directory() const;
  [[nodiscard]] ArchiveStatus status() const;
  [[nodiscard]] Pushed pushed() const;

 private:
  using Clock = std::chrono::steady_clock;
  struct Finding {
    Standing standing = Standing::unproven;
    Clock::time_point expires{};
  };

  mutable std::mutex mutex_;
  ArchiveStatus status_;
  io::Path directory_;
  std::set<std::string> uploaded_;
  std::map<std::string, Finding> findings_;
  std::set<std::string> suspects_;
  std::map<std::string, std::pair<std::string, std::uint64_t>> checked_;  // By file: a generation, and its end.
  std::set<std::string> happened_;
  std::size_t uploaded_files_ = 0;
  std::map<std::string, Error> problems_;
  mutable LogEnd caught_up_;
  bool ever_caught_up_ = false;
  std::atomic<bool> held_ = false;
};

}  // namespace binvault::archive
