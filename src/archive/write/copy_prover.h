#pragma once

#include <condition_variable>
#include <set>

#include "archive/write/reader_keys.h"
#include "archive/write/upload_state.h"
#include "archive/write/work_queue.h"

namespace binvault::archive {

/// Reads back, on a thread of its own, the archived files that retention or a purge would remove from the host. It
/// leaves its verdicts in the `UploadState`, where the writer finds the files to repair. Any thread may call.
class CopyProver {
 public:
  /// The arguments must outlive it.
  CopyProver(const Location& location, const PushOptions& options, ReaderKeys& reader_keys, UploadState& upload_state);
  CopyProver(const CopyProver&) = delete;
  CopyProver& operator=(const CopyProver&) = delete;
  ~CopyProver() { closing_ = true; }

  /// Whether the file may leave the host. Starts a proof if there is no fresh one, and waits for it up to `patience`.
  [[nodiscard]] bool prove(const std::string& name, std::chrono::milliseconds patience);

 private:
  void run(const std::string& name);

  const PushOptions& options_;
  ReaderKeys& reader_keys_;
  UploadState& upload_state_;
  std::atomic<bool> closing_ = false;
  const std::shared_ptr<ObjectStore> store_;
  std::mutex mutex_;
  std::condition_variable finished_;
  std::set<std::string> running_;
  WorkQueue queue_;  // Last, since its jobs use the rest.
};

}  // namespace binvault::archive
