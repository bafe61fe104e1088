#pragma once

// Which of several sources to pull from. These functions are pure: `SourceWatch` observes, and acts on their answers.

#include <chrono>
#include <cstddef>
#include <optional>
#include <string_view>
#include <vector>

#include "replication/pull/source_state.h"

namespace binvault::replication {

/// What was observed of one source.
struct Candidate {
  bool answers = false;                    ///< The last question to it did not fail.
  std::optional<SourceState> state{};      ///< Its last answer.
  std::chrono::milliseconds silent_for{};  ///< Since that answer, or since its last event if that is later.
  std::chrono::milliseconds role_for{};    ///< From its first answer with this role to its last.
  bool refused = false;                    ///< It answers, but pulling from it has just failed.
  GtidSet stored_before{};                 ///< What the log had just before the last question.
  GtidSet earlier{};                       ///< What it had executed some seconds before its last answer.
  /// The GTIDs that this source had when it came back from an outage during which the puller left it. They are no
  /// evidence that it takes writes again.
  GtidSet leftovers{};
};

struct Situation {
  std::vector<Candidate> candidates{};
  bool all_asked = false;  ///< Each source has answered or failed at least once.
  std::optional<std::size_t> in_use{};
  std::chrono::milliseconds in_use_for{};  ///< Without a source in use, how long there has been none.
  GtidSet stored{};                        ///< The log's GTIDs, without the abandoned ones.
  GtidSet abandoned{};
  std::optional<Uuid> last_origin{};  ///< The UUID in the GTID of the log's last transaction.
};

/// Why a source that answers would not continue the log. Empty if it would.
[[nodiscard]] std::string_view objection_to(const Candidate& candidate, const Situation& situation);

/// The source to pull from now, which is the one in use unless another is better.
///
/// A source that works is left only for one with a better role, or for one that goes on while it stays behind the log.
/// It is never left for a source that diverges from it while both are writable.
[[nodiscard]] std::optional<std::size_t> choose_source(const Situation& situation);

struct Conflict {
  std::size_t candidate = 0;
  GtidSet gtids{};
};

/// A writable source that for some seconds has had transactions which neither the log nor the source in use has.
[[nodiscard]] std::optional<Conflict> find_conflict(const Situation& situation);

}  // namespace binvault::replication
