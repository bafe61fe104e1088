#pragma once

#include <algorithm>

#include "binlog/storage/stored_file.h"
#include "binvault/files.h"
#include "io/file_system.h"

namespace binvault::binlog {

/// Turns bytes read from files into calls of a `Progress`.
class ProgressMeter {
 public:
  explicit ProgressMeter(Progress progress) : progress_(std::move(progress)) {}

  /// Adds a file's size to the total.
  void expect(const StoredFile& file) {
    if (progress_) total_ += file.status().value_or(io::Status{}).size;
  }
  void advance(std::uint64_t bytes) {
    done_ += bytes;
    if (progress_) progress_(std::min(done_, total_), total_);  // A live file grows meanwhile.
  }
  /// `sink`, with each piece counted after it.
  [[nodiscard]] ByteSink counting(const ByteSink& sink) {
    return [this, &sink](Bytes bytes) {
      sink(bytes);
      advance(bytes.size());
    };
  }
  void finish() { advance(total_); }

 private:
  Progress progress_;
  std::uint64_t done_ = 0;
  std::uint64_t total_ = 0;
};

}  // namespace binvault::binlog
