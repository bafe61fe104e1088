#include "server/metrics/observer.h"

#include "base/cat.h"
#include "base/clock.h"
#include "binlog/read/catalog.h"
#include "binlog/scan/file_head.h"
#include "keyring/master_keys.h"

namespace binvault::replication {
namespace {

/// The time of a file's first transaction. Nothing if there is none, or the file is unreadable: one bad old file does
/// not make a server unhealthy, and the keyring has checks of its own.
std::optional<std::uint32_t> first_time_in(const binlog::StoredFile& file, const binlog::Catalog& catalog) try {
  using enum binlog::Unreadable;
  const auto head = binlog::FileHead::read_or_skip(missing | damaged | no_key, file, catalog.keyring());
  return head ? head->first_time : std::nullopt;
} catch (const Error& error) {
  if (!keyring::is_keyring_failure(error)) throw;
  return std::nullopt;
}

LogState look_at_log(const LocalLog& local_log) noexcept {
  LogState state;
  try {
    std::error_code unknown;
    if (const auto disk = std::filesystem::space(local_log.directory(), unknown); !unknown) state.disk = disk;
    state.syncs = local_log.sync_times();
    const LogView view = local_log.view();
    state.files = view.files();
    binlog::Catalog& catalog = *binlog::Catalog::of(view);
    for (const binlog::FileRef& file : catalog.files()) {
      state.oldest_time = first_time_in(*file, catalog);
      if (state.oldest_time) break;
    }
    if (local_log.read_only()) return state;
    state.abandoned = view.abandoned();
    local_log.check_log();
    state.failure = loss_of_file_in_use(local_log);
  } catch (const std::exception& error) {
    state.failure = cat("the log does not work: ", error.what());
  }
  return state;
}

/// The Unix time of the log's last transaction, or 0 if it has none.
std::uint32_t time_of_last_transaction(const LocalLog& local_log) noexcept {
  std::uint32_t time = 0;
  try {
    const LogView view = local_log.view();
    binlog::Catalog& catalog = *binlog::Catalog::of(view);
    std::vector<binlog::FileRef> files = catalog.files();
    while (!files.empty() && !first_time_in(*files.back(), catalog)) files.pop_back();
    if (files.empty()) return 0;
    Reader reader = view.read_from({files.back()->name});
    for (const Event& event : reader) {
      if (reader.boundary() != Boundary::outside) time = std::max(time, event.timestamp());
    }
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the last readable transaction counts.
  }
  return time;
}

}  // namespace

Observer::Observer(const LocalLog& local_log, const PullStatus* pulling, const ProcessList* clients)
    : pulling_(pulling),
      clients_(clients),
      local_log_(local_log),
      makes_keys_(!local_log.read_only() && local_log.options().keyring),
      log_state_([&local_log] { return look_at_log(local_log); }),
      keyring_([&local_log] { return look_at_keyring(local_log); }),
      last_stored_([&local_log, known = std::optional<std::uint32_t>()]() mutable {
        return known ? *known : known.emplace(time_of_last_transaction(local_log));
      }) {}

std::int64_t Observer::lag_of(const PullProgress& progress) {
  constexpr std::int64_t time_to_connect = 5;  // Seconds. An idle source's last transaction may be days old.
  if (progress.has_heard || (progress.failures == 0 && progress.lag() < time_to_connect)) return progress.lag();
  // Nothing has been heard since the start, so measure from the last stored transaction: a restart must not make an
  // outage look short.
  const auto last = last_stored_.get();
  return std::max(progress.lag(), last && *last != 0 ? std::int64_t{unix_time()} - *last : 0);
}

Observation Observer::observe() {
  Observation seen{.local_log = log_state_.get(), .disk_silence = log_state_.busy_for(), .clients = clients_};
  if (makes_keys_) seen.keyring = keyring_.get();
  if (pulling_ != nullptr) seen.source_lag = lag_of(seen.source.emplace(pulling_->get()));
  seen.archive = local_log_.archive_status();
  return seen;
}

}  // namespace binvault::replication
