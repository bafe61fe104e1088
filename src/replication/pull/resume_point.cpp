#include "replication/pull/resume_point.h"

#include "base/cat.h"
#include "base/text.h"
#include "binlog/read/catalog.h"
#include "binvault/diagnostics.h"
#include "replication/pull/halt.h"
#include "replication/pull/source_access.h"

namespace binvault::replication {
namespace {

std::string text_of(const GtidSet& gtids) { return printable(gtids.to_string(), 4096); }

void check_not_purged(const GtidSet& have, const GtidSet& abandoned, const SourceFacts& source) {
  const GtidSet missing = source.gtid_purged.without(have);
  if (missing.empty()) return;
  if (abandoned.contains(missing)) {
    throw Error(
        ErrorCode::gtids_missing,
        cat("it counts the abandoned transactions ", text_of(missing),
            " as executed, and no longer has them in its log"),
        "pull from a server that lacks them or still logs them, or take a new backup and pull into an empty directory");
  }
  throw Error(ErrorCode::gtids_missing, cat("it has purged transactions that this log lacks: ", text_of(missing)),
              "pull them from a server that still has them, or start over in an empty directory");
}

void check_not_behind(const GtidSet& have, const SourceFacts& source) {
  GtidSet has = *source.gtid_executed;
  has.add(source.gtid_owned);
  if (const auto lost = binlog::history::judge_own_gtids(source.uuid, has, have)) {
    throw Halt::other_history(lost->message());
  }
  if (const auto alien = binlog::history::judge_kinship(has, have)) throw SourceRefused(alien->message(), alien->hint);
  if (const GtidSet ahead = have.without(has); !ahead.empty()) {
    report(Severity::warning, cat("the source has fewer transactions than this log: it lacks ", text_of(ahead)));
  }
}

}  // namespace

ResumePoint ResumePoint::plan(const LogView& log, const SourceFacts& source, const SourceOptions& options) {
  ResumePoint plan{log.gtid_executed()};
  if (plan.have.empty()) {
    plan.have = plan.begin_after = options.start_after.value_or(source.gtid_purged);
    check_not_purged(plan.have, {}, source);
    return plan;
  }
  if (options.start_after && !plan.have.contains(*options.start_after)) {
    report(Severity::warning, "the log has begun already, so it does not start after the GTIDs that were given");
  }
  if (source.gtid_executed) check_not_behind(plan.have, source);
  plan.abandoned = log.abandoned();
  if (source.gtid_executed) plan.lacking = plan.have.without(*source.gtid_executed).without(source.gtid_owned);
  if (!plan.lacking.empty())
    plan.deferred = plan.abandoned.intersection(*source.gtid_executed).without(source.gtid_purged);
  if (!plan.deferred.empty()) {
    report(Severity::warning, cat("the source has the abandoned transactions ", text_of(plan.deferred),
                                  "; they count again only if it catches up, or writes anew"));
  }
  check_not_purged(plan.have, plan.abandoned, source);
  if (!source.gtid_executed_error.empty()) {
    report(Severity::warning, cat("the source does not say what it has executed: ", source.gtid_executed_error));
  } else if (!source.gtid_executed) {
    return plan;
  }

  binlog::Catalog& catalog = *binlog::Catalog::of(log);
  const auto last_of = [&](const GtidSet& among) {
    return CheckedTransaction::last_of(catalog.files(), among, catalog.keyring());
  };
  const GtidSet unpurged = plan.have.without(source.gtid_purged);
  const GtidSet shared = unpurged.intersection(source.gtid_executed.value_or(GtidSet{}));
  GtidSet again;
  const auto prove = [&](const GtidSet& among) {
    auto last = last_of(among);
    if (last && again.add(last->gtid)) plan.proofs.push_back(std::move(*last));
  };
  prove(shared);
  const GtidSet news = source.gtid_executed.value_or(GtidSet{}).without(plan.have);
  GtidSet continued;  // The shared GTIDs of the UUIDs that have a checked transaction.
  for (const GtidRange& range : plan.proofs.empty() ? std::vector<GtidRange>() : news.ranges()) {
    const GtidSet among = shared.of(range.uuid);
    if (continued.contains(among) || among.contains(plan.proofs.front().gtid)) continue;
    continued.add(among);
    prove(among);
  }
  if (shared != unpurged) plan.awaited = last_of(unpurged.without(shared));
  if (plan.awaited) again.add(plan.awaited->gtid);
  if (plan.proofs.empty() && shared.empty()) {
    report(Severity::info, "the source has purged this log's transactions, so only the GTIDs are compared");
  } else if (plan.proofs.empty() && !news.empty()) {
    report(Severity::warning,
           "this log no longer has a transaction to compare with the source's, so a reset would go unnoticed");
  }
  plan.have = plan.have.without(again).without(plan.lacking);
  plan.have.add(plan.deferred);
  return plan;
}

void ResumePoint::take_as_proven() {
  for (const CheckedTransaction& proof : std::exchange(proofs, {})) have.add(proof.gtid);
}

}  // namespace binvault::replication
