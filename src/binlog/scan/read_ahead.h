#pragma once

#include <array>
#include <condition_variable>
#include <mutex>
#include <thread>

#include "base/buffer.h"
#include "binlog/storage/log_file.h"

namespace binvault::binlog {

/// Events that lie back to back, and whose checksums hold.
struct CheckedRun {
  std::uint64_t from = 0;
  std::uint64_t to = 0;
};

/// A part of a file's plain stream that one thread prepares for another.
struct ReadBuffer {
  static constexpr std::size_t full_size = 256U << 10;
  /// Room in front for the start of an event from the previous buffer, so that this buffer need not be copied.
  static constexpr std::size_t headroom = 16U << 10;

  /// The headroom, and then the bytes. Empty unless all of them could be read.
  Buffer memory{};
  /// Row data can look like events, so trust this only on arriving exactly at `checked.from`.
  CheckedRun checked{};

  [[nodiscard]] MutableBytes bytes() const noexcept { return memory.bytes().subspan(headroom); }
  /// `check` is for a file whose events have checksums and bear their own positions.
  void load(LogFile& file, std::uint64_t from, std::uint64_t to, bool check) noexcept;
};

/// Loads a range of a file on a second thread, ahead of one caller that reads it in order. A caller that would have to
/// wait loads a buffer itself, so decryption and checksums run on both cores, each in its own cache.
class ReadAhead {
 public:
  /// Null if the process has no core to spare. `check` is for `ReadBuffer::load`.
  [[nodiscard]] static std::unique_ptr<ReadAhead> start(const LogFile& file, std::uint64_t from, std::uint64_t to,
                                                        bool check);
  ~ReadAhead();
  /// Records that other work uses `count` more cores, or fewer if it is negative.
  static void take_cores(int count) noexcept;

  /// The next buffer, whose memory the caller may exchange for other memory. Null if there is none at `offset`, for
  /// whatever reason: the caller then reads from the file, and so meets any error there.
  [[nodiscard]] ReadBuffer* take(std::uint64_t offset);

 private:
  struct Slot {
    ReadBuffer buffer{};
    bool ready = false;
  };

  ReadAhead(const LogFile& file, std::uint64_t from, std::uint64_t to, bool check);
  [[nodiscard]] bool can_start() const noexcept { return started_ < std::min(end_, taken_ + slots_.size()); }
  [[nodiscard]] std::uint64_t offset_of(std::uint64_t number) const noexcept {
    return std::max(from_, number * ReadBuffer::full_size);
  }
  void load_next(LogFile& file, std::unique_lock<std::mutex>& lock);

  const std::uint64_t from_;
  const bool check_;
  LogFile callers_file_;
  LogFile helpers_file_;
  ReadBuffer callers_buffer_;

  std::mutex mutex_;
  std::condition_variable changed_;
  std::array<Slot, 6> slots_;
  // Buffers are numbered from the start of the file.
  std::uint64_t end_;
  std::uint64_t started_;
  std::uint64_t taken_;
  std::thread helper_;
};

}  // namespace binvault::binlog
