#include "binlog/read/directory_catalog.h"

#include <algorithm>
#include <ranges>

#include "binlog/history/chain.h"
#include "binlog/history/relay_spans.h"
#include "binlog/scan/file_head.h"
#include "binlog/scan/file_scan.h"
#include "binlog/storage/log_name.h"
#include "io/files.h"

namespace binvault::binlog {
namespace {

bool unchanged(const io::Status& before, const io::Status& now) {
  return before.identity == now.identity && before.size == now.size && before.modified == now.modified;
}

Committed scan_to_end(const std::vector<FileRef>& files, Keyring* keyring) {
  const std::size_t first = history::start_of_span(files, files.size() - 1, keyring, history::Growth::possible);
  Committed committed;
  TransactionTracker tracker;
  for (const FileRef& file : std::span(files).subspan(first)) {
    Scanner scanner(LogFile::open(*file, keyring));
    const FileScan scan = FileScan::recall_or_run(scanner, tracker);
    const bool may_be_torn = scan.fault && file == files.back() && scan.unfinished();
    if (const auto damage = may_be_torn ? history::judge_tail(scanner, *scan.fault) : scan.fault) {
      throw damage->to_error(file->name);
    }
    committed.gtids.add(scan.previous.value_or(GtidSet{}));
    committed.gtids.add(scan.gtids);
    committed.end = {file->name, scan.whole_end};
  }
  return committed;
}

}  // namespace

DirectoryCatalog::DirectoryCatalog(const history::Series& series, std::shared_ptr<Keyring> keyring,
                                   const Assurance& assurance)
    : Catalog(std::move(keyring), assurance), set_(series.set.value_or(FoundSet{})) {
  adopt(series.files);
}

void DirectoryCatalog::adopt(const FoundSet& set) {
  if (set.entries.empty()) return;
  set_ = set;
  adopt(files_at(set.paths()));
}

void DirectoryCatalog::adopt(std::vector<FileRef> files) {
  files_ = std::move(files);
  places_.clear();
  for (std::size_t place = 0; place < files_.size(); ++place) places_[files_[place]->name] = place;
  if (set_.index_path.empty()) return;
  try {
    static_cast<void>(reset_detector_.observe(files_, keyring()));
  } catch (const Error&) {  // NOLINT(bugprone-empty-catch): whoever reads the file meets the same failure.
  }
}

std::optional<history::Break> DirectoryCatalog::reset() {
  const std::lock_guard lock(mutex_);
  refresh();
  return set_.index_path.empty() ? std::nullopt : reset_detector_.observe(files_, keyring());
}

void DirectoryCatalog::refresh() {
  if (set_.index_path.empty()) return;
  const auto status = io::fs().status(set_.index_path);
  if (status) {
    if (index_status_ && unchanged(*index_status_, *status)) return;
    try {
      adopt({set_.name, set_.directory, set_.index_path, true, read_index(set_.index_path)});
      index_status_ = status;
    } catch (const Error& error) {
      if (error.code() != ErrorCode::not_found) throw;  // MySQL removes its index just before it renames the new one.
    }
  } else if (!set_.has_index) {
    for (const FoundSet& set : sets_in(set_.directory)) {
      if (set.name == set_.name) adopt(set);
    }
  }
}

LogKind DirectoryCatalog::kind() {
  const std::lock_guard lock(mutex_);
  std::optional<Error> failure;
  for (auto file = files_.rbegin(); !kind_ && file != files_.rend(); ++file) {
    try {
      kind_ = FileHead::read(**file, keyring()).relay ? LogKind::relay : LogKind::binary;
    } catch (const Error& error) {
      if (!failure) failure = error;
    }
  }
  if (!kind_) throw Error(*failure);
  return *kind_;
}

std::vector<FileRef> DirectoryCatalog::files() {
  const std::lock_guard lock(mutex_);
  refresh();
  return files_;
}

FileRef DirectoryCatalog::after(const StoredFile& file) const {
  if (const auto place = places_.find(file.name); place != places_.end()) {
    return place->second + 1 < files_.size() ? files_[place->second + 1] : nullptr;
  }
  // It was purged meanwhile.
  const auto later = [name = LogName::parse(file.name)](const FileRef& other) {
    return LogName::parse(other->name) > name;
  };
  const auto found = std::ranges::find_if(files_, later);
  return found == files_.end() ? nullptr : *found;
}

Extent DirectoryCatalog::extent(const StoredFile& file) {
  const std::lock_guard lock(mutex_);
  if (after(file) == nullptr) refresh();
  return {.next = after(file), .watched = !set_.index_path.empty()};
}

Committed DirectoryCatalog::committed() {
  const std::vector<FileRef> all = files();
  const auto status = io::fs().status(all.back()->path);
  std::unique_lock lock(mutex_);
  if (status && committed_ && unchanged(committed_->first, *status)) return committed_->second;
  lock.unlock();
  Committed found = scan_to_end(all, keyring());
  lock.lock();
  if (status) committed_.emplace(*status, found);
  return found;
}

void DirectoryCatalog::before_waiting() {
  const std::lock_guard lock(mutex_);
  if (watch_) return;
  watch_ = io::fs().watch(io::parent_of(files_.back()->path), [this] { announce_change(); });
  announce_change();  // For whatever came before the watch.
}

}  // namespace binvault::binlog
