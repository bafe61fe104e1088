#include "binlog/maintenance/parallel_scans.h"

#include <system_error>

#include "base/logger.h"
#include "binlog/storage/log_storage.h"
#include "io/files.h"

namespace binvault::binlog {

std::optional<ParallelScan> ParallelScans::next() {
  constexpr std::chrono::milliseconds between_reports{50};
  if (jobs_ < 2 || files_.size() < 2) return std::nullopt;
  while (pending_.size() < jobs_ && started_ < files_.size()) pending_.push_back(start(started_++));
  Pending& first = pending_.front();
  for (bool ready = !first.valid(); !ready; meter_.advance(unmetered_.exchange(0))) {
    ready = first.wait_for(between_reports) == std::future_status::ready;
  }
  std::optional<ParallelScan> found = first.valid() ? first.get() : std::nullopt;
  pending_.pop_front();
  return found;
}

ParallelScans::Pending ParallelScans::start(std::size_t place) try {
  constexpr std::uint64_t worth_a_thread = 256U << 10;
  const StoredFile& stored = *files_[place];
  // An archive fetches ahead by itself, within its own bound on memory.
  if (!stored.storage->traits().local || stored.status().value_or(io::Status{}).size < worth_a_thread) return {};
  LogFile file = LogFile::open(stored, keyring_);
  if (!is_closed(file, place + 1 == files_.size())) return {};
  return std::async(std::launch::async, Logger::carry([this](LogFile log) { return scan(std::move(log)); }),
                    std::move(file));
} catch (const Error& error) {
  if (keyring::is_keyring_failure(error)) throw;
  return {};  // The caller opens the file, and reports the same error.
} catch (const std::system_error&) {
  return {};  // No thread could be started, so the caller scans the file.
}

std::optional<ParallelScan> ParallelScans::scan(LogFile file) {
  // The first scan uses the waiting caller's core. Each further scan takes one from read-ahead.
  if (running_++ > 0) ReadAhead::take_cores(1);
  std::optional<ParallelScan> sound;
  try {
    Scanner scanner(std::move(file), [this](Bytes bytes) {
      if (cancelled_) throw std::runtime_error("the scan is no longer wanted");
      unmetered_ += bytes.size();
    });
    TransactionTracker tracker;
    FileScan found = FileScan::run(scanner, tracker);
    if (!found.fault) sound = ParallelScan{scanner.file().twin(), std::move(found), std::move(tracker)};
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the caller scans again and reports it.
  }
  if (--running_ > 0) ReadAhead::take_cores(-1);
  return sound;
}

}  // namespace binvault::binlog
