#include "binlog/read/storage_catalog.h"

#include <algorithm>
#include <ranges>

#include "binlog/history/chain.h"
#include "binlog/history/manifest_checks.h"
#include "binlog/history/relay_spans.h"
#include "binlog/scan/file_head.h"
#include "binlog/scan/file_scan.h"
#include "binlog/storage/log_name.h"

namespace binvault::binlog {
namespace {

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
    if (scan.previous) history::add_previous_gtids(committed.gtids, scanner.file(), *scan.previous);
    committed.gtids.add(scan.gtids);
    committed.end = {file->name, scan.whole_end};
  }
  return committed;
}

}  // namespace

StorageCatalog::StorageCatalog(FileSet file_set, std::shared_ptr<Keyring> keyring, const Assurance& assurance)
    : Catalog(std::move(keyring), assurance), file_set_(std::move(file_set)) {
  note_files();
}

void StorageCatalog::note_files() {
  places_.clear();
  forks_.reset();
  for (std::size_t place = 0; place < file_set_.files.size(); ++place) places_[file_set_.files[place]->name] = place;
  try {
    if (file_set_.storage) static_cast<void>(reset_detector_.observe(file_set_.files, keyring()));
  } catch (const Error&) {  // NOLINT(bugprone-empty-catch): whoever reads the file meets the same failure.
  }
}

std::shared_ptr<const history::Forks> StorageCatalog::forks() {
  const std::lock_guard lock(mutex_);
  if (forks_) return forks_;
  auto loaded = std::make_shared<const history::Forks>(history::Forks::load(file_set_.files, keyring()));
  if (!loaded->unread()) forks_ = loaded;  // A missing key or record may yet be put back.
  return loaded;
}

std::optional<history::Break> StorageCatalog::reset() {
  const std::lock_guard lock(mutex_);
  refresh();
  return file_set_.storage ? reset_detector_.observe(file_set_.files, keyring()) : std::nullopt;
}

void StorageCatalog::refresh() {
  if (file_set_.storage && file_set_.storage->refresh(file_set_)) note_files();
}

LogKind StorageCatalog::kind() {
  const std::lock_guard lock(mutex_);
  std::optional<Error> failure;
  for (auto file = file_set_.files.rbegin(); !kind_ && file != file_set_.files.rend(); ++file) {
    try {
      kind_ = FileHead::read(**file, keyring()).relay ? LogKind::relay : LogKind::binary;
    } catch (const Error& error) {
      if (!failure) failure = error;
    }
  }
  if (!kind_) throw Error(*failure);
  return *kind_;
}

std::vector<FileRef> StorageCatalog::files() {
  const std::lock_guard lock(mutex_);
  refresh();
  return file_set_.files;
}

FileRef StorageCatalog::after(const StoredFile& file) const {
  if (const auto place = places_.find(file.name); place != places_.end()) {
    return place->second + 1 < file_set_.files.size() ? file_set_.files[place->second + 1] : nullptr;
  }
  // The file was purged meanwhile, so its name must tell which comes next.
  const auto later = [name = LogName::parse(file.name)](const FileRef& other) {
    return LogName::parse(other->name) > name;
  };
  const auto found = std::ranges::find_if(file_set_.files, later);
  return found == file_set_.files.end() ? nullptr : *found;
}

Extent StorageCatalog::extent(const StoredFile& file) {
  const std::lock_guard lock(mutex_);
  if (after(file) == nullptr) refresh();
  return {.next = after(file), .watched = file_set_.storage != nullptr};
}

Committed StorageCatalog::committed() {
  const std::vector<FileRef> all = files();
  const auto status = all.back()->status();
  std::unique_lock lock(mutex_);
  if (status && committed_ && committed_->first.is_unchanged(*status)) return committed_->second;
  lock.unlock();
  Committed found = scan_to_end(all, keyring());
  lock.lock();
  if (status) committed_.emplace(*status, found);
  return found;
}

void StorageCatalog::before_waiting() {
  const std::lock_guard lock(mutex_);
  if (watch_) return;
  watch_ = file_set_.files.back()->storage->watch([this] { announce_change(); });
  announce_change();  // Wakes readers for any change made before the watch began.
}

std::vector<LogView> open_views(const std::vector<FileSet>& sets, const std::shared_ptr<Keyring>& keyring,
                                const Assurance& assurance) {
  history::demand_head(sets, assurance, keyring.get());
  std::vector<LogView> views;
  views.reserve(sets.size());
  for (const FileSet& set : sets)
    views.push_back(Catalog::view(std::make_shared<StorageCatalog>(set, keyring, assurance)));
  return views;
}

}  // namespace binvault::binlog
