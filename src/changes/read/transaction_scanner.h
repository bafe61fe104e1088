#pragma once

// A transaction's rows count only if its end says so: it may be rolled back, wholly or to a savepoint, or be prepared
// for a later XA COMMIT. So it is read to its end first, and its row events are gone through afterwards.

#include <functional>
#include <unordered_map>

#include "binlog/format/rows_event.h"
#include "binlog/format/statement_effect.h"
#include "binlog/format/transaction_payload.h"
#include "binvault/changes.h"
#include "changes/read/transaction_source.h"

namespace binvault::changes {

/// The GTID, or else the position.
[[nodiscard]] std::string name_of(const Commit& commit);
/// Throws `error` again, with the transaction's name.
[[noreturn]] void throw_in_transaction(const Commit& commit, const Error& error);

struct ScannedTransaction {
  enum class Kind : std::uint8_t { ordinary, xa_prepare, xa_commit, xa_rollback };

  /// The most bytes of events that are kept in memory. A transaction with more is read a second time.
  static constexpr std::size_t held_limit = 16U << 20;

  Commit commit{};
  Kind kind = Kind::ordinary;
  std::string xid{};
  std::uint32_t server_version = 0;
  std::uint64_t size = 0;
  std::uint64_t row_events = 0;  ///< Of the wanted tables.
  /// Those that were rolled back, by number: from the first up to the second, in order.
  std::vector<std::pair<std::uint64_t, std::uint64_t>> rolled_back{};
  Buffer held{};  ///< Those events, with their table maps and statements: a type and a sized body each.
  bool holds_all = true;
  /// The compressed event that has all its rows, if any. It is the source's, and valid until the next scan.
  std::optional<Event> payload{};
};

class TransactionScanner {
 public:
  /// What is passed on as it is met, whatever its table.
  struct Observer {
    std::function<void(const binlog::Statement&, binlog::rows::Effect)> statement{};
    std::function<void(const binlog::rows::RowsEvent&)> rows{};
    std::function<void(const Event&)> alteration{};  ///< A statement whose effect is `alters`.
  };

  TransactionScanner(const binlog::rows::TablePatterns& tables, Observer observer)
      : tables_(tables), observer_(std::move(observer)) {}

  /// Reads on to the end of a transaction. False at the end of what `source` has; a later call goes on from there.
  bool scan(TransactionSource& source);
  /// The one that is being scanned, or was last.
  [[nodiscard]] ScannedTransaction& transaction() noexcept { return scanned_; }

 private:
  void begin(TransactionSource& source, const Event& first);
  void take_rows(const binlog::rows::RowsEvent& event);
  void take_other(const Event& event);
  void roll_back(std::string_view sql);
  void hold(EventType type, Bytes body);

  const binlog::rows::TablePatterns& tables_;
  Observer observer_;
  binlog::rows::Walker walker_;
  ScannedTransaction scanned_;
  std::unordered_map<std::string, std::uint64_t> savepoints_;  // To the number of row events before each.
  std::uint64_t held_map_ = 0;                                 // The serial number of the last one.
  std::string statement_;                                      // Is held once it has a wanted row.
};

/// Goes through the row events of a scanned transaction that are for the wanted tables and were not rolled back.
class RowEventCursor {
 public:
  RowEventCursor(const LogView& logs, const binlog::rows::TablePatterns& tables)
      : catalog_(binlog::Catalog::of(logs)), tables_(tables) {}

  /// `transaction` must stay as it is until `next` gives null.
  void start(const ScannedTransaction& transaction);
  /// Valid until the next call. Null after the last.
  [[nodiscard]] binlog::rows::RowsEvent* next();
  /// The statement that made that event, if the log has it.
  [[nodiscard]] std::string_view statement() const noexcept { return statement_; }

 private:
  struct Body {
    EventType type;
    Bytes bytes;
  };

  std::optional<Body> next_held();
  std::optional<Body> next_read_again();
  bool seek_to_transaction();
  bool is_rolled_back(std::uint64_t number);

  std::shared_ptr<binlog::Catalog> catalog_;
  const binlog::rows::TablePatterns& tables_;
  const ScannedTransaction* transaction_ = nullptr;
  Bytes held_;
  std::optional<binlog::Cursor> cursor_;
  std::optional<binlog::PayloadReader> payload_;
  binlog::rows::TableMaps maps_;
  std::optional<binlog::rows::RowsEvent> event_;
  std::uint64_t passed_ = 0;
  std::size_t rollback_ = 0;  // The first that does not end before `passed_`.
  bool statement_ended_ = false;
  std::string statement_;
};

}  // namespace binvault::changes
