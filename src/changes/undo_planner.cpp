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

std::unique_ptr<UndoPlanner> UndoPlanner::plan(const LogView& logs, const Selection& selection,
                                               const UndoOptions& options, binlog::Warnings& warnings) {
  for (Hindsight hindsight;;) {
    auto planner = std::make_unique<UndoPlanner>(logs, selection, options, std::move(hindsight), warnings);
    if (planner->run(logs)) return planner;
    hindsight = std::move(planner->hindsight_);
  }
}

UndoPlanner::UndoPlanner(const LogView& logs, const Selection& selection, const UndoOptions& options,
                         Hindsight hindsight, binlog::Warnings& warnings)
    : selection_(selection),
      options_(options),
      hindsight_(std::move(hindsight)),
      warnings_(warnings),
      wanted_(selection.tables),
      stack_(options.spill_directory.empty() ? std::filesystem::temp_directory_path() : options.spill_directory),
      resolver_(logs, {}, [](const std::string&) {}),  // Without definitions undo is only more wary.
      time_zones_(hindsight_.earlier_zones) {}

bool UndoPlanner::next(Step& step) {
  if (!stack_.pop(step.entry)) return false;
  const auto zone = zones_.upper_bound(kept_transactions_);
  step.time_zone = zone == zones_.begin() ? std::string_view() : std::prev(zone)->second;
  if (step.entry.opens) --kept_transactions_;
  const std::vector<UndoStack::Mark>& marks = step.entry.marks;
  step.reverses.assign(marks.size(), false);
  for (std::size_t row = marks.size(); row-- > 0;) {
    if (marks[row].change == RowIndex::none) continue;
    step.reverses[row] = options_.changed != ChangedRows::skip || !changed_[marks[row].change];
    for (const RowIndex::Number earlier : marks[row].earlier) {
      if (!step.reverses[row] && earlier != RowIndex::none) changed_[earlier] = true;
    }
  }
  return true;
}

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
    const Position first = chooser.start();
    read(chooser);
    look_for_zones(logs, first);
  }
  if (!stale_) conclude();
  return !stale_;
}

void UndoPlanner::look_for_zones(const LogView& logs, const Position& first) {
  for (const std::string& table : time_zones_.doubtful()) {
    if (hindsight_.earlier_zones.contains(table)) continue;
    stale_ |= !(hindsight_.earlier_zones[table] = zone_before(logs, first, table)).empty();
  }
}

