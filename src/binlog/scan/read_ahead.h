#pragma once

#include <array>
#include <condition_variable>
#include <mutex>
#include <thread>

#include "base/buffer.h"
#include "binlog/files/log_file.h"

namespace binvault::binlog {

/// Reads and decrypts a stretch of a file on a second thread, ahead of one caller who goes through it in order.
/// A caller that would have to wait takes a piece itself, so the cipher runs on both cores.
class ReadAhead {
 public:
  /// Null if the process has a helper for every spare core already.
  [[nodiscard]] static std::unique_ptr<ReadAhead> start(const LogFile& file, std::uint64_t from, std::uint64_t to);
  ~ReadAhead();

  /// Fills the start of `out`, and returns the count. What it does not give, for whatever reason, the caller
  /// reads from the file, and so meets any error there.
  std::size_t read(std::uint64_t offset, MutableBytes out);

 private:
  static constexpr std::size_t piece_size = 128U << 10;
  struct Piece {
    Buffer bytes{};
    bool ready = false;
  };

  ReadAhead(const LogFile& file, std::uint64_t from, std::uint64_t to);
  [[nodiscard]] bool can_claim() const noexcept { return claimed_ < std::min(count_, used_ + pieces_.size()); }
  void load_next(LogFile& file, std::unique_lock<std::mutex>& lock);

  const std::uint64_t from_;
  LogFile callers_file_;
  LogFile helpers_file_;

  std::mutex mutex_;
  std::condition_variable changed_;
  std::array<Piece, 8> pieces_;
  std::uint64_t count_;
  std::uint64_t claimed_ = 0;
  std::uint64_t used_ = 0;
  std::thread helper_;
};

}  // namespace binvault::binlog
