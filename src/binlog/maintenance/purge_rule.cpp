#include "binlog/maintenance/purge_rule.h"

#include <algorithm>

#include "base/cat.h"
#include "base/text.h"
#include "binlog/storage/decompressor.h"
#include "binvault/diagnostics.h"

namespace binvault::binlog {
namespace {

using std::chrono::seconds;

Index::const_iterator find_named(const PurgeRule& rule, const Index& index) {
  return std::ranges::find(index, io::Path(*rule.to).filename().native(), &IndexEntry::name);
}

/// Empty if neither time nor size asks for the oldest file of a set of `total` bytes.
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

}  // namespace

std::vector<Removal> asked_to_go(const io::Path& directory, const Index& index, const PurgeRule& rule) {
  std::vector<Removal> removals = by_name_time_or_size(directory, index, rule);
  if (rule.is_archived)
    removals.erase(std::ranges::find_if_not(removals, rule.is_archived, &Removal::name), removals.end());
  return removals;
}

bool names_a_file_of(const PurgeRule& rule, const Index& index) {
  return rule.to && find_named(rule, index) != index.end();
}

void refuse_unknown_log(const io::Path& directory, const std::string& name) {
  throw Error(ErrorCode::not_found, cat(printable(name), " is not among the logs of ", directory));
}

void report_removals(std::span<const Removal> removals) {
  for (const auto& [name, reason] : removals) report(Severity::info, cat("removed ", name, " by the rule ", reason));
}

}  // namespace binvault::binlog
