#include "binlog/write/group_commit.h"

namespace binvault::binlog {

GroupCommit::GroupCommit(LiveCatalog& catalog, std::uint32_t sync_every, GtidSet gtids)
    : catalog_(catalog),
      sync_every_(sync_every),
      queue_(sync_every != 0),
      gtids_(std::move(gtids)),
      delayed_flush_(queued_commit_delay, [this] {
        try {
          Lock held = lock();
          flush_scheduled_ = false;
          wait(std::move(held), Sync::by_policy);
        } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the failure sticks, and was reported.
        }
      }) {}

GroupCommit::Lock GroupCommit::lock() {
  Lock held(mutex_);
  queue_.check();
  if (closed_) throw Error(ErrorCode::invalid_argument, "the log is closed");
  return held;
}

void GroupCommit::wait(Lock lock, Sync sync) {
  if (sync == Sync::always) open_group_sync_ = sync;
  const bool last = delay_.join();
  if (!open_group_.valid()) return lead(std::move(lock));
  const std::shared_future<bool> group = open_group_;
  lock.unlock();
  if (last) delay_.wake_leader();
  if (!group.get()) queue_.check();
}

void GroupCommit::lead(Lock lock) {
  std::optional<std::promise<bool>> done;  // Set only if this leader waits, since only then can others join its group.
  Lock leading(leader_mutex_, std::try_to_lock);
  if (!leading || delay_.expects_more()) open_group_ = done.emplace().get_future().share();
  if (!leading) {
    lock.unlock();
    leading.lock();
    lock.lock();
  }
  delay_.close_group(lock);
  open_group_ = {};
  bool succeeded = true;
  try {
    queue_.check();
    if (!closed_) {
      Batch batch = take_batch(std::exchange(open_group_sync_, Sync::by_policy));
      lock.unlock();
      const bool syncs = batch.sync;
      const auto start = std::chrono::steady_clock::now();
      complete(std::move(batch));
      if (syncs) delay_.note_sync(std::chrono::steady_clock::now() - start);
    }
  } catch (const std::exception& error) {
    queue_.fail(error);
    succeeded = false;
  }
  leading.unlock();
  if (done) done->set_value(succeeded);
  if (!succeeded) queue_.check();
}

void GroupCommit::wait_later(Lock /*lock*/) {
  if (!std::exchange(flush_scheduled_, true)) delayed_flush_.set();
}

GroupCommit::Batch GroupCommit::take_batch(Sync sync) {
  const std::uint64_t end = offset();
  const auto ticket = queue_.add(
      {file_, pending_offset_, pending_.empty() ? Buffer() : std::exchange(pending_, queue_.spare_buffer())});
  pending_offset_ = end;
  const bool due = sync == Sync::always || sync_every_ == 1 || (sync_every_ != 0 && unsynced_commits_ >= sync_every_);
  // A sync that began at this offset has finished: leaders run one at a time, and `settle` syncs under the lock.
  const bool needed = due && end != sync_begun_to_;
  if (needed) {
    sync_begun_to_ = end;
    unsynced_commits_ = 0;
  }
  return {file_, ticket, needed, ++serial_, whole_end_, gtids_};
}

void GroupCommit::complete(Batch batch) {
  queue_.drain(batch.ticket);
  if (batch.sync) queue_.sync(*batch.file);
  catalog_.publish(batch.serial, batch.whole_end, std::move(batch.gtids));
}

void GroupCommit::pass_on() {
  // A chunk ends on a sector, so that what a power cut drops of the next one looks like whole zeroed sectors.
  // It also ends on a multiple of its size, which lets the kernel cache it in one large page.
  const std::size_t kept = (offset() + file_->header_size()) % chunk_size;
  Buffer full = std::exchange(pending_, queue_.spare_buffer());
  pending_.append(full.bytes().last(kept));
  full.resize(full.size() - kept);
  const std::uint64_t at = std::exchange(pending_offset_, pending_offset_ + full.size());
  queue_.add_in_background({file_, at, std::move(full)});
}

void GroupCommit::flush_and_sync() {
  if (!file_) return;
  try {
    Batch batch = take_batch(Sync::always);
    // A leader may have taken on this sync and not yet done it. Waiting for the leader under the lock would deadlock,
    // so sync here too.
    if (!batch.sync) {
      const Lock no_leader(leader_mutex_, std::try_to_lock);
      batch.sync = !no_leader;
    }
    complete(std::move(batch));
  } catch (const std::exception& error) {
    queue_.fail(error);
    queue_.check();
  }
}

void GroupCommit::clear_in_use_flag() {
  file_->clear_in_use_flag();
  queue_.sync(*file_);
}

void GroupCommit::switch_to(std::shared_ptr<LogFile> file, const io::Path& path, std::uint64_t size, bool alone) {
  file_ = std::move(file);
  pending_offset_ = whole_end_ = sync_begun_to_ = size;
  catalog_.add_current(path, alone, ++serial_, size, gtids_);
}

void GroupCommit::take_up(std::shared_ptr<LogFile> file, std::uint64_t size, std::uint64_t whole_end) {
  if (std::exchange(file_, std::move(file))) catalog_.note_replacement();
  pending_offset_ = sync_begun_to_ = size;
  whole_end_ = whole_end;
  catalog_.publish(++serial_, whole_end_, gtids_);
}

void GroupCommit::close(const std::function<void()>& end_file) {
  {
    const Lock held(mutex_);
    if (std::exchange(closed_, true)) return;
    try {
      queue_.check();
      end_file();
    } catch (const std::exception& error) {
      queue_.fail(error);
    }
  }
  delayed_flush_.stop();
  queue_.stop();
  const Lock no_leader(leader_mutex_);  // Nothing is written once the caller gives up the directory's lock.
  const Lock held(mutex_);
  file_.reset();
  pending_.wipe();
  queue_.check();
}

}  // namespace binvault::binlog
