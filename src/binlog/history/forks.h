// Where the history left a source's last transactions behind, as after a failover. docs/guides/failover.md has the
// rules and the layout.
//
// A fork begins a file, whose previous GTIDs leave out the abandoned transactions. That alone looks like a reset, so
// whoever lacks the fork's record stops there, and never mixes the two histories.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "binlog/storage/log_file.h"
#include "binvault/error.h"
#include "binvault/gtid.h"

namespace binvault::binlog::history {

struct Fork {
  std::string file{};      ///< The first file of the new history.
  std::uint32_t time = 0;  ///< Of the new source's first own transaction,
  Gtid first{};            ///< and that transaction.
  GtidSet kept{};          ///< What both histories have: the previous GTIDs of `file`.
  GtidSet abandoned{};

  /// Whether this fork comes after `stored`, which is then a file of the old history.
  [[nodiscard]] bool follows(const StoredFile& stored) const;
  bool operator==(const Fork&) const = default;
};

/// All forks of one set of logs, oldest first, including those whose files were purged.
class Forks {
 public:
  static constexpr std::size_t max_count = 100'000;

  /// A record that may tell of a fork which `all` lacks.
  struct Unread {
    std::string file;
    Error error;
  };

  /// Takes one listing and, as a rule, only the newest record. For a lone file it looks at the later ones beside it.
  [[nodiscard]] static Forks load(Files files, Keyring* keyring);
  /// Records the forks with a new log, durably. Every log after a fork gets this, so that no purge loses a fork.
  void save(const LogFile& log) const;
  [[nodiscard]] Buffer encode() const;
  /// Throws `damaged`, or `unsupported` for a later version. `what` is for messages.
  [[nodiscard]] static Forks decode(Bytes content, const std::string& what);

  [[nodiscard]] const std::vector<Fork>& all() const noexcept { return all_; }
  [[nodiscard]] const std::optional<Unread>& unread() const noexcept { return unread_; }
  [[nodiscard]] const Fork* at(const std::string& file) const noexcept;
  /// The GTIDs that any fork abandoned, including those that were stored again later.
  [[nodiscard]] GtidSet ever_abandoned() const;
  /// The GTIDs whose copies in `stored` and before it are abandoned.
  [[nodiscard]] GtidSet abandoned_after(const StoredFile& stored) const;

  /// Does nothing if there is a fork at that file already.
  void add(Fork fork);

 private:
  std::vector<Fork> all_;
  std::optional<Unread> unread_;
};

/// Whether the storage has a record of a fork at this file, whose own link is given. It goes by the record's name, and
/// `Forks::load` authenticates the record. Lists the records, so ask only where previous GTIDs leave something out.
[[nodiscard]] bool begins_fork(const StoredFile& stored, const ManifestLink& own);
/// Adds a file's previous GTIDs to what the files before it had. At a fork, the abandoned ones go.
void add_previous_gtids(GtidSet& had, const LogFile& file, const GtidSet& previous);

}  // namespace binvault::binlog::history
