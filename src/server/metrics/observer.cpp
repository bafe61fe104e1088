#include "server/metrics/observer.h"

#include "base/cat.h"
#include "base/clock.h"
#include "binlog/read/catalog.h"
#include "binlog/scan/file_head.h"

namespace binvault::replication {
namespace {

/// Nothing for a file that has no transaction, or cannot be read.
std::optional<std::uint32_t> first_time_in(const binlog::StoredFile& file, const binlog::Catalog& catalog) try {
  return binlog::FileHead::read(file, catalog.keyring()).first_time;
} catch (const Error&) {
  return std::nullopt;
}

StoreState look_at_store(const Store& store) noexcept {
  StoreState state;
  try {
    std::error_code unknown;
    if (const auto disk = std::filesystem::space(store.directory(), unknown); !unknown) state.disk = disk;
    state.syncs = store.sync_times();
    const LogView view = store.view();
    state.files = view.files();
    binlog::Catalog& catalog = *binlog::Catalog::of(view);
    for (const binlog::FileRef& file : catalog.files()) {
      state.oldest_time = first_time_in(*file, catalog);
      if (state.oldest_time) break;
    }
    if (store.read_only()) return state;
    store.check_log();
    state.failure = loss_of_file_in_use(store);
  } catch (const std::exception& error) {
    state.failure = cat("the log does not work: ", error.what());
  }
  return state;
}

/// 0 if there is none.
std::uint32_t time_of_last_transaction(const Store& store) noexcept {
  std::uint32_t time = 0;
  try {
    const LogView view = store.view();
    binlog::Catalog& catalog = *binlog::Catalog::of(view);
    std::vector<binlog::FileRef> files = catalog.files();
    while (!files.empty() && !first_time_in(*files.back(), catalog)) files.pop_back();
    if (files.empty()) return 0;
    Reader reader = view.read_from({files.back()->name});
    for (const Event& event : reader) {
      if (reader.boundary() != Boundary::outside) time = std::max(time, event.timestamp());
    }
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the last that can be read counts.
  }
  return time;
}

}  // namespace

Observer::Observer(const Store& store, const PullStatus* pulling, const ProcessList* clients,
                   const ArchiveHooks& archive)
    : pulling_(pulling),
      clients_(clients),
      archive_(archive),
      makes_keys_(!store.read_only() && store.options().keyring),
      store_([&store] { return look_at_store(store); }),
      keyring_([&store] { return look_at_keyring(store); }),
      last_stored_([&store, known = std::optional<std::uint32_t>()]() mutable {
        return known ? *known : known.emplace(time_of_last_transaction(store));
      }) {}

std::int64_t Observer::lag_of(const PullProgress& progress) {
  constexpr std::int64_t time_to_connect = 5;  // Seconds. An idle source's last transaction may be days old.
  if (progress.has_heard || (progress.failures == 0 && progress.lag() < time_to_connect)) return progress.lag();
  // A restart must not make an outage look short.
  const auto last = last_stored_.get();
  return std::max(progress.lag(), last && *last != 0 ? std::int64_t{unix_time()} - *last : 0);
}

Observation Observer::observe() {
  Observation seen{.store = store_.get(), .store_silence = store_.busy_for(), .clients = clients_};
  if (makes_keys_) seen.keyring = keyring_.get();
  if (pulling_ != nullptr) seen.source_lag = lag_of(seen.source.emplace(pulling_->get()));
  if (archive_.status) seen.archive = archive_.status();
  return seen;
}

}  // namespace binvault::replication
