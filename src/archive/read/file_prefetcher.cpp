#include "archive/read/file_prefetcher.h"

#include <algorithm>

namespace binvault::archive {
namespace {

constexpr std::ptrdiff_t max_files_ahead = 48;
/// Half of what the fetcher keeps, so that no range is dropped before it is read.
constexpr std::uint64_t max_file_bytes_ahead = Fetcher::max_kept_size / 2;
/// A second request would take longer than the rest of so small a log.
constexpr std::uint64_t small_log_size = 32U << 10;

}  // namespace

Fetcher::Ticket FilePrefetcher::request_start(const Object& object) {
  const bool head_only = object.key.starts_with(logs_folder) && object.size > small_log_size;
  return fetcher_.request(object, 0, head_only ? head_size : Fetcher::max_range_size, Fetcher::Keep::yes);
}

void FilePrefetcher::note_read_through() {
  const std::lock_guard lock(mutex_);
  content_steps_ = 3;
}

void FilePrefetcher::note_opened(const Contents& contents, const ArchivedFile& file) {
  if (file.manifest && file.manifest->size > 0) fetcher_.start(request_start(*file.manifest));
  const std::ptrdiff_t place = &file - contents.files.data();
  const std::lock_guard lock(mutex_);
  const std::ptrdiff_t step = place - place_;
  // A reader also looks back at the file before, which does not end its run.
  if (step == 0 || (step == -direction_ && run_ > 1)) return;
  run_ = step == direction_ ? run_ + 1 : std::abs(step) == 1 ? 1 : 0;
  direction_ = run_ > 0 ? step : 0;
  place_ = place;
  const bool content = content_steps_ > 0;
  if (content) --content_steps_;

  std::uint64_t room = max_file_bytes_ahead;
  for (std::ptrdiff_t count = 1; count < std::min(run_, max_files_ahead); ++count) {
    const auto near = static_cast<std::size_t>(place + step * count);
    if (near >= contents.files.size()) return;
    const ArchivedFile& next = contents.files[near];
    if (!next.log || next.log->size == 0) continue;
    const std::uint64_t size = std::min(next.log->size, content ? Fetcher::max_range_size / 2 : small_log_size);
    const std::uint64_t cost = size + (next.manifest ? next.manifest->size : 0);
    if (cost > room) return;
    room -= cost;
    fetcher_.start(content ? fetcher_.request(*next.log, 0, size, Fetcher::Keep::yes) : request_start(*next.log));
    if (next.manifest && next.manifest->size > 0) fetcher_.start(request_start(*next.manifest));
  }
}

}  // namespace binvault::archive
