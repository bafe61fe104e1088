#pragma once

#include "archive/write/upload_context.h"
#include "archive/write/work_queue.h"

namespace binvault::archive {

/// Removes what the archive no longer needs, on a thread of its own, so that a slow proof or a refused removal holds up
/// no transaction. A failure earns a warning, and the next session tries again. It does nothing for `append_only`.
class Tidier {
 public:
  /// `cancelled` tells a failure that the session's end has caused.
  Tidier(const UploadContext& context, Cancelled cancelled) : context_(context), cancelled_(std::move(cancelled)) {}

  void remove_redundant_pieces(const std::string& name);
  void remove(std::vector<std::string> keys);
  /// On the caller's thread, since it must not meet this writer's own uploads.
  void drop_unfinished_uploads();

  [[nodiscard]] bool busy() { return queue_.backlog() > 0; }
  void drain() { queue_.drain(); }

 private:
  void attempt(const std::function<void()>& removal);

  const UploadContext& context_;
  const Cancelled cancelled_;
  std::atomic<bool> refused_ = false;
  WorkQueue queue_;  // Last, since its jobs use the rest.
};

}  // namespace binvault::archive
