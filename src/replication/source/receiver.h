#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "binvault/log.h"
#include "replication/protocol/channel.h"
#include "replication/source/dialogue.h"
#include "replication/source/status.h"

namespace binvault::replication {

/// Puts a source's streams of events into one log, which must outlive it.
class Receiver {
 public:
  Receiver(Log& log, LogKind kind, PullStatus& status);

  /// Follows a dump that was asked for. Returns if the source ends it, with everything on disk, and throws otherwise.
  /// A transaction that is cut short is dropped: the next dump brings it again.
  void follow(Channel& channel, const SourceFacts& source);

  /// How many transactions it has taken, over all dumps.
  [[nodiscard]] std::uint64_t transactions() const noexcept { return transactions_; }

 private:
  /// The state of one dump.
  struct Stream {
    const SourceFacts& source;
    bool checksums;
    bool described = false;
    bool idle = false;  // The last event was a heartbeat.
    std::uint32_t timestamp = 0;
    Position position{};
    std::optional<Position> unacknowledged{};
    TransactionTracker tracker{};
  };

  void take_packet(Bytes packet, Stream& stream);
  void take_event(const Event& event, Stream& stream);
  void take_rotate(const Event& event, Stream& stream);
  void take_format(const Event& event, Stream& stream);
  void take_content(const Event& event, Stream& stream);
  /// What is put off until the bytes at hand are used up, so that many transactions share it.
  void settle(Channel& channel, Stream& stream);

  Log& log_;
  const LogKind kind_;
  PullStatus& status_;
  std::optional<Session> session_;  // Of a binary log.
  std::string source_file_;         // Tells the source's file that our newest one follows from any other.
  std::uint64_t transactions_ = 0;
};

}  // namespace binvault::replication
