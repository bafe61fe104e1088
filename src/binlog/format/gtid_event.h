#pragma once

#include <optional>
#include <string>

#include "base/buffer.h"
#include "binvault/event.h"

namespace binvault::binlog {

[[nodiscard]] inline bool is_gtid_event(EventType type) noexcept {
  return type == EventType::gtid || type == EventType::anonymous_gtid || type == EventType::tagged_gtid;
}

/// `gtid_of`, without building a new value for each event. If it throws, `gtid` is as it was.
void read_gtid(const Event& event, std::optional<Gtid>& gtid);

/// The body of a GTID event, tagged or not. Encoding what was decoded gives the same bytes.
struct GtidFields {
  std::uint8_t flags = 1;  ///< 1: the transaction may hold statements, not only rows.
  std::optional<Gtid> gtid{};
  std::int64_t last_committed = 0;
  std::int64_t sequence = 0;  ///< 0 if there is no logical clock.
  /// In microseconds. Before MySQL 8.0 the event ends ahead of this.
  std::optional<std::uint64_t> commit_time{};
  std::optional<std::uint64_t> original_commit_time{};
  std::uint64_t transaction_size = 0;  ///< The transaction's size in bytes, including this GTID event.
  std::string later_fields{};          ///< Server versions and whatever MySQL adds, as they are encoded.

  /// The fields for a new transaction that originates in this log, at the present time.
  [[nodiscard]] static GtidFields originate(const std::optional<Gtid>& gtid);
  [[nodiscard]] static GtidFields decode(const Event& event);

  [[nodiscard]] EventType type() const noexcept;
  void encode(Buffer& out) const;
};

}  // namespace binvault::binlog
