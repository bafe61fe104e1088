#include "changes/read/prepared_transactions.h"

#include <set>

#include "base/backwards.h"

namespace binvault::changes {
namespace {

ScannedTransaction without_events(const ScannedTransaction& scanned) {
  return {.commit = scanned.commit,
          .kind = scanned.kind,
          .xid = scanned.xid,
          .server_version = scanned.server_version,
          .row_events = scanned.row_events,
          .rolled_back = scanned.rolled_back,
          .holds_all = false};
}

}  // namespace

void PreparedTransactions::add(const ScannedTransaction& prepared) { keep(prepared, true); }

void PreparedTransactions::keep(const ScannedTransaction& prepared, bool added) {
  roll_back(prepared.xid);
  ScannedTransaction& kept = (entries_[prepared.xid] = {without_events(prepared), skips_, added}).transaction;
  kept.holds_all = prepared.holds_all && held_ + prepared.held.size() <= ScannedTransaction::held_limit;
  if (kept.holds_all) kept.held.append(prepared.held.bytes());
  held_ += kept.held.size();
}

void PreparedTransactions::roll_back(const std::string& xid) {
  if (const auto node = entries_.extract(xid)) held_ -= node.mapped().transaction.held.size();
}

std::optional<ScannedTransaction> PreparedTransactions::commit(const ScannedTransaction& commit) {
  if (const auto found = entries_.find(commit.xid); found == entries_.end() || found->second.skips != skips_) {
    roll_back(commit.xid);
    search(commit);
  }
  auto node = entries_.extract(commit.xid);
  if (!node) return std::nullopt;
  held_ -= node.mapped().transaction.held.size();
  return std::move(node.mapped().transaction);
}

/// Keeps every transaction that it finds prepared as of `commit`, since their commits are likely to come next.
void PreparedTransactions::search(const ScannedTransaction& commit) {
  using Kind = ScannedTransaction::Kind;
  std::vector<FileInfo> files = logs_.files();
  while (!files.empty() && files.back().name != commit.commit.position.file) files.pop_back();
  std::set<std::string> decided;  // XIDs of which a later file has said all.
  Position stop = commit.commit.position;
  for (const FileInfo& file : backwards(files)) {
    const Selection range{
        .start = Position{file.name}, .stop = std::exchange(stop, {file.name}), .on_abandoned = [](const GtidSet&) {}};
    TransactionSource source(logs_, range, false);
    std::map<std::string, ScannedTransaction> prepared;
    std::set<std::string> settled;  // Prepared in an earlier file.
    for (TransactionScanner scanner(tables_, {}); scanner.scan(source);) {
      const ScannedTransaction& found = scanner.transaction();
      if (found.kind == Kind::xa_prepare) {
        prepared[found.xid] = without_events(found);
      } else if (found.kind != Kind::ordinary && prepared.erase(found.xid) == 0) {
        settled.insert(found.xid);
      }
    }
    for (const auto& [xid, found] : prepared) {
      const auto known = entries_.find(xid);
      const bool added = known != entries_.end() && known->second.added &&
                         known->second.transaction.commit.position == found.commit.position;
      if (decided.insert(xid).second) keep(found, added);
    }
    decided.merge(settled);
    if (decided.contains(commit.xid)) return;
  }
}

std::vector<Commit> PreparedTransactions::unsettled() const {
  std::vector<Commit> found;
  for (const auto& [xid, entry] : entries_) {
    if (entry.added && entry.transaction.row_events > 0) found.push_back(entry.transaction.commit);
  }
  return found;
}

}  // namespace binvault::changes
