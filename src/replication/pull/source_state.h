#pragma once

#include "binvault/gtid.h"

namespace binvault::replication {

/// In rising order of preference as a source.
enum class Role {
  read_only,
  writable_replica,  ///< It takes writes, and also applies another server's.
  primary,
};

/// What a source says of itself at one moment.
struct SourceState {
  Uuid uuid{};
  Role role = Role::read_only;
  bool logs_all = true;     ///< False for a running replica without `log_replica_updates`.
  bool tells_gtids = true;  ///< False if it does not say what it has executed.
  GtidSet executed{};
  GtidSet owned{};  ///< Being committed, as while a commit waits for a semisync acknowledgement.
  GtidSet purged{};

  [[nodiscard]] bool writable() const noexcept { return role != Role::read_only; }
  [[nodiscard]] GtidSet gtids() const {
    GtidSet all = executed;
    all.add(owned);
    return all;
  }
};

}  // namespace binvault::replication
