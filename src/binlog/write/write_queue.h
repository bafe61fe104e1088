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
  /// Identifies a chunk. Draining a ticket writes that chunk and all earlier chunks.
  enum class Ticket : std::uint64_t {};

  /// Set `will_sync` if the log will be synced. The queue's background thread then asks the kernel to start flushing
  /// each chunk that it writes, so that the later sync has less to wait for.
  explicit WriteQueue(bool will_sync) : will_sync_(will_sync) {}
  ~WriteQueue() { stop(); }

  /// Queues a chunk that the caller will `drain`. An empty chunk only yields a ticket.
  Ticket add(Chunk chunk);
  /// Queues a chunk for the helper thread. Blocks while the queue is full, which bounds a transaction's memory.
  void add_in_background(Chunk chunk);
  /// An empty buffer, recycled from a written chunk if possible.
  [[nodiscard]] Buffer spare_buffer();

  void drain(Ticket ticket);
  /// Syncs run one at a time, since the kernel reports a lost page to only one of two concurrent syncs.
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
  std::mutex write_mutex_;  // This and `sync_mutex_` are taken before `mutex_`.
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
