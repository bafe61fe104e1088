#pragma once

#include "replication/replay/target.h"

namespace binvault::replication {

/// The replication channel through which a target fetches and applies. This is all that a replay changes there.
class Applier {
 public:
  /// Throws if the account lacks privileges, and names them. The only change that it makes is to remove the channel
  /// that a killed replay left.
  explicit Applier(Target& target);

  /// The user name for `create`. With `guard`, clients cannot write from then on: a transaction of theirs would take a
  /// GTID that the logs have, and the logs' own would be skipped.
  [[nodiscard]] std::string user_for(bool guard);
  /// Makes the channel. Its user name records whether `super_read_only` was turned on, so that the next replay can
  /// undo that if this one is killed.
  void create(const Endpoint& source, const Account& account);
  void start(unsigned workers);
  /// Throws if the channel has failed or was stopped. `lacking` is what the target has yet to execute.
  void check(const GtidSet& lacking);
  /// Puts the target back as it was, over a new connection if need be.
  void remove();

 private:
  /// Runs a statement for the replay's channel, and returns its first row. Empty if there is no such channel.
  std::map<std::string, std::string> ask(const std::string& statement);
  void check_privileges();
  void restore_workers();
  void put_back();
  [[nodiscard]] std::string failure(const GtidSet& lacking);
  [[nodiscard]] std::string failure_of_worker();

  Target& target_;
  std::string own_workers_;  // The target's `replica_parallel_workers`, for as long as it is overridden.
};

}  // namespace binvault::replication
