#pragma once

#include <optional>
#include <string>
#include <vector>

#include "replication/pull/pull_status.h"
#include "replication/sql/process_list.h"
#include "server/metrics/loss_checks.h"
#include "server/metrics/sampled.h"

namespace binvault::replication {

struct LogState {
  std::vector<FileInfo> files{};
  std::optional<std::uint32_t> oldest_time{};  ///< The Unix time of the log's oldest transaction.
  std::optional<std::filesystem::space_info> disk{};
  binlog::SyncTimes syncs{};
  std::optional<GtidSet> abandoned{};
  std::string failure{};  ///< Empty while the log can store transactions.
};

/// A server at one moment. A part is absent if the server has no such thing, or that part has not answered yet.
struct Observation {
  std::optional<PullProgress> source{};
  std::int64_t source_lag = 0;
  std::shared_ptr<const LogState> local_log{};
  Clock::duration disk_silence{};  ///< How long the disk has kept the observer waiting.
  std::shared_ptr<const KeyringState> keyring{};
  const ProcessList* clients = nullptr;
  std::optional<ArchiveStatus> archive{};
};

/// Looks at a server, whose parts must outlive it. Observing never holds up a commit for more than a moment, and does
/// not hang with the disk or the keyring. Any thread may call.
class Observer {
 public:
  /// `pulling` and `clients` may be null.
  Observer(const LocalLog& local_log, const PullStatus* pulling, const ProcessList* clients);

  [[nodiscard]] Observation observe();

 private:
  [[nodiscard]] std::int64_t lag_of(const PullProgress& progress);

  const PullStatus* pulling_;
  const ProcessList* clients_;
  const LocalLog& local_log_;
  const bool makes_keys_;
  Sampled<LogState> log_state_;
  Sampled<KeyringState> keyring_;
  Sampled<std::uint32_t> last_stored_;
};

}  // namespace binvault::replication
