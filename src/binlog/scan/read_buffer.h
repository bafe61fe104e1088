#pragma once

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
  /// For the start of an event that reaches into the piece, so that the piece need not be copied behind it.
  static constexpr std::size_t headroom = 16U << 10;

  /// The headroom, and then the bytes. Empty unless all of them could be read.
  Buffer memory{};
  /// It may be a run that only looks like events, so it counts only for a reader that arrives at its very start.
  CheckedRun checked{};

  [[nodiscard]] MutableBytes bytes() const noexcept { return memory.bytes().subspan(headroom); }
  /// `check` is for a file whose events have checksums and bear their own positions.
  void load(LogFile& file, std::uint64_t from, std::uint64_t to, bool check) noexcept;
};

}  // namespace binvault::binlog
