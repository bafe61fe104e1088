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
  bool checksums = false;                  ///< Whether the events before the first format description have checksums.
  bool semisync = false;                   ///< Whether each event will have a semisync header.
};

/// Learns about the source and sets up the connection for a dump. Throws `SourceRefused` if it will not do.
[[nodiscard]] SourceFacts negotiate(Channel& channel, const SourceOptions& options, const ReplicaIdentity& self,
                                    DumpMode dump_mode);

/// A global variable. Nothing if the source lacks it.
[[nodiscard]] std::optional<std::string> ask_if_known(Channel& channel, std::string_view variable);
[[nodiscard]] Uuid ask_for_uuid(Channel& channel);
/// The end of the source's log. Nothing without the privilege `REPLICATION CLIENT`.
[[nodiscard]] std::optional<Position> ask_for_end(Channel& channel);
/// Fills in the facts about GTIDs.
void ask_for_gtids(Channel& channel, SourceFacts& facts);

/// After `negotiate`, for a dump that must disturb nothing. It drops semisync, so that no commit waits for it, and
/// takes a random UUID, since a source ends any other dump to the same one.
void prepare_trial_dump(Channel& channel, const SourceFacts& source);

/// Settings that the source lacks, or will not tell, are left empty.
[[nodiscard]] RowSettings ask_for_row_settings(Channel& channel);

/// Leaves out the tagged GTIDs for a source before 8.3, which has none and cannot read them.
[[nodiscard]] GtidSet as_known_to(std::string_view source_version, const GtidSet& gtids);

/// Registers as a replica, and asks for a dump from the request's GTIDs or position. A semisync source treats
/// everything before that point as acknowledged.
void request_dump(Channel& channel, const SourceOptions& options, const ReplicaIdentity& self, DumpRequest request);

}  // namespace binvault::replication
