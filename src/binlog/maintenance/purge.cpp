#include <algorithm>

#include "base/size_limit.h"
#include "binlog/history/relay_spans.h"
#include "binlog/maintenance/directory_lock.h"
#include "binlog/maintenance/purge_rule.h"
#include "binvault/files.h"
#include "io/files.h"

namespace binvault {
namespace {

struct PurgePlan {
  binlog::FoundSet set;
  std::vector<Removal> removals;
};

std::vector<PurgePlan> plan_purge(const io::Path& directory, const PurgeRule& rule, Keyring* keyring) {
  const std::vector<binlog::FoundSet> sets = binlog::discover(directory);
  // A name speaks of its own set only.
  const auto has_named_file = [&](const binlog::FoundSet& set) { return binlog::names_a_file_of(rule, set.entries); };
  if (rule.to && std::ranges::none_of(sets, has_named_file)) binlog::refuse_unknown_log(directory, *rule.to);

  std::vector<PurgePlan> plans;
  for (const binlog::FoundSet& set : sets) {
    if (set.index_path.empty()) continue;
    binlog::check_logs_beside_index(set);
    PurgeRule own = rule;
    if (!has_named_file(set)) own.to.reset();
    std::vector<Removal> removals = binlog::asked_to_go(directory, set.entries, own);
    removals.resize(binlog::history::count_dispensable(binlog::files_at(set.paths()), removals.size(), keyring));
    plans.push_back({set, std::move(removals)});
  }
  return plans;
}

std::uint64_t largest_file(const std::vector<PurgePlan>& plans) {
  std::uint64_t largest = 0;
  for (const PurgePlan& plan : plans) {
    for (const io::Path& file : plan.set.paths()) {
      largest = std::max(largest, io::fs().status(file).value_or(io::Status{}).size);
    }
  }
  return largest;
}

}  // namespace

std::vector<Removal> preview_purge(const std::filesystem::path& directory, const PurgeRule& rule, Keyring* keyring) {
  std::vector<Removal> all;
  for (const PurgePlan& plan : plan_purge(directory, rule, keyring)) {
    std::ranges::copy(plan.removals, std::back_inserter(all));
  }
  return all;
}

std::vector<std::string> purge(const std::filesystem::path& directory, const PurgeRule& rule, Keyring* keyring,
                               Force force) {
  const auto lock = binlog::lock_log_directory(directory, keyring, force);
  const std::vector<PurgePlan> plans = plan_purge(directory, rule, keyring);
  if (rule.keep_size) warn_of_small_keep_size(*rule.keep_size, largest_file(plans));

  std::vector<std::string> removed;
  for (const auto& [set, removals] : plans) {
    if (set.has_index)
      std::ranges::copy(binlog::finish_removal(set.index_path, set.entries), std::back_inserter(removed));
    if (removals.empty()) continue;
    const auto cut = set.entries.begin() + std::ssize(removals);
    const binlog::Index dropped(set.entries.begin(), cut);
    binlog::write_index_and_remove(set.index_path, {cut, set.entries.end()}, dropped);
    binlog::report_removals(removals);
    std::ranges::copy(binlog::names_of(dropped), std::back_inserter(removed));
  }
  return removed;
}

}  // namespace binvault
