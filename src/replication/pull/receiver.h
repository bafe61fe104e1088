#pragma once

#include <cstdint>
#include <functional>
#include <optional>

#include "replication/protocol/channel.h"
#include "replication/protocol/commands.h"
#include "replication/protocol/sql_error.h"
#include "replication/pull/dump_handshake.h"
#include "replication/pull/pull_status.h"
#include "replication/state/store.h"

namespace binvault::replication {

/// Puts a source's dumps into the store's log, which must outlive it. This class knows the stream: its packets,
/// positions, heartbeats and acknowledgements. A derived one knows where a dump begins, and what is stored.
class Receiver {
 public:
  enum class End {
    of_dump,    ///< The source ended it, and everything is on disk.
    ask_again,  ///< This dump has shown how to ask for the next.
  };
  /// What came before a dump.
  enum class After { anything, ask_again, halt };

  [[nodiscard]] static std::unique_ptr<Receiver> make(Log& log, Store& store, PullStatus& status);
  virtual ~Receiver() = default;

  /// Nothing if pulling has halted, and this source could not show that it has the log's history.
  /// Throws `Halt` if it surely has not.
  [[nodiscard]] virtual std::optional<DumpRequest> plan(const SourceFacts& source, After after) = 0;
  /// Follows the dump that was planned. Throws `Halt` if the source does not continue the log.
  End follow(Channel& channel, const SourceFacts& source);
  /// After a dump's end: throws unless the log has all that the source had at its start. A dump that is killed ends
  /// with the same packet as one that has sent everything.
  virtual void check_caught_up(const SourceFacts& source) const = 0;

  /// How many transactions it has taken, over all dumps.
  [[nodiscard]] std::uint64_t transactions() const noexcept { return transactions_; }
  /// Whether any dump has begun.
  [[nodiscard]] bool accepted() const noexcept { return accepted_; }
  /// Runs `action` once the next transaction has come.
  void at_next_transaction(std::function<void()> action) { at_next_ = std::move(action); }

 protected:
  /// The state of one dump.
  struct Stream {
    const SourceFacts& source;
    bool checksums;
    bool described = false;
    bool idle = false;  // The last event was a heartbeat.
    bool in_transaction = false;
    bool ask_again = false;
    std::uint32_t timestamp = 0;  // Of the last event that was stored since a heartbeat.
    Position position{};          // Before the event at hand.
    std::optional<Position> unacknowledged{};
    std::uint64_t unreported_bytes = 0;  // Not yet in the status.
  };

  Receiver(Log& log, Store& store, PullStatus& status) : log_(log), store_(store), status_(status) {}

  /// Any event but a heartbeat.
  virtual void take(const Event& event, Stream& stream) = 0;
  /// Whether the source has shown that it continues the log, so that the log has all that the dump has passed.
  [[nodiscard]] virtual bool proven() const = 0;
  /// When the bytes at hand are used up.
  virtual void pause(Stream& /*stream*/) {}
  /// The dump has failed.
  virtual void drop_open_transaction() noexcept {}
  /// For the error that a dump ends with. Throws what it means, if that is more than it says.
  virtual std::optional<End> explain_error(const SqlError& error) = 0;

  void count_transaction() {
    ++transactions_;
    if (at_next_) std::exchange(at_next_, {})();
  }
  [[nodiscard]] Store& store() const noexcept { return store_; }
  [[nodiscard]] const SourceOptions& options() const noexcept { return status_.options(); }

  [[noreturn]] static void reject(std::string_view what, const Stream& stream);
  static const Event& checked(const Event& event, const Stream& stream);
  /// Throws unless the log has each of these.
  void check_has(const GtidSet& gtids) const;

 private:
  End take_packets(Channel& channel, Stream& stream);
  void take_packet(Bytes packet, Stream& stream);
  void take_event(const Event& event, Stream& stream);
  /// What is put off until the bytes at hand are used up, so that many transactions share it.
  void settle(Channel& channel, Stream& stream);

  Log& log_;
  Store& store_;
  PullStatus& status_;
  std::function<void()> at_next_;
  std::uint64_t transactions_ = 0;
  std::uint64_t transactions_reported_ = 0;
  bool accepted_ = false;
};

}  // namespace binvault::replication
