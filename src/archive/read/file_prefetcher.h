#pragma once

#include <mutex>

#include "archive/layout/contents.h"
#include "archive/read/fetcher.h"

namespace binvault::archive {

/// Fetches the closed files that a reader will open next. The longer it has gone from file to file in one direction,
/// the further this goes ahead, up to a bound on bytes. Any thread may call.
class FilePrefetcher {
 public:
  /// A log's header, and enough after it to prove the key.
  static constexpr std::uint64_t head_size = 1024;

  explicit FilePrefetcher(Fetcher& fetcher) : fetcher_(fetcher) {}

  /// The range that opening a log or a manifest needs first. A small object comes whole.
  [[nodiscard]] Fetcher::Ticket request_start(const Object& object);
  /// Call it before the first read of a closed log.
  void note_opened(const Contents& contents, const ArchivedFile& file);
  /// Call it when most of a log has been read. Then the next logs' content is wanted, and not only their headers.
  void note_read_through();

 private:
  Fetcher& fetcher_;
  std::mutex mutex_;
  std::ptrdiff_t place_ = -2;  // Of the furthest file in this run.
  std::ptrdiff_t direction_ = 0;
  std::ptrdiff_t run_ = 0;            // The steps in that direction.
  std::ptrdiff_t content_steps_ = 0;  // For how many more steps content is taken to be wanted.
};

}  // namespace binvault::archive
