#pragma once

#include "binlog/history/break.h"
#include "binlog/storage/log_file.h"

namespace binvault::binlog::history {

inline constexpr std::string_view why_files_differ =
    "it is another server, was reset or restored, or lost the end of its log in a power cut";

/// Compares what a source sends of a file with the copy that a mirror holds. Each call throws `Broken` unless the two
/// are the same file.
class ResumeCheck {
 public:
  /// The copy has `end` bytes, and the source sends from `start`.
  ResumeCheck(LogFile copy, std::uint64_t start, std::uint64_t end) : copy_(std::move(copy)), at_(start), end_(end) {}

  /// The first event must be the format description.
  void take(const Event& event);
  /// Call when the source goes on to another file.
  void finish() const;
  /// Whether the source has sent all that the copy has.
  [[nodiscard]] bool done() const noexcept { return described_ && at_ >= end_; }

 private:
  void take_format(const Event& sent);
  [[noreturn]] void refuse(const std::string& difference) const;

  LogFile copy_;
  std::uint64_t at_;
  const std::uint64_t end_;
  bool described_ = false;
};

}  // namespace binvault::binlog::history
