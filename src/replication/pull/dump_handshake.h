#pragma once

// What a replica asks of a source between its login and the first event.

#include <cstdint>
#include <optional>
#include <string>

#include "binvault/replication.h"
#include "replication/local/row_settings.h"
#include "replication/protocol/channel.h"
#include "replication/protocol/commands.h"

namespace binvault::replication {

struct ReplicaIdentity {
  std::uint32_t server_id = 0;
  Uuid uuid{};
};

/// How a dump says where it begins.
enum class DumpMode { gtids, position };

struct SourceFacts {
  std::string version{};
  std::string gtid_mode{};
  std::optional<Position> end{};  ///< The end of the source's log. Asked only for `once` by position.
  std::uint32_t server_id = 0;
  Uuid uuid{};
  GtidSet gtid_purged{};
  std::optional<GtidSet> gtid_executed{};  ///< Nothing if the source does not say.
  std::string gtid_executed_error{};       ///< The source's error, if reading `gtid_executed` failed.
  GtidSet gtid_owned{};                    ///< Being committed, and perhaps sent already.
  std::int64_t clock_lead = 0;             ///< How many seconds its clock is ahead of ours.
  bool checksums = false;                  ///< Of the events before the first format description.
  bool semisync = false;                   ///< Whether each event will have a semisync header.
};

/// Learns about the source and sets up the connection for a dump. Throws `SourceRefused` if it will not do.
[[nodiscard]] SourceFacts negotiate(Channel& channel, const SourceOptions& options, const ReplicaIdentity& self,
                                    DumpMode dump_mode);

/// For a dump that will acknowledge nothing, so that no commit waits for it.
void forgo_semisync(Channel& channel);

/// Settings that the source lacks, or will not tell, are left empty.
[[nodiscard]] RowSettings ask_for_row_settings(Channel& channel);

/// Leaves out the tagged GTIDs for a source before 8.3, which has none and cannot read them.
[[nodiscard]] GtidSet as_known_to(std::string_view source_version, const GtidSet& gtids);

/// Registers as a replica, and asks for a dump from the request's GTIDs or position. A semisync source treats
/// everything before that point as acknowledged.
void request_dump(Channel& channel, const SourceOptions& options, const ReplicaIdentity& self, DumpRequest request);

}  // namespace binvault::replication
