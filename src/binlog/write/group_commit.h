#pragma once

#include <future>

#include "binlog/read/live_catalog.h"
#include "binlog/write/delayed_task.h"
#include "binlog/write/group_commit_delay.h"
#include "binlog/write/write_queue.h"

namespace binvault::binlog {

/// The end of a log: takes bytes from many threads, makes them durable together, and then shows them to readers.
///
/// Threads append under one lock. The first that must wait opens a group and becomes its leader; later ones join
/// that group and sleep on its one future. The leader queues behind the previous leader, and only then closes its
/// group, so that all who came during the previous sync share the next. A thread joins in the same hold of the
/// lock in which it appended, and so its bytes are always among those that its leader takes.
class GroupCommit {
 public:
  using Lock = std::unique_lock<std::mutex>;
  enum class Sync { by_policy, always };

  GroupCommit(LiveCatalog& catalog, std::uint32_t sync_every, GtidSet gtids);

  /// Throws once the log has failed or is closed.
  [[nodiscard]] Lock lock();
  /// Returns when all that was appended so far is written and, if need be, synced.
  void wait(Lock lock, Sync sync);
  /// Returns at once. A background thread calls `wait` within a few milliseconds.
  void wait_later(Lock lock);
  void fail(const std::exception& cause) { queue_.fail(cause); }
  /// Throws once the log has failed.
  void check() const { queue_.check(); }
  [[nodiscard]] SyncTimes sync_times() const { return queue_.sync_times(); }
  /// Runs `end_file` under the lock, and refuses everything afterwards. Throws if the log has failed.
  void close(const std::function<void()>& end_file);

  /// After `close`: whether any commit was ever appended.
  [[nodiscard]] bool has_commits() const noexcept { return has_commits_; }

  // Callers of the functions below must hold the lock.

  /// The bytes not yet queued for writing; callers append to it. A pointer into it lasts until the next append or
  /// `pass_on_if_full`.
  [[nodiscard]] Buffer& pending() noexcept { return pending_; }
  [[nodiscard]] std::uint64_t offset() const noexcept { return pending_offset_ + pending_.size(); }
  [[nodiscard]] GtidSet& gtids() noexcept { return gtids_; }
  /// Null before the first file.
  [[nodiscard]] LogFile* file() const noexcept { return file_.get(); }

  static constexpr std::size_t chunk_size = 256U << 10;
  static constexpr std::size_t append_step = chunk_size / 4;  ///< The most to append between two `pass_on_if_full`.
  void pass_on_if_full() {
    if ((pending_offset_ + file_->header_size()) % chunk_size + pending_.size() >= chunk_size &&
        pending_.size() >= append_step)
      pass_on();
  }
  /// Appends bytes of any size, in bounded memory.
  void append(Bytes bytes) {
    for (std::size_t step = 0; !bytes.empty(); bytes = bytes.subspan(step)) {
      step = std::min(bytes.size(), append_step);
      pending_.append(bytes.first(step));
      pass_on_if_full();
    }
  }
  /// Marks the current offset as a transaction boundary. Readers see up to it once it is written.
  void mark_whole(std::uint32_t commits) noexcept {
    whole_end_ = offset();
    unsynced_commits_ += commits;
    has_commits_ |= commits != 0;
  }
  /// Writes and syncs everything, without giving up the lock.
  void flush_and_sync();
  /// Clears the in-use flag of a settled file, durably.
  void clear_in_use_flag();
  /// Makes `file`, whose first `size` bytes are durable, the current file. With `alone`, readers lose all older files.
  void switch_to(std::shared_ptr<LogFile> file, const io::Path& path, std::uint64_t size, bool alone);
  /// Resumes writing the catalog's newest file, or a copy that has replaced it. Its `size` bytes are durable.
  void take_up(std::shared_ptr<LogFile> file, std::uint64_t size, std::uint64_t whole_end);
  [[nodiscard]] std::uint64_t whole_end() const noexcept { return whole_end_; }

 private:
  static constexpr std::chrono::milliseconds queued_commit_delay{5};

  struct Batch {
    std::shared_ptr<LogFile> file{};
    WriteQueue::Ticket ticket{};
    bool sync = false;
    std::uint64_t serial = 0;
    std::uint64_t whole_end = 0;
    GtidSet gtids{};
  };

  void pass_on();
  [[nodiscard]] Batch take_batch(Sync sync);
  void complete(Batch batch);
  void lead(Lock lock);

  LiveCatalog& catalog_;
  const std::uint32_t sync_every_;
  WriteQueue queue_;
  std::mutex leader_mutex_;  // Taken before `mutex_`.

  std::mutex mutex_;
  std::shared_ptr<LogFile> file_;
  Buffer pending_;
  std::uint64_t pending_offset_ = 0;
  std::uint64_t whole_end_ = 0;
  std::uint64_t sync_begun_to_ = 0;
  std::uint64_t unsynced_commits_ = 0;
  std::uint64_t serial_ = 0;
  GtidSet gtids_;
  std::shared_future<bool> open_group_;  // The group that threads may still join. Yields true on success.
  GroupCommitDelay delay_;
  Sync open_group_sync_ = Sync::by_policy;
  bool has_commits_ = false;
  bool flush_scheduled_ = false;
  bool closed_ = false;

  DelayedTask delayed_flush_;  // Declared last, since its thread uses the other members.
};

}  // namespace binvault::binlog
