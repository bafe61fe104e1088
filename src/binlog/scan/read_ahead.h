#pragma once

#include <array>
#include <condition_variable>
#include <mutex>
#include <thread>

#include "binlog/scan/read_buffer.h"

namespace binvault::binlog {

/// Loads a stretch of a file on a second thread, ahead of one caller who goes through it in order.
/// A caller that would have to wait loads a piece itself, so the cipher and the checksums run on both cores.
class ReadAhead {
 public:
  /// Null if the process has no core to spare. `check` is for `ReadBuffer::load`.
  [[nodiscard]] static std::unique_ptr<ReadAhead> start(const LogFile& file, std::uint64_t from, std::uint64_t to,
                                                        bool check);
  ~ReadAhead();
  /// Other work has taken this many of the spare cores, or given them back if it is negative.
  static void take_cores(int count) noexcept;

  /// The next piece, whose memory the caller may exchange for other memory. Null if there is none at `offset`, for
  /// whatever reason: the caller then reads from the file, and so meets any error there.
  [[nodiscard]] ReadBuffer* take(std::uint64_t offset);

 private:
  struct Slot {
    ReadBuffer piece{};
    bool ready = false;
  };

  ReadAhead(const LogFile& file, std::uint64_t from, std::uint64_t to, bool check);
  [[nodiscard]] bool can_claim() const noexcept { return claimed_ < std::min(end_, taken_ + slots_.size()); }
  [[nodiscard]] std::uint64_t offset_of(std::uint64_t number) const noexcept {
    return std::max(from_, number * ReadBuffer::full_size);
  }
  void load_next(LogFile& file, std::unique_lock<std::mutex>& lock);

  const std::uint64_t from_;
  const bool check_;
  LogFile callers_file_;
  LogFile helpers_file_;
  ReadBuffer callers_piece_;

  std::mutex mutex_;
  std::condition_variable changed_;
  std::array<Slot, 6> slots_;
  // Pieces are numbered from the start of the file.
  std::uint64_t end_;
  std::uint64_t claimed_;
  std::uint64_t taken_;
  std::thread helper_;
};

}  // namespace binvault::binlog
