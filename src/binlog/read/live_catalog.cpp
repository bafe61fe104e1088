#include "binlog/read/live_catalog.h"

namespace binvault::binlog {

std::vector<FileRef> LiveCatalog::files() {
  const std::lock_guard lock(mutex_);
  return {files_.begin(), files_.end()};
}

Extent LiveCatalog::extent(const StoredFile& file) {
  const std::lock_guard lock(mutex_);
  const bool watched = file.ordinal == replaced_;
  if (file.ordinal == files_.back()->ordinal) return {.limit = end_, .vouched = true, .watched = watched};
  const std::uint64_t oldest = files_.front()->ordinal;
  return {.next = files_[std::max(file.ordinal + 1, oldest) - oldest], .vouched = true, .watched = watched};
}

Committed LiveCatalog::committed() {
  const std::lock_guard lock(mutex_);
  return {files_.empty() ? Position{} : Position{files_.back()->name, end_}, gtids_};
}

void LiveCatalog::publish(std::uint64_t serial, std::uint64_t end, GtidSet gtids) {
  {
    const std::lock_guard lock(mutex_);
    if (serial <= serial_) return;
    serial_ = serial;
    end_ = end;
    std::swap(gtids_, gtids);
  }
  announce_change();
}

std::shared_ptr<const history::Forks> LiveCatalog::forks() {
  const std::lock_guard lock(mutex_);
  return forks_;
}

void LiveCatalog::set_forks(history::Forks forks) {
  const std::lock_guard lock(mutex_);
  forks_ = std::make_shared<history::Forks>(std::move(forks));
}

void LiveCatalog::note_replacement() {
  const std::lock_guard lock(mutex_);
  replaced_ = files_.back()->ordinal;
}

void LiveCatalog::add_locked(const io::Path& path) {
  files_.push_back(std::make_shared<StoredFile>(StoredFile::at(path, next_ordinal_++)));
}

void LiveCatalog::add_closed(const io::Path& path) {
  const std::lock_guard lock(mutex_);
  add_locked(path);
}

void LiveCatalog::add_current(const io::Path& path, bool alone, std::uint64_t serial, std::uint64_t end,
                              GtidSet gtids) {
  {
    const std::lock_guard lock(mutex_);
    add_locked(path);
    if (alone) files_.erase(files_.begin(), files_.end() - 1);
    serial_ = serial;
    end_ = end;
    gtids_ = std::move(gtids);
  }
  announce_change();
}

std::size_t LiveCatalog::count_free_locked(std::size_t count) const {
  // A use count of one cannot rise while the lock is held: nobody else has a reference to copy.
  std::size_t free = 0;
  while (free < count && free + 1 < files_.size() && files_[free].use_count() == 1) ++free;
  return free;
}

std::size_t LiveCatalog::count_free(std::size_t count) {
  const std::lock_guard lock(mutex_);
  return count_free_locked(count);
}

std::vector<FileRef> LiveCatalog::take_oldest(std::size_t count) {
  const std::lock_guard lock(mutex_);
  if (count_free_locked(count) < count) return {};
  const auto end = files_.begin() + static_cast<std::ptrdiff_t>(count);
  std::vector<FileRef> taken(files_.begin(), end);
  files_.erase(files_.begin(), end);
  return taken;
}

void LiveCatalog::put_back(const std::vector<FileRef>& files) {
  const std::lock_guard lock(mutex_);
  files_.insert(files_.begin(), files.begin(), files.end());
}

}  // namespace binvault::binlog
