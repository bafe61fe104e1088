#include "server/retention.h"

#include "base/cat.h"
#include "base/pause.h"
#include "base/text.h"
#include "binvault/diagnostics.h"
#include "server/metrics/loss_checks.h"

namespace binvault::replication {
namespace {

/// Writes back keys that the keyring has lost. This runs every second, so a failure is reported only if `may_complain`.
void write_back(const LocalLog& local_log, bool may_complain) noexcept {
  try {
    if (local_log.options().keyring) write_back_keys(*local_log.options().keyring, local_log.directory());
  } catch (const std::exception& error) {
    if (may_complain) report(Severity::warning, cat("cannot bring the keyring up to date: ", error.what()));
  }
}

void report_losses(const LocalLog& local_log) noexcept {
  if (const std::string loss = loss_of_file_in_use(local_log); !loss.empty()) return report(Severity::error, loss);
  const KeyringState keyring = look_at_keyring(local_log);
  if (!keyring.failure.empty()) report(keyring.lost ? Severity::error : Severity::warning, keyring.failure);
}

}  // namespace

PurgeRule retention_rule(const ServerOptions& options) {
  return {.keep_size = options.keep_size, .keep_age = options.keep_age, .is_archived = options.archive.has};
}

std::string apply_retention(LocalLog& local_log, const ServerOptions& options, std::chrono::milliseconds patience,
                            const std::stop_token& stop, const std::string& known) noexcept {
  if (!options.keep_age && !options.keep_size) return {};
  try {
    const auto [removed, unarchived] = local_log.purge(retention_rule(options), patience, stop);
    if (!removed.empty()) report(Severity::info, cat("retention removed the files up to ", removed.back()));
    if (!unarchived.empty() && unarchived != known) {
      // A working archive is always a moment behind, so only a failing one earns a warning.
      const ArchiveStatus archive = local_log.archive_status().value_or(ArchiveStatus{});
      report(archive.error.empty() ? Severity::info : Severity::warning,
             cat("retention spares ", unarchived, " and the later files, since it is not archived yet"));
    }
    return unarchived;
  } catch (const std::exception& error) {
    report(Severity::error, cat("cannot remove old files: ", explain(error)));
    return {};
  }
}

void run_retention(LocalLog& local_log, const ServerOptions& options, const std::stop_token& stop) noexcept {
  constexpr unsigned ticks_a_minute = 60;
  std::string newest;
  std::string spared;
  unsigned tick = 0;
  do {
    std::string file;
    try {
      file = local_log.view().end().file;
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the steps that follow report it.
    }
    const bool due = tick++ % ticks_a_minute == 0 || file != newest;
    write_back(local_log, due);
    if (due || (!spared.empty() && options.archive.has(spared))) {
      spared = apply_retention(local_log, options, std::chrono::seconds(1), stop, spared);
    }
    if (due) report_losses(local_log);
    newest = file;
  } while (pause_for(std::chrono::seconds(1), stop));
}

}  // namespace binvault::replication
