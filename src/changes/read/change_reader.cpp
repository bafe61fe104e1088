#include <unordered_map>

#include "base/cat.h"
#include "base/text.h"
#include "binvault/changes.h"
#include "changes/definitions/resolver.h"
#include "changes/read/prepared_transactions.h"
#include "changes/read/row_matcher.h"

namespace binvault {

class ChangeReader::State {
  using RowsEvent = binlog::rows::RowsEvent;

 public:
  State(const LogView& logs, const Selection& selection, const ChangeOptions& options)
      : logs_(logs),
        logger_(binlog::Catalog::of(logs)->logger()),
        selection_(selection),
        tables_(selection.tables),
        assumed_charset_(charset_named(options.character_set)),
        source_(logs, selection, options.follow, warner(), options.progress),
        scanner_(
            tables_,
            {[this, ddl = options.warn_of_ddl](const binlog::Statement& statement, binlog::rows::Effect effect) {
               caveats_.note_statement(scanner_.transaction().commit, statement, effect, tables_, ddl);
             },
             [this](const RowsEvent& event) { note_parent(event); },
             [this](const Event& event) { caveats_.note_renames(scanner_.transaction().commit, event, tables_); }}),
        prepared_(logs, tables_),
        resolver_(logs, options.definitions, warner()),
        matcher_(options.rows),
        cursor_(logs, tables_),
        follows_(options.follow) {
    if (follows_) {
      resolver_.expect_snapshots();
      passed_ = selection.exclude;
      passed_.add(logs.gtid_purged());
    }
    for (const std::string& table : resolver_.changed_by_cascades(tables_)) {
      caveats_.warn(
          Topic::cascades,
          cat("the history of ", printable(table),
              " may be incomplete: a foreign key's cascade can change it, and the source does not log those rows"));
    }
  }

  const Commit* next_commit() {
    event_ = nullptr;
    while (scanner_.scan(source_)) {
      const ScannedTransaction& scanned = scanner_.transaction();
      note_skips(scanned);
      rows_of_ = committed_by(scanned);
      if (rows_of_ != nullptr) cursor_.start(*rows_of_);
      found_ = advance();
      if (found_) return &scanned.commit;
    }
    conclude();
    return nullptr;
  }

  const RowChange* next_row() { return std::exchange(found_, false) || advance() ? &row_ : nullptr; }

 private:
  friend class ChangeReader;
  using Topic = changes::Caveats::Topic;
  using ScannedTransaction = changes::ScannedTransaction;

  struct Table {
    changes::TableFormat format;
    changes::TableMatcher matcher;
    bool shown = false;
    bool doubted = false;
  };

  static const changes::Charset* charset_named(const std::string& name) {
    const changes::Charset* charset = changes::Charset::named(lower_case(name));
    if (charset != nullptr || name.empty()) return charset;
    throw Error(ErrorCode::invalid_argument, cat("MySQL has no character set '", printable(name), '\''));
  }

  binlog::Warn warner() {
    return [this](const std::string& message) { caveats_.warn(message); };
  }

  /// Only a set of GTIDs leaves transactions out between others.
  void note_skips(const ScannedTransaction& scanned) {
    if (!selection_.include && selection_.exclude.empty()) return;
    const Position& start = scanned.commit.position;
    if (start != last_end_) prepared_.note_skip();
    last_end_ = {start.file, start.offset + scanned.size};
  }

  /// The transaction whose rows `scanned` commits, if any.
  const ScannedTransaction* committed_by(const ScannedTransaction& scanned) {
    switch (scanned.kind) {
      case ScannedTransaction::Kind::ordinary: return &scanned;
      case ScannedTransaction::Kind::xa_prepare: prepared_.add(scanned); break;
      case ScannedTransaction::Kind::xa_rollback: prepared_.roll_back(scanned.xid); break;
      case ScannedTransaction::Kind::xa_commit:
        settled_ = prepared_.commit(scanned);
        if (settled_) return &*settled_;
        caveats_.warn(cat("the history may be incomplete: transaction ", changes::name_of(scanned.commit),
                          " commits an XA transaction whose rows are not in these logs"));
    }
    return nullptr;
  }

  /// Where no definition shows the foreign keys, a table map still says that some refer to its table.
  void note_parent(const RowsEvent& event) {
    if (!event.table().may_be_parent || event.change() == binlog::rows::Change::insert || !applies_foreign_keys(event))
      return;
    if (warned_of_parent_ || !event.table().unknown.empty()) return;
    const auto definition = resolver_.find(event.table(), scanner_.transaction().commit.position);
    using enum TableDefinition::Origin;
    if (definition && (definition->origin == snapshot || definition->origin == server)) return;
    warned_of_parent_ = true;
    caveats_.warn(cat("the history may be incomplete: a foreign key refers to ", printable(event.table().name),
                      ", whose rows change first in ", changes::name_of(scanner_.transaction().commit),
                      ", and the source does not log the rows that a cascade changes"));
  }

  static bool applies_foreign_keys(const RowsEvent& event) {
    return (event.flags() & (RowsEvent::no_foreign_keys_flag | RowsEvent::logged_cascades_flag)) == 0;
  }

