#include "changes/undo_planner.h"

#include "base/text.h"

namespace binvault::changes {
namespace {

constexpr const char* use_a_backup = "restore a backup elsewhere, and `binvault replay` up to the mistake";

/// Reads up to the first event of the next transaction. False if there is none.
bool reach_next_transaction(binlog::TransactionReader& reader) {
  while (reader.next() != nullptr) {
    if (reader.begins()) return true;
  }
  return false;
}

std::string in_quotes(const binlog::Statement& statement) { return cat('"', printable(statement.sql, 100), '"'); }

}  // namespace

UndoPlanner::UndoPlanner(const Selection& selection, const UndoOptions& options, Identities& identities,
                         binlog::Warnings& warnings)
    : selection_(selection),
      options_(options),
      identities_(identities),
      warnings_(warnings),
      wanted_(selection.tables),
      stack_(options.spill_directory.empty() ? std::filesystem::temp_directory_path() : options.spill_directory) {}

bool UndoPlanner::run(const LogView& logs) {
  // One reader says which transactions are chosen. The other, just behind it, sees those in between and after too.
  Selection of_any_table = selection_;
  of_any_table.tables.clear();
  // The reversal is for today's source, which lacks abandoned transactions wherever the selection stops.
  binlog::TransactionReader chooser(logs, of_any_table, {.warn = warnings_.sink(), .history = binlog::History::latest});
  if (reach_next_transaction(chooser)) {
    reader_.emplace(logs,
                    Selection{.start = chooser.start(),
                              .allow_gaps = selection_.allow_gaps,
                              .abandoned = selection_.abandoned,
                              .on_abandoned = selection_.on_abandoned},
                    binlog::TransactionReader::Options{warnings_.sink(), options_.progress, selection_.allow_gaps});
    read(chooser);
  }
  if (!stale_) conclude();
  return !stale_;
}

void UndoPlanner::read(binlog::TransactionReader& chooser) {
  rows::Walker walker;
  bool more = true;
  while (const Event* event = reader_->next()) {
    if (reader_->begins()) {
      chosen_ = more && reader_->start() == chooser.start();
      kept_ = false;
      last_time_ = event->timestamp();
      if (chosen_) more = reach_next_transaction(chooser);
    }
    try {
      walker.take(
          *event, [&](rows::RowsEvent& found) { take_rows(found, event->server_id()); },
          [this](const Event& other) { take_other(other); });
    } catch (const Error& error) {
      if (error.code() != ErrorCode::damaged && error.code() != ErrorCode::unsupported) throw;
      throw Error(error.code(), cat("in transaction ", reader_->name(), ", ", error.what()), error.hint());
    }
  }
  if (more) throw Error(ErrorCode::not_found, cat("transaction ", chooser.name(), " was gone at a second reading"));
}

void UndoPlanner::refuse(const std::string& reason, const std::string& hint) const {
  throw Error(ErrorCode::irreversible, cat("transaction ", reader_->name(), ' ', reason), hint);
}

/// Null if the table has no rows to reverse.
UndoPlanner::Table* UndoPlanner::table_for(const rows::RowsEvent& event, bool chosen) {
  const rows::TableMap& map = event.table();
  auto found = tables_.find(map.name);
  if (found == tables_.end() && !chosen) return nullptr;
  if (chosen && !event.full()) {
    refuse(cat("cannot be reversed: its row images for ", printable(map.name), " are not full"),
           cat("only binlog_row_image=FULL logs all the old values; ", use_a_backup));
  }
  if (found == tables_.end()) {
    RowIdentity& identity = identities_.try_emplace(map.name, map).first->second;
    identity.adapt(event);
    found = tables_.emplace(map.name, Table{map.shape, &identity}).first;
    table_names_.add(map.name);
  }
  if (map.shape != found->second.shape) {
    refuse(cat("shows that ", printable(map.name), " has been altered since: it has other columns"), use_a_backup);
  }
  stale_ |= found->second.identity->adapt(event);
  return &found->second;
}

void UndoPlanner::take_rows(rows::RowsEvent& event, std::uint32_t server_id) {
  const bool chosen = chosen_ && wanted_.admit(event.table().name);
  Table* table = table_for(event, chosen);
  follow_foreign_keys(event, table, chosen);
  if (table == nullptr || stale_) return;
  entry_.marks.clear();
  while (event.next(row_)) entry_.marks.push_back(take_row(event, *table, chosen));
  if (std::ranges::all_of(entry_.marks, [](const auto& mark) { return mark.change == RowIndex::none; })) return;

  entry_.chosen = chosen;
  entry_.opens = chosen && !std::exchange(kept_, true);
  if (entry_.opens) format_.emplace(reader_->format_description());
  entry_.gtid = reader_->gtid();
  entry_.server_id = server_id;
  entry_.type = event.type();
  entry_.table_map = event.table().body;
  entry_.rows = event.body();
  stack_.push(entry_);
}

UndoStack::Mark UndoPlanner::take_row(const rows::RowsEvent& event, Table& table, bool chosen) {
  using Side = RowIndex::Side;
  const auto before = table.identity->hash(row_.before);
  const auto after = table.identity->hash(row_.after, row_.before);
  UndoStack::Mark mark;
  auto& [maker, freer] = mark.earlier;
  if (before) maker = index_.take(Side::made, *before);
  if (after && after != before) freer = index_.take(Side::freed, *after);

  if (!chosen) {
    if (!note_changed(mark)) {
      table.key_may_be_taken |= !before && table.lost_rows && !table.identity->is_key();
      return {};
    }
    // To overwrite a later change is to reverse it first. That finds the row whatever became of it.
    const bool overwrite = options_.changed == ChangedRows::overwrite;
    if (overwrite && !event.full() && !(before && after)) {
      refuse(cat("deleted or replaced one of the rows of ", printable(event.table().name),
                 ", and cannot be overwritten: its row images are not full"),
             "--skip-changed leaves such rows alone");
    }
    if (!overwrite || !event.full()) {
      if (after && maker != RowIndex::none) index_.put(maker, Side::made, *after);
      return {};
    }
  }
  check_findable(event, table);
  mark.change = index_.add();
  changed_.push_back(!chosen);
  if (after) index_.put(mark.change, Side::made, *after);
  if (before && (!after || (table.identity->is_key() && after != before))) {
    index_.put(mark.change, Side::freed, *before);
  }
  table.lost_rows |= !after;
  return mark;
}

/// A reversal obeys the foreign keys' rules, and the logs do not say what those are.
void UndoPlanner::follow_foreign_keys(const rows::RowsEvent& event, Table* table, bool chosen) {
  using rows::Change;
  using rows::RowsEvent;
  if (!chosen) {
    if (!parent_.empty() && event.change() != Change::remove) referrers_.add(*reader_);
    return;
  }
  if (!event.table().may_be_parent || (event.flags() & RowsEvent::no_foreign_keys_flag) != 0) return;
  if (event.change() == Change::insert && parent_.empty()) parent_ = event.table().name;
  table->may_have_cascaded |=
      event.change() == Change::remove && (event.flags() & RowsEvent::logged_cascades_flag) == 0;
}

/// After a partial update of JSON, the server must find the row by its other columns. Without a key it takes the first
/// row that has their values.
void UndoPlanner::check_findable(const rows::RowsEvent& event, Table& table) const {
  const auto is_diff = [](const rows::Cell& cell) { return cell.state == rows::Cell::State::json_diff; };
  if (table.identity->is_key() || std::ranges::none_of(row_.after, is_diff)) return;
  if (event.table().has_column_names || std::ranges::all_of(row_.after, is_diff)) {
    refuse(cat("cannot be reversed: ", printable(event.table().name),
               " has no primary key, so after a partial update of JSON nothing tells its rows apart"),
           use_a_backup);
  }
  table.needs_key = true;
}

/// For a row of a transaction that is not chosen: marks the changes to reverse that it touches. False if there are
/// none.
bool UndoPlanner::note_changed(const UndoStack::Mark& mark) {
  bool any = false;
  for (const RowIndex::Number change : mark.earlier) {
    if (change == RowIndex::none) continue;
    any = true;
    if (!changed_[change]) ++changed_rows_;
    changed_[change] = true;
  }
  if (any) changers_.add(*reader_);
  return any;
}

void UndoPlanner::take_other(const Event& event) {
  using enum rows::Effect;
  if (rows::prepares_xa(event) && kept_) prepared_[xid_] = reader_->name();
  if (!rows::is_statement_event(event.type())) return;
  const binlog::Statement statement = binlog::Statement::decode(event);
  switch (const rows::Effect effect = rows::effect_of(statement)) {
    case framing:
      if (statement.sql.starts_with("XA")) xid_ = rows::xid_in(statement);
      break;
    case rollback:
      if (kept_) {
        refuse("cannot be reversed: some of its rows were rolled back, and the log does not say which", use_a_backup);
      }
      break;
    case xa_commit:
    case xa_rollback: settle_xa(statement, effect); break;
    default: take_statement(statement, effect);
  }
}

void UndoPlanner::settle_xa(const binlog::Statement& statement, rows::Effect effect) {
  const auto prepared = prepared_.extract(rows::xid_in(statement));
  if (effect == rows::Effect::xa_rollback && prepared) {
    refuse(cat("rolled back the XA transaction ", prepared.mapped(), ", so that one has nothing to undo"),
           "leave it out with --exclude-gtids");
  }
  if (effect == rows::Effect::xa_commit && !prepared && chosen_ && wanted_.empty()) {
    refuse("only commits an XA transaction, whose rows are in the one that prepared it", "choose that one too");
  }
}

void UndoPlanner::take_statement(const binlog::Statement& statement, rows::Effect effect) {
  const bool of_rows = effect == rows::Effect::changes_rows;
  if (chosen_ && (wanted_.empty() || rows::table_touched(statement, wanted_))) {
    refuse(cat("cannot be reversed: it is ", of_rows ? "in statement format" : "DDL", ", and the log has no rows for ",
               in_quotes(statement)),
           cat("leave it out with --exclude-gtids or --table, or ", use_a_backup));
  }
  if (tables_.empty() && !chosen_) return;
  const auto touched = rows::table_touched(statement, table_names_);
  if (touched && effect == rows::Effect::alters) {
    refuse(cat("has altered ", printable(*touched), " since, with ", in_quotes(statement)), use_a_backup);
  }
  if (of_rows) (touched ? by_statement_ : other_statements_).add(*reader_);
}

void UndoPlanner::conclude() {
  if (!format_) {
    throw Error(
        ErrorCode::irreversible,
        cat("there is nothing to undo: no chosen transaction has rows", wanted_.empty() ? "" : " of such a table"),
        "`binvault transactions` with the same options shows what they choose");
  }
  if (!prepared_.empty()) {
    throw Error(ErrorCode::irreversible,
                cat("the XA transaction ", prepared_.begin()->second, " is prepared, and the logs lack its commit"),
                "XA ROLLBACK takes it back");
  }
  const std::string changed = cat(counted(changed_rows_, "row"), changed_rows_ == 1 ? " was" : " were",
                                  " changed again by ", changers_.names());
  if (changed_rows_ > 0 && options_.changed == ChangedRows::refuse) {
    throw Error(ErrorCode::irreversible, changed,
                "--skip-changed leaves such rows alone, and --overwrite-changed reverses them anyway");
  }
  if (!by_statement_.empty()) {
    overwrite_only(cat("the rows may have been changed again by ", by_statement_.names(),
                       " in statement format, which does not show which rows"),
                   "--overwrite-changed reverses them anyway");
  }
  if (!referrers_.empty()) {
    overwrite_only(cat("the reversal deletes rows of ", printable(parent_),
                       ", and a foreign key's ON DELETE rule may then delete "
                       "or change rows that ",
                       referrers_.names(), " wrote since"),
                   "see whether any rows refer to them; --overwrite-changed goes on");
  }
  if (changed_rows_ > 0) {
    warnings_.add(cat(changed, options_.changed == ChangedRows::skip ? "; such rows are left alone"
                                                                     : "; those changes are overwritten"));
  }
  if (!other_statements_.empty()) {
    warnings_.add(cat("the logs cannot show whether ", other_statements_.names(),
                      " in statement format changed these tables through a view, a trigger or a function"));
  }
  for (const auto& [name, table] : tables_) warn_of(printable(name), table);
  for (const std::string& pattern : selection_.tables) {
    rows::TablePatterns one;
    one.add(pattern);
    if (std::ranges::none_of(tables_, [&](const auto& table) { return one.admit(table.first); })) {
      warnings_.add(cat("no chosen transaction has rows of ", printable(pattern)));
    }
  }
}

/// Refuses for `danger`, unless changed rows are to be overwritten; then only warns.
void UndoPlanner::overwrite_only(const std::string& danger, const std::string& hint) {
  if (options_.changed != ChangedRows::overwrite) throw Error(ErrorCode::irreversible, danger, hint);
  warnings_.add(danger);
}

void UndoPlanner::warn_of(const std::string& name, const Table& table) {
  constexpr const char* name_the_key =
      "; they name it once a row of the table is changed with binlog_row_metadata=FULL";
  if (table.key_may_be_taken) {
    warnings_.add(cat("the logs do not name the key of ", name,
                      ", so they cannot show whether a later insert took that of a deleted row; if one did, MySQL "
                      "will refuse the duplicate",
                      name_the_key));
  }
  if (table.needs_key) {
    warnings_.add(cat("apply this only if ", name,
                      " has a primary key, or a partial update of JSON may be reversed in "
                      "the wrong row; the logs do not name its key",
                      name_the_key));
  }
  if (table.may_have_cascaded) {
    warnings_.add(cat("a foreign key may refer to ", name,
                      ", and rows that its ON DELETE rule deleted or changed are "
                      "not in these logs, and do not come back"));
  }
}

}  // namespace binvault::changes
