#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <map>
#include <mutex>
#include <thread>

#include "archive/object_store.h"

namespace binvault::archive {

/// Reads ranges of objects ahead of their use, several at a time. Readers of the same bytes share them, and a range
/// that nobody holds any more is not read. Any thread may call. It must outlive its ranges.
class Fetcher {
 public:
  static constexpr std::size_t max_range_size = 4U << 20;
  static constexpr std::size_t max_kept_size = 10U << 20;

  class Range {
   public:
    Range(Object whole, std::uint64_t from, std::uint64_t to) : object(std::move(whole)), start(from), end(to) {}

    const Object object;
    const std::uint64_t start;
    const std::uint64_t end;

   private:
    friend class Fetcher;
    enum class State { waiting, running, done, gone };

    State state_ = State::waiting;
    bool queued_ = false;
    bool kept_ = false;
    bool pooled_ = false;
    Buffer bytes_;
  };
  using Ticket = std::shared_ptr<Range>;
  enum class Keep { no, yes };

  explicit Fetcher(ObjectStore& store) : store_(store) {}

  /// A range that has `offset`: one that is at hand, or else up to `size` bytes from there. One that is kept stays for
  /// a while after its holders have let go.
  [[nodiscard]] Ticket request(const Object& object, std::uint64_t offset, std::uint64_t size, Keep keep);
  /// False while all readers together hold as much ahead as they should.
  [[nodiscard]] bool has_room() const noexcept;
  /// Has a worker thread fetch the range.
  void start(const Ticket& range);
  /// The range's bytes, valid while the ticket is held. Nothing if the object is gone.
  [[nodiscard]] std::optional<Bytes> await(const Ticket& range);

 private:
  /// An object that is written anew under its old key is another object.
  using Place = std::tuple<std::string, std::uint64_t, std::chrono::sys_seconds, std::string, std::uint64_t>;

  [[nodiscard]] static Place place_of(const Object& object, std::uint64_t offset) {
    return {object.key, object.size, object.modified, object.etag, offset};
  }
  void run(Range& range, std::unique_lock<std::mutex>& lock);
  void work(const std::stop_token& stop);
  [[nodiscard]] Buffer pooled_memory();
  void recycle(Range& range);

  ObjectStore& store_;
  std::atomic<std::size_t> pooled_ = 0;  // Ranges that have the pool's memory, or will.
  std::mutex spare_mutex_;
  std::vector<Buffer> spare_;  // Buffers to use again, since fresh pages cost more than the copy into them.
  std::mutex mutex_;
  std::condition_variable_any finished_;
  std::condition_variable_any queued_;
  std::map<Place, std::weak_ptr<Range>> held_;
  std::size_t next_sweep_ = 0;
  std::deque<Ticket> kept_;
  std::size_t kept_size_ = 0;
  std::deque<std::weak_ptr<Range>> queue_;
  std::size_t idle_ = 0;
  std::vector<std::jthread> workers_;  // Last, since they use the rest.
};

}  // namespace binvault::archive
