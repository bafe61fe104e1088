#pragma once

#include "replication/pull/abandoned_copies.h"
#include "replication/pull/receiver.h"
#include "replication/pull/resume_point.h"
#include "replication/pull/transaction_sink.h"

namespace binvault::replication {

/// Pulls by GTIDs, into a binary or a relay log. A transaction that is cut short is dropped: the next dump brings it
/// again. If a source that lacks stored transactions sends a new one, it records a fork first.
class GtidReceiver final : public Receiver {
 public:
  GtidReceiver(Log& log, LocalLog& local_log, PullStatus& status)
      : Receiver(log, local_log, status), sink_(log, local_log) {}

  std::optional<DumpRequest> plan(const SourceFacts& source, After after) override;
  void check_caught_up(const SourceFacts& source) const override;

 private:
  /// What becomes of the open transaction.
  enum class Use {
    store,
    store_again,  // It was abandoned, so it is stored only if it matches the old copy.
    compare,
    drop,
  };

  /// The state of one dump.
  struct Dump {
    Uuid source{};
    ResumePoint resume_point{};
    TransactionTracker tracker{};
    Use use = Use::store;
    binlog::history::Fingerprint fingerprint{};
    bool dropped_any = false;  // New transactions came before the checked ones, so must be fetched again.
    bool has_proof = false;    // The source has matched the log, and the next dump need not check again.
    bool described = false;
    AbandonedCopies abandoned_copies{};

    // True while the dump resends files that the log already has. Only the last such file is announced to the log.
    bool in_stored_files = false;
    std::optional<OwnedEvent> last_rotate{};
    std::optional<OwnedEvent> last_format{};
    bool between_files = false;
    std::uint32_t restarted = 0;  // When the source last restarted, if after the checked transactions.
  };

  void take(const Event& event, Stream& stream) override;
  [[nodiscard]] bool proven() const override { return dump_.resume_point.proofs.empty() && !dump_.dropped_any; }
  void pause(Stream& stream) override;
  void drop_open_transaction() noexcept override { sink_.roll_back(); }
  std::optional<End> explain_error(const SqlError& error) override;

  void take_rotate(const Event& event, const Stream& stream);
  void take_format(const Event& event, Stream& stream);
  void take_content(const Event& event, Stream& stream);
  Use choose_use(const Event& first, Stream& stream);
  [[nodiscard]] bool leaves_history(const Gtid& gtid) const;
  void fork_at(const Event& first, Stream& stream);
  void check_against_abandoned(const Stream& stream);
  void compare(const Event& event, Boundary boundary, Stream& stream);
  void begin_log(const Stream& stream);
  void describe(const Event& format, const Stream& stream);
  void leave_stored_files(const Stream& stream);

  TransactionSink sink_;
  Dump dump_;
  std::optional<Gtid>
      suspect_;  // The transaction that looked like a fork, for which the source's GTIDs were read anew.
};

}  // namespace binvault::replication
