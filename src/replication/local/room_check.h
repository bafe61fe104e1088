#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <utility>

#include "binvault/error.h"

namespace binvault::replication {

/// Decides when a log that has filled its disk is worth opening again. Each opening begins a new file, so trying
/// regardless would spend the last room on empty ones.
class RoomCheck {
 public:
  /// Bytes for a recovered file's manifest, two new files and the index, with some left for transactions.
  static constexpr std::size_t least_room = 64U << 10;

  explicit RoomCheck(std::filesystem::path directory) : directory_(std::move(directory)) {}

  /// Whether a log failed for lack of room.
  [[nodiscard]] static bool is_about_room(const Error& failure);

  void note_opened();
  /// `in_vain` says that the log stored no transaction since it was opened, so the next one needs more room than that.
  void note_full(bool in_vain);
  [[nodiscard]] bool full() const noexcept { return full_; }
  /// Throws `io::DiskFull` if the disk was full, and has not gained enough room.
  void demand_room() const;

 private:
  [[nodiscard]] std::uint64_t free_bytes() const;

  std::filesystem::path directory_;
  bool full_ = false;
  std::uint64_t free_at_opening_ = 0;
  /// Before this time, the log is reopened only if the disk has more free space than at the last opening. The rule
  /// expires, since a raised quota does not show as free bytes.
  std::chrono::steady_clock::time_point needs_more_until_;
};

}  // namespace binvault::replication
