#include "binlog/write/write_queue.h"

#include "base/cat.h"
#include "base/logger.h"

namespace binvault::binlog {

WriteQueue::Ticket WriteQueue::add(Chunk chunk) {
  const std::lock_guard lock(mutex_);
  if (chunk.bytes.empty()) return Ticket{added_};
  chunks_.push_back(std::move(chunk));
  return Ticket{++added_};
}

void WriteQueue::add_in_background(Chunk chunk) {
  std::unique_lock lock(mutex_);
  if (!helper_.joinable()) helper_ = std::thread(Logger::carry([this] { help(); }));
  changed_.wait(lock, [this] { return chunks_.size() < max_queued_chunks || failed_; });
  chunks_.push_back(std::move(chunk));
  for_helper_ = ++added_;
  lock.unlock();
  changed_.notify_all();
  check();
}

Buffer WriteQueue::spare_buffer() {
  const std::lock_guard lock(mutex_);
  if (spare_.empty()) return {};
  Buffer buffer = std::move(spare_.back());
  spare_.pop_back();
  return buffer;
}

void WriteQueue::drain(Ticket ticket) {
  for (std::unique_lock lock(mutex_); !failed_ && Ticket{written_} < ticket; lock.lock()) {
    lock.unlock();
    write_oldest(ticket, false);
  }
  check();
}

void WriteQueue::write_oldest(Ticket needed, bool in_background) {
  const std::lock_guard writing(write_mutex_);
  std::unique_lock lock(mutex_);
  if (failed_ || Ticket{written_} >= needed) return;
  Chunk chunk = std::move(chunks_.front());
  chunks_.pop_front();
  const bool was_full = chunks_.size() + 1 >= max_queued_chunks;
  lock.unlock();
  if (was_full) changed_.notify_all();
  try {
    chunk.file->write(chunk.offset, chunk.bytes.bytes());
    if (in_background && will_sync_) chunk.file->start_writeback(chunk.offset, chunk.bytes.size());
    chunk.bytes.resize(0);
    lock.lock();
    spare_.push_back(std::move(chunk.bytes));
    ++written_;
  } catch (const std::exception& error) {
    if (lock.owns_lock()) lock.unlock();
    fail(error);
  }
}

void WriteQueue::help() {
  for (std::unique_lock lock(mutex_);; lock.lock()) {
    changed_.wait(lock, [this] { return stopping_ || (!failed_ && written_ < for_helper_); });
    if (stopping_) return;
    const Ticket ticket{for_helper_};
    lock.unlock();
    write_oldest(ticket, true);
  }
}

void WriteQueue::sync(LogFile& file) {
  const std::lock_guard syncing(sync_mutex_);
  check();
  const auto start = std::chrono::steady_clock::now();
  try {
    file.sync();
  } catch (const std::exception& error) {
    fail(error);
    refuse();
  }
  const std::lock_guard lock(mutex_);
  sync_times_.add(std::chrono::steady_clock::now() - start);
}

SyncTimes WriteQueue::sync_times() const {
  const std::lock_guard lock(mutex_);
  return sync_times_;
}

void WriteQueue::stop() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  changed_.notify_all();
  if (helper_.joinable()) helper_.join();
}

void WriteQueue::fail(const std::exception& cause) {
  {
    const std::lock_guard lock(mutex_);
    if (failed_) return;
    failure_ = cause.what();
    failed_ = true;
  }
  changed_.notify_all();
  report(Severity::error, cat(cause.what(), "; the log takes nothing more until it is opened again"));
}

void WriteQueue::refuse() const {
  throw Error(ErrorCode::io, failure_,
              "the log takes nothing more: remove the cause and open it again; every acknowledged commit is kept");
}

}  // namespace binvault::binlog