void UndoPlanner::read(binlog::TransactionReader& chooser) {
  rows::Walker walker;
  bool more = true;
  while (const Event* event = reader_->next()) {
    if (reader_->begins()) {
      chosen_ = more && reader_->start() == chooser.start();
      kept_ = touches_ = has_rows_ = false;
      rolled_back_ = !hindsight_.rolled_back.empty() && hindsight_.rolled_back.contains(reader_->name());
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
UndoPlanner::Table* UndoPlanner::table_for(const rows::RowsEvent& event, const TableDefinition* definition,
                                           bool chosen) {
  const rows::TableMap& map = event.table();
  auto found = tables_.find(map.name);
  if (found == tables_.end() && !chosen) return nullptr;
  if (chosen && !event.full()) {
    refuse(cat("cannot be reversed: its row images for ", printable(map.name), " are not full"),
           cat("only binlog_row_image=FULL logs all the old values; ", use_a_backup));
  }
  if (found == tables_.end()) {
    RowIdentity& identity = hindsight_.identities.try_emplace(map.name, map).first->second;
    identity.adapt(event, definition);
    found = tables_.emplace(map.name, Table{map.shape, &identity}).first;
    table_names_.add(map.name);
    schema_.watch(map);
  }
  if (map.shape != found->second.shape) {
    refuse(cat("shows that ", printable(map.name), " has been altered since: it has other columns"), use_a_backup);
  }
  stale_ |= found->second.identity->adapt(event, definition);
  return &found->second;
}

void UndoPlanner::take_rows(rows::RowsEvent& event, std::uint32_t server_id) {
  has_rows_ = true;
  if (rolled_back_) return;
  const rows::TableMap& map = event.table();
  const bool chosen = chosen_ && wanted_.admit(map.name);
  const bool is_parent = map.may_be_parent || hindsight_.new_parents.contains(map.name);
  schema_.take_table(map);
  const bool matters = chosen_ || tables_.contains(map.name) || constraints_.watches_other_table(is_parent);
  if (!matters) return;

  auto definition = map.unknown.empty() ? resolver_.find(map, reader_->start()) : nullptr;
  if (!is_complete(definition.get())) definition.reset();
  Table* table = table_for(event, definition.get(), chosen);
  if (stale_) return;
  const auto with_keys = hindsight_.has_new_foreign_keys ? nullptr : definition;
  const ConstraintWatch::Context context{event, with_keys, is_parent, *reader_};
  if (chosen_ && !chosen) constraints_.take_left_out(context);
  if (table == nullptr && !constraints_.watches_other_table(is_parent)) return;

  entry_.marks.clear();
  entry_.unchecked = false;
  while (event.next(row_)) {
    const UndoStack::Mark mark = table != nullptr ? take_row(event, *table, chosen) : UndoStack::Mark{};
    entry_.marks.push_back(mark);
    if (mark.change == RowIndex::none) {
      constraints_.take_kept(context, row_,
                             mark.earlier != UndoStack::Mark{}.earlier && options_.changed == ChangedRows::skip);
      continue;
    }
    entry_.unchecked |= constraints_.take_reversed(context, row_);
    if (chosen) time_zones_.take(map, definition.get(), row_);
    if (map.may_be_parent && ConstraintWatch::hides_cascades(context))
      note_hidden_cascade(event, definition.get(), *table);
  }
  if (std::ranges::any_of(entry_.marks, [](const auto& mark) { return mark.change != RowIndex::none; })) {
    push_entry(event, server_id, chosen);
  }
}

void UndoPlanner::push_entry(const rows::RowsEvent& event, std::uint32_t server_id, bool chosen) {
  entry_.chosen = chosen;
  entry_.opens = chosen && !std::exchange(kept_, true);
  if (entry_.opens) {
    format_.emplace(reader_->format_description());
    ++kept_transactions_;
  }
  const std::string& zone = time_zones_.zone();
  if (chosen && !zone.empty() && (zones_.empty() || zones_.rbegin()->second != zone)) zones_[kept_transactions_] = zone;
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
    const bool touches = note_changed(mark);
    const bool takes_key = after && (touches ? options_.changed == ChangedRows::skip : !keeps_cell(row_, 0));
    table.key_may_be_taken |= takes_key && table.lost_rows && !table.identity->is_key();
    if (!touches) return mark;
    // To overwrite a later change is to reverse it first. That finds the row whatever became of it.
    const bool overwrite = options_.changed == ChangedRows::overwrite;
    if (overwrite && !event.full() && !(before && after)) {
      refuse(cat("deleted or replaced one of the rows of ", printable(event.table().name),
                 ", and cannot be overwritten: its row images are not full"),
             "--skip-changed leaves such rows alone");
    }
    if (!overwrite || !event.full()) {
      if (after && maker != RowIndex::none) index_.put(maker, Side::made, *after);
      return mark;
    }
  }
  check_findable(event, table);
  mark.change = index_.add();
  changed_.push_back(!chosen);
  if (after) index_.put(mark.change, Side::made, *after);
  if (before && (!after || (table.identity->is_key() && after != before))) {
    index_.put(mark.change, Side::freed, *before);
  }
  table.lost_rows |= before && !keeps_cell(row_, 0);
  return mark;
}

/// ON UPDATE CASCADE needs no note, since the reversal sets it off again.
void UndoPlanner::note_hidden_cascade(const rows::RowsEvent& event, const TableDefinition* definition,
                                      Table& table) const {
  table.may_have_cascaded |= row_.after.empty();
  for (std::size_t at = 0; at < row_.after.size(); ++at) {
    const bool was_value = row_.before[at].state == rows::Cell::State::value;
    if (!was_value || keeps_cell(row_, at) || key_type(event.table().described[at]) == rows::ColumnType::null) continue;
    if (definition == nullptr || is_in_unique_key(*definition, at)) table.may_have_set_null.insert(at);
  }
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
  touches_ |= any;
  return any;
}

void UndoPlanner::take_other(const Event& event) {
  using enum rows::Effect;
  if (rows::prepares_xa(event) && has_rows_) prepared_[xid_] = {reader_->name(), chosen_, kept_ || touches_};
  if (!rows::is_statement_event(event.type())) return;
  const binlog::Statement statement = binlog::Statement::decode(event);
  switch (const rows::Effect effect = rows::effect_of(statement)) {
    case framing:
      if (statement.sql.starts_with("XA")) xid_ = rows::xid_in(statement);
      if (chosen_ && !has_rows_) time_zones_.begin(statement);
      break;
    case rollback:
      if (kept_) {
        refuse("cannot be reversed: some of its rows were rolled back, and the log does not say which", use_a_backup);
      }
      if (touches_ && options_.changed == ChangedRows::overwrite && !stale_) {
        refuse("cannot be overwritten: some of its rows were rolled back, and the log does not say which",
               "--skip-changed leaves such rows alone");
      }
      break;
    case xa_commit:
    case xa_rollback: settle_xa(statement, effect); break;
    default: take_statement(event, statement, effect);
  }
}

void UndoPlanner::settle_xa(const binlog::Statement& statement, rows::Effect effect) {
  const auto prepared = prepared_.extract(rows::xid_in(statement));
  if (effect == rows::Effect::xa_rollback && prepared) {
    // Its rows never changed. That is known only now, so they have been taken for changes.
    stale_ |= hindsight_.rolled_back.insert(prepared.mapped().name).second;
    if (prepared.mapped().chosen) {
      chosen_rollback_ =
          cat("transaction ", reader_->name(), " rolled back the XA transaction ", prepared.mapped().name);
    }
  }
  if (effect == rows::Effect::xa_commit && !prepared && chosen_ && wanted_.empty()) {
    refuse("only commits an XA transaction, whose rows are in the one that prepared it", "choose that one too");
  }
}

void UndoPlanner::take_statement(const Event& event, const binlog::Statement& statement, rows::Effect effect) {
  const bool of_rows = effect == rows::Effect::changes_rows;
  const auto effects = of_rows ? std::vector<rows::TableEffect>() : rows::table_effects(event);
  const bool keeps_rows = !effects.empty() && std::ranges::all_of(effects, [](const rows::TableEffect& one) {
    return one.kind == rows::TableEffect::Kind::keeps_rows;
  });
  if (chosen_ && (wanted_.empty() || rows::table_touched(statement, wanted_))) {
    if (!keeps_rows) {
      refuse(cat("cannot be reversed: it is ", of_rows ? "in statement format" : "DDL",
                 ", and the log has no rows for ", in_quotes(statement)),
             cat("leave it out with --exclude-gtids or --table, or ", use_a_backup));
    }
    harmless_ddl_.add(*reader_);
  }
  if (!of_rows) return take_ddl(statement, effect, effects);
  if (tables_.empty() && !chosen_) return;
  (rows::table_touched(statement, table_names_) ? by_statement_ : other_statements_).add(*reader_);
}

void UndoPlanner::take_ddl(const binlog::Statement& statement, rows::Effect effect,
                           const std::vector<rows::TableEffect>& effects) {
  // A table that exists is not created again: CREATE TABLE IF NOT EXISTS is logged even if it does nothing.
  if (effect != rows::Effect::creates) {
    auto altered = schema_.altered_by(effects);
    // Where a name cannot be read for certain, as in GBK, the ASCII at its start still rules out most tables.
    const auto is_unnamed = [](const rows::TableEffect& one) { return one.table.database.empty(); };
    if (!altered && std::ranges::any_of(effects, is_unnamed)) altered = rows::table_touched(statement, table_names_);
    if (altered) {
      refuse(cat("has altered ", printable(*altered), " since, with ", in_quotes(statement)), use_a_backup);
    }
    const auto empties = [&](const rows::TableEffect& one) {
      using enum rows::TableEffect::Kind;
      return one.kind == keeps_columns || (one.kind == changes && starts_with_any_case(statement.sql, "DROP"));
    };
    if (std::ranges::any_of(effects, empties)) constraints_.take_emptying(*reader_);
  }
  schema_.take_statement(statement, effects);
  if (effects.empty() || tables_.empty()) return;
  for (const rows::NamedTable& referred : referred_tables(statement, effects.front().table.database)) {
    stale_ |= !std::exchange(hindsight_.has_new_foreign_keys, true);
    for (const std::string& parent : schema_.meant_by(referred)) stale_ |= hindsight_.new_parents.insert(parent).second;
  }
}

/// Why a chosen table may have no rows in the logs. Empty if no cascade can be the cause.
std::string UndoPlanner::cascade_hint() const {
  std::string parent = constraints_.left_out_parent();
  for (const auto& [name, table] : tables_) {
    if (table.may_have_cascaded || !table.may_have_set_null.empty()) parent = name;
  }
  if (parent.empty()) return {};
  return cat("; this may be because a foreign key's cascade from ", printable(parent),
             " changed them, which MySQL does not log before 9.6");
}

void UndoPlanner::conclude() {
  if (!format_ && !chosen_rollback_.empty()) {
    throw Error(ErrorCode::irreversible, cat("there is nothing to undo: ", chosen_rollback_));
  }
  if (!format_) {
    throw Error(
        ErrorCode::irreversible,
        cat("there is nothing to undo: no chosen transaction has rows", wanted_.empty() ? "" : " of such a table",
            cascade_hint()),
        cascade_hint().empty() ? "`binvault transactions` with the same options shows what they choose" : use_a_backup);
  }
  for (const auto& [xid, prepared] : prepared_) {
    if (!prepared.matters) continue;
    throw Error(ErrorCode::irreversible,
                cat("the XA transaction ", prepared.name, " is prepared, and the logs lack its commit"),
                prepared.chosen ? "XA ROLLBACK takes it back" : "it holds some of the rows; commit it or roll it back");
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
  const std::vector<Danger> dangers = constraints_.dangers();
  for (const Danger& danger : dangers) {
    if (danger.refuses)
      overwrite_only(danger.message, "see whether a foreign key joins those rows; --overwrite-changed goes on");
  }
  for (const Danger& danger : dangers) warnings_.add(danger.message);
  if (changed_rows_ > 0) {
    warnings_.add(cat(changed, options_.changed == ChangedRows::skip ? "; such rows are left alone"
                                                                     : "; those changes are overwritten"));
  }
  if (!other_statements_.empty()) {
    warnings_.add(
        cat("the logs cannot show whether ", other_statements_.names(),
            " in statement format changed these tables through a view, a trigger, a function or a foreign key"));
  }
  if (!harmless_ddl_.empty()) {
    warnings_.add(cat("the DDL of ", harmless_ddl_.names(), " changed no rows, and is not reversed"));
  }
  for (const std::string& warning : schema_.warnings()) warnings_.add(warning);
  for (const std::string& table : time_zones_.doubtful()) {
    warnings_.add(cat("the logs do not show in which time zone the old rows of ", printable(table),
                      " were written; if it has a stored generated column that depends on a TIMESTAMP, MySQL "
                      "computes that anew, and it may not get its old value back"));
  }
  for (const auto& [name, table] : tables_) warn_of(printable(name), table);
  for (const std::string& pattern : selection_.tables) {
    rows::TablePatterns one;
    one.add(pattern);
    if (std::ranges::none_of(tables_, [&](const auto& table) { return one.admit(table.first); })) {
      warnings_.add(cat("no chosen transaction has rows of ", printable(pattern), cascade_hint()));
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
    warnings_.add(
        cat("the logs do not name the key of ", name,
            ", so they cannot show whether a later change took that of a row that goes back; if one did, MySQL "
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
  if (!table.may_have_set_null.empty()) {
    std::string columns;
    for (const std::size_t column : table.may_have_set_null) columns += cat(columns.empty() ? "@" : ", @", column + 1);
    warnings_.add(cat("if a foreign key with ON UPDATE SET NULL refers to a changed column of ", name, " (", columns,
                      "), the values that it cleared are not in these logs, and do not come back"));
  }
}

}  // namespace binvault::changes
