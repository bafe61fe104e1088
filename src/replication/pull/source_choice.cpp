#include "replication/pull/source_choice.h"

#include <tuple>

#include "binlog/history/source_check.h"

namespace binvault::replication {
namespace {

/// A source that is silent for this long is left for a writable one.
constexpr std::chrono::milliseconds silence_limit{4000};
/// A read-only source is only a stand-in until a primary is back or promoted, so that move can wait longer.
constexpr std::chrono::milliseconds silence_limit_for_stand_in{7000};
/// A role counts once it has been seen for this long.
constexpr std::chrono::milliseconds steady_role{1500};
/// A source that works is kept for at least this long.
constexpr std::chrono::milliseconds shortest_stay{5000};

/// How a source's transactions compare with the log's.
struct Standing {
  Standing(const Candidate& candidate, const Situation& situation) {
    if (!candidate.state->tells_gtids) return;
    const GtidSet has = candidate.state->gtids();
    const GtidSet extra = has.without(situation.stored);
    lacks_stored = !has.contains(candidate.stored_before.without(situation.abandoned));
    has_extra = !extra.empty();
    has_abandoned = !extra.intersection(situation.abandoned).empty();
    has_news = !extra.without(situation.abandoned).without(candidate.leftovers).empty();
  }

  bool lacks_stored = false;
  bool has_extra = false;  // Transactions that the log lacks, or has abandoned.
  bool has_abandoned = false;
  bool has_news = false;  // Extra transactions that are neither abandoned nor leftovers.
};

bool is_answering(const Candidate& candidate) {
  return candidate.answers && candidate.state && candidate.silent_for < silence_limit;
}

/// Why a dump from this candidate would be refused before anything is stored. Empty if it would not.
std::string_view bar_to(const Candidate& candidate, const Situation& situation) {
  const SourceState& state = *candidate.state;
  if (situation.stored.empty()) return {};
  if (!situation.stored.contains(state.purged)) {
    return "it has purged transactions that this log lacks";
  }
  if (!state.tells_gtids) return {};
  const GtidSet has = state.gtids();
  if (binlog::history::judge_own_gtids(state.uuid, has, candidate.stored_before.without(situation.abandoned))) {
    return "it no longer has its own transactions";
  }
  return binlog::history::judge_kinship(has, situation.stored) ? "it has none of this log's transactions" : "";
}

/// Why the log must not follow this candidate's history; empty if it may. Only a writable source that has taken new
/// writes may fork the log.
std::string_view risk_of(const Candidate& candidate, const Situation& situation) {
  const Standing it(candidate, situation);
  if (candidate.state->writable()) {
    const bool is_former = it.has_extra && !it.has_news && (it.lacks_stored || it.has_abandoned);
    return is_former ? "it is a former primary, and has taken no writes since" : "";
  }
  if (it.has_abandoned) return "it is read-only, and has transactions that this log has abandoned";
  return it.lacks_stored ? "it is read-only, and lacks transactions that this log has" : "";
}

bool is_fit(const Candidate& candidate, const Situation& situation) {
  return is_answering(candidate) && !candidate.refused && objection_to(candidate, situation).empty();
}

/// The best candidate, other than the one in use, that `allowed` accepts. The first in the list wins a tie.
std::optional<std::size_t> best_of(const Situation& situation, const auto& allowed) {
  const auto merit = [&](std::size_t place) {
    const Candidate& candidate = situation.candidates[place];
    const Standing it(candidate, situation);
    return std::tuple(candidate.state->role, !it.lacks_stored, candidate.state->uuid == situation.last_origin,
                      it.has_news);
  };
  std::optional<std::size_t> best;
  for (std::size_t place = 0; place < situation.candidates.size(); ++place) {
    if (place == situation.in_use || !allowed(situation.candidates[place])) continue;
    if (!best || merit(place) > merit(*best)) best = place;
  }
  return best;
}

/// Whether to leave a source that works for another that is fit.
bool is_better(const Candidate& other, const Candidate& used, const Situation& situation) {
  if (other.role_for < steady_role || used.role_for < steady_role) return false;
  const Standing it(other, situation);
  const Standing ours(used, situation);
  if (ours.lacks_stored && !ours.has_extra && !it.lacks_stored && it.has_news) return true;
  if (other.state->role <= used.state->role) return false;
  if (!used.state->writable()) return !it.lacks_stored || it.has_news;
  // The two sources answered at different moments, so `other` may seem to lack transactions of its own UUID. Those do
  // not count.
  const GtidSet missing = used.state->executed.without(other.state->gtids());
  return !it.lacks_stored && missing == missing.of(other.state->uuid);
}

/// Chooses when the source in use has been of no use for `waited`, or there is none.
std::optional<std::size_t> replacement(const Situation& situation, std::chrono::milliseconds waited) {
  return best_of(situation, [&](const Candidate& other) {
    return is_fit(other, situation) && waited >= (other.state->writable() ? silence_limit : silence_limit_for_stand_in);
  });
}

/// A source that cannot harm the log, and whose dump will say exactly what is wrong with it.
std::optional<std::size_t> last_resort(const Situation& situation) {
  return best_of(situation, [&](const Candidate& other) {
    return is_answering(other) && !other.refused &&
           (!bar_to(other, situation).empty() || risk_of(other, situation).empty());
  });
}

std::optional<std::size_t> find_move(const Situation& situation) {
  constexpr auto at_once = std::chrono::milliseconds::max();
  if (!situation.in_use && !situation.all_asked) return replacement(situation, situation.in_use_for);
  if (!situation.in_use || situation.candidates[*situation.in_use].refused) {
    const auto fit = replacement(situation, at_once);
    return fit ? fit : last_resort(situation);
  }
  const Candidate& used = situation.candidates[*situation.in_use];
  if (used.silent_for >= silence_limit) return replacement(situation, used.silent_for);
  if (!used.state || situation.in_use_for < shortest_stay) return std::nullopt;
  if (!used.state->logs_all || !bar_to(used, situation).empty()) return replacement(situation, at_once);
  return best_of(situation,
                 [&](const Candidate& other) { return is_fit(other, situation) && is_better(other, used, situation); });
}

}  // namespace

std::string_view objection_to(const Candidate& candidate, const Situation& situation) {
  if (const std::string_view bar = bar_to(candidate, situation); !bar.empty()) return bar;
  if (!candidate.state->logs_all) return "it is a replica with log_replica_updates=OFF";
  return risk_of(candidate, situation);
}

std::optional<std::size_t> choose_source(const Situation& situation) {
  const std::optional<std::size_t> move = find_move(situation);
  return move ? move : situation.in_use;
}

std::optional<Conflict> find_conflict(const Situation& situation) {
  if (!situation.in_use) return std::nullopt;
  const Candidate& used = situation.candidates[*situation.in_use];
  if (!is_answering(used) || !used.state->tells_gtids) return std::nullopt;
  for (std::size_t place = 0; place < situation.candidates.size(); ++place) {
    const Candidate& other = situation.candidates[place];
    if (!is_answering(other) || !other.state->writable() || other.state->uuid == used.state->uuid) continue;
    GtidSet gtids =
        other.earlier.intersection(other.state->executed).without(used.state->gtids()).without(situation.stored);
    if (!gtids.empty()) return Conflict{place, std::move(gtids)};
  }
  return std::nullopt;
}

}  // namespace binvault::replication
