#include "replication/retention.h"

#include "binvault/diagnostics.h"
#include "replication/pause.h"
#include "replication/text.h"

namespace binvault::replication {

void apply_retention(Store& store, const ServerOptions& options) noexcept {
  using std::chrono::seconds;
  if (!options.keep_age && !options.keep_size) return;
  try {
    PurgeRule rule{.keep_size = options.keep_size};
    if (options.keep_age) {
      rule.before = std::chrono::floor<seconds>(std::chrono::system_clock::now()) - *options.keep_age;
    }
    const std::vector<std::string> removed = store.purge(rule);
    if (!removed.empty()) report(Severity::info, concat("retention removed the files up to ", removed.back()));
  } catch (const std::exception& error) {
    report(Severity::error, concat("cannot remove old files: ", explain(error)));
  }
}

void keep_retention(Store& store, const ServerOptions& options, const std::stop_token& stop) noexcept {
  constexpr unsigned ticks_a_minute = 60;
  std::string newest;
  unsigned tick = 0;
  do {
    std::string file;
    try {
      file = store.view().end().file;
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the purge that follows reports it.
    }
    if (tick++ % ticks_a_minute == 0 || file != newest) apply_retention(store, options);
    newest = file;
  } while (pause_for(std::chrono::seconds(1), stop));
}

}  // namespace binvault::replication
