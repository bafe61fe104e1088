#include "binlog/maintenance/purge.h"

#include <algorithm>

#include "base/cat.h"
#include "base/size_limit.h"
#include "base/text.h"
#include "binlog/history/relay_spans.h"
#include "binlog/maintenance/directory_lock.h"
#include "binvault/diagnostics.h"

namespace binvault {
namespace binlog {
namespace {

[[noreturn]] void refuse_unknown_log(const io::Path& directory, const std::string& name) {
  throw Error(ErrorCode::not_found, cat(printable(name), " is not among the logs of ", directory));
}

using std::chrono::seconds;

Index::const_iterator find_named(const PurgeRule& rule, const Index& index) {
  return std::ranges::find(index, io::Path(*rule.to).filename().native(), &IndexEntry::name);
}

/// Why the oldest file of a set of `total` bytes must go by time or size. Empty if it may stay.
std::string reason_for(const io::Status& oldest, std::uint64_t total, const PurgeRule& rule) {
  const auto written = std::chrono::floor<seconds>(oldest.modified);
  const auto when = [&] { return cat("last written ", local_time(written.time_since_epoch().count())); };
  if (rule.before && written < *rule.before) return cat("before: ", when());
  if (rule.keep_age && written < std::chrono::floor<seconds>(std::chrono::system_clock::now()) - *rule.keep_age) {
    return cat("keep-age: ", when());
  }
  if (!rule.keep_size || total <= *rule.keep_size) return {};
  return cat("keep-size: ", total, " bytes are over the limit of ", counted(*rule.keep_size, "byte"));
}

std::vector<Removal> by_name_time_or_size(const io::Path& directory, const Index& index, const PurgeRule& rule) {
  std::vector<Removal> removals;
  if (rule.to) {
    const auto named = find_named(rule, index);
    if (named == index.end()) refuse_unknown_log(directory, *rule.to);
    for (auto entry = index.begin(); entry != named; ++entry) {
      removals.push_back({entry->name, cat("to: older than ", named->name)});
    }
  }
  if (!rule.before && !rule.keep_size && !rule.keep_age) return removals;

  std::vector<io::Status> files;
  std::uint64_t total = 0;
  for (const IndexEntry& entry : index) {
    total += files.emplace_back(io::fs().status(stored_path(directory / entry.name)).value_or(io::Status{})).size;
  }
  for (std::size_t at = 0; at + 1 < files.size(); total -= files[at++].size) {
    if (at < removals.size()) continue;
    std::string reason = reason_for(files[at], total, rule);
    if (reason.empty()) break;
    removals.push_back({index[at].name, std::move(reason)});
  }
  return removals;
}

struct PurgePlan {
  FoundSet set;
  std::vector<Removal> removals;
};

std::vector<PurgePlan> plan_purge(const io::Path& directory, const PurgeRule& rule, Keyring* keyring) {
  const std::vector<FoundSet> sets = discover(directory);
  // The rule's `to` applies only to the set that has that file.
  const auto has_named_file = [&](const FoundSet& set) {
    return rule.to && find_named(rule, set.entries) != set.entries.end();
  };
  if (rule.to && std::ranges::none_of(sets, has_named_file)) refuse_unknown_log(directory, *rule.to);

  std::vector<PurgePlan> plans;
  for (const FoundSet& set : sets) {
    if (set.index_path.empty()) continue;
    check_logs_beside_index(set);
    PurgeRule own = rule;
    if (!has_named_file(set)) own.to.reset();
    std::vector<Removal> removals = files_to_purge(directory, set.entries, own);
    removals.resize(history::count_dispensable(files_at(set.paths()), removals.size(), keyring));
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

std::vector<Removal> files_to_purge(const io::Path& directory, const Index& index, const PurgeRule& rule) {
  std::vector<Removal> removals = by_name_time_or_size(directory, index, rule);
  if (rule.is_archived)
    removals.erase(std::ranges::find_if_not(removals, rule.is_archived, &Removal::name), removals.end());
  return removals;
}

void report_removals(std::span<const Removal> removals) {
  for (const auto& [name, reason] : removals) report(Severity::info, cat("removed ", name, " by the rule ", reason));
}

}  // namespace binlog

std::vector<Removal> preview_purge(const std::filesystem::path& directory, const PurgeRule& rule, Keyring* keyring) {
  std::vector<Removal> all;
  for (const binlog::PurgePlan& plan : binlog::plan_purge(directory, rule, keyring)) {
    std::ranges::copy(plan.removals, std::back_inserter(all));
  }
  return all;
}

std::vector<std::string> purge(const std::filesystem::path& directory, const PurgeRule& rule, Keyring* keyring,
                               Force force) {
  const auto lock = binlog::lock_log_directory(directory, keyring, force);
  const std::vector<binlog::PurgePlan> plans = binlog::plan_purge(directory, rule, keyring);
  if (rule.keep_size) warn_of_small_keep_size(*rule.keep_size, binlog::largest_file(plans));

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
