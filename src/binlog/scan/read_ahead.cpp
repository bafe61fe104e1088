#include "binlog/scan/read_ahead.h"

#include <atomic>
#include <system_error>

namespace binvault::binlog {
namespace {

std::atomic<unsigned> running_helpers;

}  // namespace

std::unique_ptr<ReadAhead> ReadAhead::start(const LogFile& file, std::uint64_t from, std::uint64_t to) {
  if (running_helpers + 1 >= std::thread::hardware_concurrency()) return nullptr;
  try {
    return std::unique_ptr<ReadAhead>(new ReadAhead(file, from, to));
  } catch (const std::system_error&) {
    return nullptr;  // No thread is to be had, and none is needed.
  }
}

ReadAhead::ReadAhead(const LogFile& file, std::uint64_t from, std::uint64_t to)
    : from_(from), callers_file_(file.twin()), helpers_file_(file.twin()), count_((to - from) / piece_size) {
  helper_ = std::thread([this] {
    for (std::unique_lock lock(mutex_);; load_next(helpers_file_, lock)) {
      changed_.wait(lock, [this] { return can_claim() || claimed_ >= count_; });
      if (claimed_ >= count_) return;
    }
  });
  ++running_helpers;
}

ReadAhead::~ReadAhead() {
  {
    const std::lock_guard lock(mutex_);
    count_ = 0;
  }
  changed_.notify_all();
  helper_.join();
  --running_helpers;
}

void ReadAhead::load_next(LogFile& file, std::unique_lock<std::mutex>& lock) {
  const std::uint64_t number = claimed_++;
  Piece& piece = pieces_[number % pieces_.size()];
  lock.unlock();
  try {
    piece.bytes.resize(piece_size);
    piece.bytes.resize(file.read(from_ + number * piece_size, piece.bytes.bytes()));
  } catch (const std::exception&) {
    piece.bytes.resize(0);
  }
  lock.lock();
  piece.ready = true;
  changed_.notify_all();
}

std::size_t ReadAhead::read(std::uint64_t offset, MutableBytes out) {
  std::size_t done = 0;
  std::unique_lock lock(mutex_);
  while (done < out.size() && used_ < count_) {
    const std::uint64_t within = offset + done - (from_ + used_ * piece_size);
    if (within >= piece_size) break;
    Piece& piece = pieces_[used_ % pieces_.size()];
    while (!piece.ready) can_claim() ? load_next(callers_file_, lock) : changed_.wait(lock);
    if (piece.bytes.size() != piece_size) break;

    lock.unlock();
    const std::size_t count = std::min(piece_size - within, out.size() - done);
    copy_bytes(piece.bytes.bytes().subspan(within, count), &out[done]);
    done += count;
    lock.lock();
    if (within + count < piece_size) break;
    piece.ready = false;
    // A wake-up is costly, so the helper sleeps until half of the pieces are free.
    if (claimed_ - ++used_ <= pieces_.size() / 2) changed_.notify_all();
  }
  return done;
}

}  // namespace binvault::binlog