  /// Finds the current transaction's next wanted row.
  bool advance() try {
    while (rows_of_ != nullptr) {
      while (event_ != nullptr && event_->next(cells_)) {
        const changes::Truth wanted = table_->matcher.judge(table_->format, cells_);
        if (wanted == changes::Truth::unknown) note_unjudged();
        if (wanted != changes::Truth::yes) continue;
        values_.read(table_->format, cells_, row_);
        if (!std::exchange(table_->shown, true)) table_->format.warn_of_lacks(caveats_);
        return true;
      }
      event_ = cursor_.next();
      if (event_ == nullptr) break;
      enter(*event_);
    }
    rows_of_ = nullptr;
    if (const auto& gtid = scanner_.transaction().commit.gtid; follows_ && gtid) passed_.add(*gtid);
    return false;
  } catch (const Error& error) {
    changes::throw_in_transaction(scanner_.transaction().commit, error);
  }

  void enter(const RowsEvent& event) {
    static_cast<void>(event.full());  // Throws for a type of column that is not known.
    table_ = &table_of(event.table());
    if (row_.table != table_->format.table) row_.table = table_->format.table;
    row_.operation = static_cast<Operation>(event.change());
    row_.statement = cursor_.statement();
    row_.applies_foreign_keys = applies_foreign_keys(event);
  }

  Table& table_of(const binlog::rows::TableMap& map) {
    constexpr std::size_t memory_limit = 16U << 20;
    auto definition = resolver_.find(map, rows_of_->commit.position);
    const auto known = known_tables_.find(map.serial);
    if (known != known_tables_.end() && known->second.format.table->definition == definition) return known->second;
    auto format = changes::TableFormat::of(map, std::move(definition), assumed_charset_);
    std::size_t memory = 1024;
    for (const changes::ColumnFormat& column : format.columns) memory += 128 + 64 * column.labels.size();
    if ((tables_memory_ += memory) > memory_limit) {
      known_tables_.clear();
      tables_memory_ = memory;
    }
    auto matcher = matcher_.for_table(format);
    return known_tables_.insert_or_assign(map.serial, Table{std::move(format), std::move(matcher)}).first->second;
  }

  void note_unjudged() {
    if (unjudged_++ == 0) first_unjudged_ = changes::name_of(scanner_.transaction().commit);
    if (std::exchange(table_->doubted, true)) return;
    caveats_.warn(Topic::filter, cat("leaving out rows of ", table_->format.name(),
                                     " for which the filter cannot be judged: ", table_->matcher.doubt()));
  }

  void conclude() {
    caveats_.sum_up();
    if (const auto misfit = matcher_.misfit()) {
      // Unless the selection is one table, a follower may yet meet another that suits the filter.
      const auto& tables = selection_.tables;
      if (source_.finished() || (tables.size() == 1 && tables[0].find('*') == std::string::npos)) throw Error(*misfit);
      caveats_.warn(Topic::filter, cat("so far, ", misfit->what()));
    }
    if (!source_.finished()) return;
    for (const Commit& commit : prepared_.unsettled()) {
      caveats_.warn(Topic::prepared,
                    cat("leaving out the rows of ", changes::name_of(commit),
                        ", an XA transaction that is prepared, and has no XA COMMIT among the selected transactions"));
    }
    if (unjudged_ == 0) return;
    throw Error(ErrorCode::not_found,
                cat("the result may be incomplete: the filter cannot be judged for ", counted(unjudged_, "row"),
                    ", the first in ", first_unjudged_),
                "name the table, compare a column of its primary key, or give its definition with --schema-from");
  }

  LogView logs_;
  const Logger& logger_;
  const Selection selection_;
  const binlog::rows::TablePatterns tables_;
  const changes::Charset* assumed_charset_;
  changes::Caveats caveats_;
  changes::TransactionSource source_;
  changes::TransactionScanner scanner_;
  changes::PreparedTransactions prepared_;
  definitions::Resolver resolver_;
  changes::RowMatcher matcher_;
  changes::RowEventCursor cursor_;
  const bool follows_;

  std::unordered_map<std::uint64_t, Table> known_tables_;  // By the serial number of the table map.
  std::size_t tables_memory_ = 0;
  GtidSet passed_;
  Position last_end_;
  std::uint64_t unjudged_ = 0;
  std::string first_unjudged_;
  bool warned_of_parent_ = false;

  // The current row.
  std::optional<ScannedTransaction> settled_;
  const ScannedTransaction* rows_of_ = nullptr;
  RowsEvent* event_ = nullptr;
  Table* table_ = nullptr;
  binlog::rows::RowChange cells_;
  changes::RowValues values_;
  RowChange row_;
  bool found_ = false;  // `row_` is found, and not given yet.
};

ChangeReader::ChangeReader(const LogView& logs, const Selection& selection, const ChangeOptions& options) {
  const Logger::Scope scope(binlog::Catalog::of(logs)->logger());
  state_ = std::make_unique<State>(logs, selection, options);
}
ChangeReader::ChangeReader(ChangeReader&&) noexcept = default;
ChangeReader& ChangeReader::operator=(ChangeReader&&) noexcept = default;
ChangeReader::~ChangeReader() = default;

const Commit* ChangeReader::next_commit() {
  const Logger::Scope scope(state_->logger_);
  return state_->next_commit();
}
const RowChange* ChangeReader::next_row() {
  const Logger::Scope scope(state_->logger_);
  return state_->next_row();
}
bool ChangeReader::finished() const noexcept { return state_->source_.finished(); }
bool ChangeReader::wait(std::chrono::milliseconds timeout, const std::stop_token& stop) {
  return state_->source_.wait(timeout, stop);
}
const GtidSet& ChangeReader::passed() const noexcept { return state_->passed_; }
const std::vector<std::string>& ChangeReader::warnings() const noexcept { return state_->caveats_.messages(); }

}  // namespace binvault
