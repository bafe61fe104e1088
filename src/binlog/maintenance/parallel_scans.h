#pragma once

#include <atomic>
#include <deque>
#include <future>

#include "binlog/scan/file_scan.h"
#include "binlog/storage/progress_meter.h"

namespace binvault::binlog {

/// A closed file in which a scan, begun between transactions, found no fault.
struct ParallelScan {
  LogFile file;
  FileScan scan;
  TransactionTracker tracker;  ///< Its state at the file's end.
};

/// Scans files on other threads, ahead of one caller who judges them in order. A file with any fault is left for
/// the caller to scan again, so the report is the same with any number of threads.
class ParallelScans {
 public:
  /// `meter` is advanced only on the caller's thread.
  ParallelScans(Files files, Keyring* keyring, unsigned jobs, ProgressMeter& meter)
      : files_(files), keyring_(keyring), jobs_(jobs), meter_(meter) {}
  ParallelScans(const ParallelScans&) = delete;
  ParallelScans& operator=(const ParallelScans&) = delete;
  ~ParallelScans() { cancelled_ = true; }

  /// Call it once for each file, in order. Nothing if the caller must scan that file itself.
  [[nodiscard]] std::optional<ParallelScan> next();

 private:
  using Pending = std::future<std::optional<ParallelScan>>;

  /// The future is not valid if the file is left to the caller.
  [[nodiscard]] Pending start(std::size_t place);
  [[nodiscard]] std::optional<ParallelScan> scan(LogFile file);

  const Files files_;
  Keyring* keyring_;
  const unsigned jobs_;
  ProgressMeter& meter_;
  std::size_t started_ = 0;
  std::atomic<unsigned> running_ = 0;
  std::atomic<std::uint64_t> unmetered_ = 0;
  std::atomic<bool> cancelled_ = false;
  std::deque<Pending> pending_;  // Last, since it waits for threads that use the rest.
};

}  // namespace binvault::binlog
