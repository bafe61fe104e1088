#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>
#include <vector>

#include "base/buffer.h"
#include "binlog/storage/log_file.h"
#include "binlog/write/sync_times.h"

namespace binvault::binlog {

/// Encrypts and writes chunks of a log in order, and remembers the first failure. Any thread may call.
///
/// Whoever needs a chunk written writes it. A helper thread takes only chunks that nobody waits for, so that
/// the cipher and the kernel work while their producer fills the next one.
class WriteQueue {
 public:
  struct Chunk {
    std::shared_ptr<LogFile> file{};
    std::uint64_t offset = 0;
    Buffer bytes{};
  };
  /// Stands for a chunk and all before it.
  enum class Ticket : std::uint64_t {};

  /// With `will_sync`, the helper tells the disk to begin early.
  explicit WriteQueue(bool will_sync) : will_sync_(will_sync) {}
  ~WriteQueue() { stop(); }

  /// For the caller to `drain`. An empty chunk only yields a ticket.
  Ticket add(Chunk chunk);
  /// For the helper. Blocks while the queue is full.
  void add_in_background(Chunk chunk);
  /// An empty buffer, used before if there is one.
  [[nodiscard]] Buffer spare_buffer();

  void drain(Ticket ticket);
  /// One at a time, since the kernel reports a lost page to only one of two syncs.
  void sync(LogFile& file);
  [[nodiscard]] SyncTimes sync_times() const;
  /// Ends the helper. Nothing may be added meanwhile.
  void stop();

  /// Makes this and every later `drain`, `sync` and `check` throw.
  void fail(const std::exception& cause);
  void check() const {
    if (failed_.load(std::memory_order_acquire)) refuse();
  }

 private:
  static constexpr std::size_t max_queued_chunks = 4;

  [[noreturn]] void refuse() const;
  void write_oldest(Ticket needed, bool in_background);
  void help();

  const bool will_sync_;
  std::mutex write_mutex_;  // Taken before `mutex_`, as is the next.
  std::mutex sync_mutex_;
  mutable std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<Chunk> chunks_;
  std::vector<Buffer> spare_;
  std::uint64_t added_ = 0;
  std::uint64_t written_ = 0;
  std::uint64_t for_helper_ = 0;
  SyncTimes sync_times_;
  bool stopping_ = false;
  std::atomic<bool> failed_ = false;
  std::string failure_;
  std::thread helper_;
};

}  // namespace binvault::binlog
