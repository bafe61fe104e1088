#pragma once

#include <chrono>
#include <map>
#include <mutex>
#include <set>

#include "archive/write/writer_lease.h"
#include "binlog/storage/records.h"

namespace binvault::archive {

/// Sends up the records of the logs that are archived. Any thread may call.
class RecordUploader {
 public:
  /// A record that says up to when the logs are complete, with its content, since its owner may remove it at any time.
  struct Completeness {
    binlog::RecordName name;
    Buffer sealed;
  };

  /// The arguments must outlive it.
  RecordUploader(WriterLease& lease, Keyring* keyring) : lease_(lease), keyring_(keyring) {}

  /// Sends the log's new records. Call it after choosing which of the log's bytes go up next, and before they do.
  void send_for(const binlog::LogFile& log);
  /// Sends the new records of all these files.
  void send_for(binlog::Files files);
  /// Sends those of the log's records again that the archive has lost, or has damaged. Returns how many.
  std::size_t repair(const binlog::LogFile& log);

  /// The newest record of completeness, if the archive lacks it and has not had one in the last 30 s, or if `final`.
  [[nodiscard]] std::optional<Completeness> due_completeness(binlog::Files files, bool final);
  /// Call it once the archive has all bytes that the logs had at `due_completeness`. Returns the keys that it outdates.
  [[nodiscard]] std::vector<std::string> send(const Completeness& record);

 private:
  using Identity = decltype(io::Status::identity);

  [[nodiscard]] std::set<binlog::RecordName>& archived();
  [[nodiscard]] std::optional<binlog::LogFile> owner_of(const binlog::RecordName& name, binlog::Files files);
  void send(const binlog::LogFile& log, const binlog::RecordName& name);

  WriterLease& lease_;
  Keyring* keyring_;
  std::mutex mutex_;
  std::optional<std::set<binlog::RecordName>> archived_;  // Listed at first need.
  std::map<binlog::RecordName, Identity> foreign_;        // Records that were not made for the file of that identity.
  std::chrono::steady_clock::time_point next_completeness_;
};

}  // namespace binvault::archive
