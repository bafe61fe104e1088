#pragma once

// The code in this folder decides whether logs form one unbroken history, and whether they cover a request.
// It describes each problem as a `Break`. A certain break fails the request, and a possible one is a warning.

#include <optional>
#include <string>

#include "binvault/error.h"
#include "binvault/reader.h"

namespace binvault::binlog::history {

struct Break {
  enum class Kind {
    missing_file,   ///< `file` is not there.
    cut_file,       ///< `file` has lost its end.
    gap,            ///< Transactions are absent, though no file seems to be.
    other_history,  ///< What follows is of another history, as after a reset.
    incident,       ///< The server says that it could not log some changes.
    late_start,     ///< The logs begin after the request does.
    early_end,      ///< The logs end before the request does.
    past_stop,      ///< The backup has more than the request wants.
    tampered,       ///< A manifest disagrees with `file` or, if that is empty, with `before` or `after`.
  };
  /// `possible` means that the evidence could also come from logs with nothing wrong.
  enum class Certainty { possible, certain };

  Kind kind{};
  Certainty certainty = Certainty::certain;
  std::string cause{};  ///< A sentence. `message` adds the GTIDs to it.
  std::string hint{};
  GtidSet gtids{};  ///< The missing transactions, as far as the logs can name them.

  std::string before{};  ///< The files before and after the break, or empty.
  std::string after{};
  std::string file{};  ///< The file that is at fault, and the position in it.
  std::optional<std::uint64_t> position{};
  bool indexed = false;  ///< The index names the file that is missing.

  [[nodiscard]] bool certain() const noexcept { return certainty == Certainty::certain; }
  [[nodiscard]] std::string message() const;
  [[nodiscard]] Error to_error() const;
};

/// The error for a certain break, where a caller must tell a break from other failures.
class Broken : public Error {
 public:
  explicit Broken(const Break& found) : Error(found.to_error()) {}
};

/// The part of `gtids` that a selection asks for.
[[nodiscard]] GtidSet wanted_of(const GtidSet& gtids, const Selection& selection);
/// Whether the selection's `exclude` says what a restored backup has, so that all the rest is needed.
[[nodiscard]] bool continues_backup(const Selection& selection) noexcept;
/// Narrows a break to the GTIDs that the selection wants. Nothing if the selection can do without what is missing.
[[nodiscard]] std::optional<Break> weigh(Break found, const Selection& selection);

/// The break for an incident event at `position` of `file`.
[[nodiscard]] Break incident_at(const std::string& file, std::uint64_t position, const Event& event);

}  // namespace binvault::binlog::history
