#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <optional>

#include "replication/local/local_log.h"
#include "replication/protocol/channel.h"
#include "replication/protocol/commands.h"
#include "replication/protocol/sql_error.h"
#include "replication/pull/completeness_recorder.h"
#include "replication/pull/dump_handshake.h"
#include "replication/pull/pull_status.h"

namespace binvault::replication {

/// Stores a source's dumps in the store's log, which must outlive the receiver. This class handles packets, positions,
/// heartbeats and acknowledgements. A derived class decides where a dump begins, and what is stored.
class Receiver {
 public:
  enum class End {
    of_dump,    ///< The source ended it, and everything is on disk.
    ask_again,  ///< The dump must be requested again, from a better start.
  };
  /// What came before a dump.
  enum class After { anything, ask_again, halt };

  [[nodiscard]] static std::unique_ptr<Receiver> make(Log& log, LocalLog& local_log, PullStatus& status);
  virtual ~Receiver() = default;

  /// Chooses the dump request. Nothing if pulling has halted, and this source cannot show that it has the log's
  /// history. Throws `Halt` if the source certainly has another history.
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
    bool caught_up = false;       // A heartbeat now means that the source has nothing more.
    std::uint32_t timestamp = 0;  // The timestamp of the last event that was stored since a heartbeat.
    Position position{};          // The position in the source's log just before the event being handled.
    std::optional<Position> unacknowledged{};
    std::uint64_t unreported_bytes = 0;  // Not yet in the status.
  };

  Receiver(Log& log, LocalLog& local_log, PullStatus& status) : log_(log), local_log_(local_log), status_(status) {}

  /// Handles the dump's next event, which is never a heartbeat.
  virtual void take(const Event& event, Stream& stream) = 0;
  /// Whether the source has shown that it continues the log, so that the log has all that the dump has passed.
  [[nodiscard]] virtual bool proven() const = 0;
  /// Called before the receiver waits for more bytes from the source.
  virtual void pause(Stream& /*stream*/) {}
  /// Called when the dump fails.
  virtual void drop_open_transaction() noexcept {}
  /// Interprets the error that ended a dump: throws a clearer error, returns how to go on, or returns nothing to let it
  /// pass.
  virtual std::optional<End> explain_error(const SqlError& error) = 0;

  void count_transaction() {
    ++transactions_;
    if (at_next_) std::exchange(at_next_, {})();
  }
  [[nodiscard]] LocalLog& local_log() const noexcept { return local_log_; }
  [[nodiscard]] const SourceOptions& options() const noexcept { return status_.options(); }

  [[noreturn]] static void reject(std::string_view what, const Stream& stream);
  static const Event& checked(const Event& event, const Stream& stream);
  /// Throws unless the log has all of `gtids`.
  void check_has(const GtidSet& gtids) const;

 private:
  End take_packets(Channel& channel, Stream& stream);
  void take_packet(Bytes packet, Stream& stream);
  void take_event(const Event& event, Stream& stream);
  /// Syncs, acknowledges and updates the status. It runs only when the received bytes are used up, so that many
  /// transactions share the cost.
  void settle(Channel& channel, Stream& stream);
  void note_idle(Stream& stream);
  void note_complete(std::chrono::sys_seconds moment);

  Log& log_;
  LocalLog& local_log_;
  PullStatus& status_;
  CompletenessRecorder completeness_{log_, local_log_};
  std::function<void()> at_next_;
  std::uint64_t transactions_ = 0;
  std::uint64_t transactions_reported_ = 0;
  bool accepted_ = false;
};

}  // namespace binvault::replication
