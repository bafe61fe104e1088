#include "archive/read/object_files.h"
#include "base/cat.h"
#include "binlog/storage/encryption_header.h"
#include "binlog/storage/manifest_format.h"

namespace binvault::archive {
namespace {

constexpr std::uint64_t grid_size = binlog::Manifest::chunk_size;
constexpr std::uint64_t max_bytes_ahead = 20U << 20;

bool is_log(const Object& object) { return object.key.starts_with(logs_folder); }

class ObjectFile final : public ReadOnlyFile {
 public:
  ObjectFile(std::shared_ptr<Archive> archive, Object object)
      : archive_(std::move(archive)), object_(std::move(object)) {}

  io::Status status() override { return status_of(object_); }

  std::size_t read(io::FileOffset offset, MutableBytes out) override {
    const auto from = static_cast<std::uint64_t>(offset);
    const std::uint64_t to = std::max(from, std::min(from + out.size(), object_.size));
    if (is_log(object_) && to > from) note_read(to - from);
    for (std::uint64_t at = from; at < to;) {
      const bool at_start = is_log(object_) ? to <= FilePrefetcher::head_size : at < Fetcher::max_range_size;
      const Fetcher::Ticket range = at_start ? archive_->prefetcher().request_start(object_) : range_at(at);
      const auto bytes = archive_->fetcher().await(range);
      if (!bytes) {
        archive_->anew(archive_->known());
        throw Error(ErrorCode::not_found, cat(object_.key, " was removed from the archive just now"));
      }
      const Bytes part = bytes->subspan(at - range->start, std::min(to, range->end) - at);
      copy_bytes(part, out.data() + (at - from));
      at += part.size();
    }
    return to - from;
  }

 private:
  void note_read(std::uint64_t count) {
    const std::uint64_t before = bytes_read_.fetch_add(count);
    if (before == 0) {
      const Archive::Snapshot contents = archive_->known();
      const ArchivedFile* file = contents->find(io::Path(object_.key).filename());
      if (file != nullptr) archive_->prefetcher().note_opened(*contents, *file);
    }
    const std::uint64_t most = std::max(object_.size / 2, FilePrefetcher::head_size);
    if (before <= most && before + count > most) archive_->prefetcher().note_read_through();
  }

  Fetcher::Ticket range_at(std::uint64_t at) {
    Fetcher& fetcher = archive_->fetcher();
    const std::lock_guard lock(mutex_);
    if (window_.empty() || at < window_.front()->start || at > window_.back()->end) {
      // A manifest's chunks begin after the header.
      run_start_ = at - std::min(at, (at + grid_size - sizeof(binlog::HeaderBytes)) % grid_size);
      window_ = {fetcher.request(object_, run_start_, grid_size, Fetcher::Keep::yes)};
    }
    // A second thread of the same reader may be a little behind.
    while (window_.size() > 1 && window_.front()->end + 4 * grid_size <= at) window_.pop_front();

    const std::uint64_t run = at - std::min(at, run_start_);
    const std::uint64_t ahead = run < 2 * grid_size ? 0 : std::min(run, max_bytes_ahead);
    const std::uint64_t size =
        std::clamp<std::uint64_t>(run / 4 / grid_size * grid_size, grid_size, Fetcher::max_range_size);
    while (window_.back()->end <= at + ahead && window_.back()->end < object_.size) {
      if (window_.back()->start > at && !fetcher.has_room()) break;
      const auto keep = ahead == 0 ? Fetcher::Keep::yes : Fetcher::Keep::no;
      fetcher.start(window_.emplace_back(fetcher.request(object_, window_.back()->end, size, keep)));
    }
    return *std::ranges::find_if(window_, [at](const Fetcher::Ticket& range) { return at < range->end; });
  }

  const std::shared_ptr<Archive> archive_;
  const Object object_;
  std::atomic<std::uint64_t> bytes_read_ = 0;
  std::mutex mutex_;
  std::deque<Fetcher::Ticket> window_;  // Consecutive ranges, from just behind the reader to ahead of it.
  std::uint64_t run_start_ = 0;
};

}  // namespace

io::Status status_of(const Object& object) {
  const std::string version =
      cat(object.key, ' ', object.size, ' ', object.modified.time_since_epoch().count(), object.etag);
  return {.size = object.size, .modified = object.modified, .identity = {0, std::hash<std::string>()(version)}};
}

std::unique_ptr<io::File> open_object(std::shared_ptr<Archive> archive, const Object& object) {
  return std::make_unique<ObjectFile>(std::move(archive), object);
}

}  // namespace binvault::archive
