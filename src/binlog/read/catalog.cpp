#include "binlog/read/catalog.h"

namespace binvault::binlog {

bool Catalog::wait(std::uint64_t& seen, std::chrono::milliseconds timeout, const std::stop_token& stop) {
  constexpr std::chrono::milliseconds longest = std::chrono::years(10);  // More would overflow the clock.
  before_waiting();
  const std::stop_callback wake(stop, [this] {
    const std::lock_guard lock(mutex_);
    changed_.notify_all();
  });
  std::unique_lock lock(mutex_);
  changed_.wait_for(lock, std::min(timeout, longest), [&] { return changes_ != seen || stop.stop_requested(); });
  return !stop.stop_requested() && std::exchange(seen, changes_) != changes_;
}

std::vector<FileRef> Catalog::files_to_read() {
  std::vector<FileRef> all = files();
  if (all.empty())
    throw Error(ErrorCode::locked, "this mirror has no file yet", "wait until it has reached its source");
  return all;
}

GtidSet Catalog::gtids_of_history() {
  const std::shared_ptr<const history::Forks> known = forks();
  Committed now = committed();
  if (known->all().empty()) return std::move(now.gtids);
  const history::Fork& last = known->all().back();
  return LogName::parse(now.end.file) < LogName::parse(last.file) ? last.kept : now.gtids;
}

GtidSet Catalog::abandoned() {
  const GtidSet ever = forks()->ever_abandoned();
  return ever.empty() ? ever : ever.without(gtids_of_history());
}

void Catalog::announce_change() {
  {
    const std::lock_guard lock(mutex_);
    ++changes_;
  }
  changed_.notify_all();
}

}  // namespace binvault::binlog
