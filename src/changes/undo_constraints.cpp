#include "changes/undo_constraints.h"

#include <algorithm>

#include "binlog/format/table_patterns.h"
#include "binvault/error.h"
#include "changes/row_index.h"

namespace binvault::changes {
namespace {

bool has_column(const auto& columns, std::size_t column) { return std::ranges::count(columns, column) > 0; }

bool is_unchecked(const rows::RowsEvent& event) { return (event.flags() & rows::RowsEvent::no_foreign_keys_flag) != 0; }

/// Whether foreign keys are apt to refer to the column. This only decides between a refusal and a warning.
bool is_likely_key(const ConstraintWatch::Context& context, std::size_t column) {
  if (is_complete(context.definition.get())) return is_in_unique_key(*context.definition, column);
  const auto& key = context.event.table().key;
  return key.empty() ? column == 0 : has_column(key, column);
}

/// False only if the child's definition shows that its column does not refer to the parent's.
bool may_refer(const TableDefinition* child, std::size_t column, const std::string& parent_name,
               const TableDefinition* parent, std::size_t parent_column) {
  if (!is_complete(child)) return true;
  // Names outside ASCII are taken to match, since a server may fold them.
  const auto same = [](std::string_view one, std::string_view other) {
    return !rows::is_ascii(one) || lower_case(one) == lower_case(other);
  };
  return std::ranges::any_of(child->foreign_keys, [&](const ForeignKey& key) {
    const auto at = static_cast<std::size_t>(std::ranges::find(key.columns, column) - key.columns.begin());
    return at < key.columns.size() && same(cat(key.parent_database, '.', key.parent_table), parent_name) &&
           (parent == nullptr || same(key.parent_columns.at(at), parent->columns.at(parent_column).name));
  });
}

void hash_cells(const rows::TableMap& table, const rows::Image& image, std::vector<std::optional<std::uint64_t>>& out) {
  out.assign(table.columns.size(), std::nullopt);
  for (std::size_t at = 0; at < image.size(); ++at) out[at] = key_hash(table, at, image[at]);
}

/// Pairs a deleted row with the inserted one that most likely replaced it. Any pairing is safe, since the columns in
/// which the two differ count as removed.
std::uint64_t anchor(const ConstraintWatch::Context& context, const std::vector<std::optional<std::uint64_t>>& row) {
  std::uint64_t sum = std::hash<std::string>()(context.event.table().name);
  for (std::size_t at = 0; at < row.size(); ++at) {
    const auto& key = context.event.table().key;
    if (key.empty() ? at == 0 : has_column(key, at)) sum = sum * 31 + row[at].value_or(0);
  }
  return sum;
}

}  // namespace

bool is_in_unique_key(const TableDefinition& definition, std::size_t column) {
  return has_column(definition.primary_key, column) ||
         std::ranges::any_of(definition.unique_keys, [&](const KeyColumns& key) { return has_column(key, column); });
}

bool ConstraintWatch::hides_cascades(const Context& context) {
  const rows::RowsEvent& event = context.event;
  return context.is_parent && event.change() != rows::Change::insert && !is_unchecked(event) &&
         (event.flags() & rows::RowsEvent::logged_cascades_flag) == 0;
}

ConstraintWatch::Table& ConstraintWatch::table_for(const Context& context) {
  const rows::TableMap& map = context.event.table();
  const auto [found, is_new] = tables_.try_emplace(map.name);
  Table& table = found->second;
  if (is_new) {
    table = {map.name, context.definition, {}};
    table.sets.resize(map.columns.size());
    const bool is_no_child = is_complete(table.definition.get()) && table.definition->foreign_keys.empty();
    if (!is_no_child && possible_child_.empty()) possible_child_ = map.name;
  }
  return table;
}

void ConstraintWatch::remember(const Context& context, Table& table, Role role, std::size_t column,
                               std::uint64_t hash) {
  std::optional<ValueIndex::Set>& set = table.sets[column][role];
  if (!set) {
    if (sets_.size() == ValueIndex::most_sets) {
      throw Error(ErrorCode::unsupported, "the tables to undo have too many columns", "choose fewer with --table");
    }
    set = static_cast<ValueIndex::Set>(sets_.size());
    sets_.push_back(
        {&table, column, role, key_type(context.event.table().described[column]), is_likely_key(context, column)});
    if (role <= replaces_unchecked && removes_from_.empty()) removes_from_ = table.name;
    writes_unchecked_ |= role == writes_unchecked;
  }
  Values& values = sets_[*set];
  if (values.overflowed) return;
  const ValueIndex::Added added = index_.add(*set, hash);
  values.repeats |= added == ValueIndex::Added::already;
  values.overflowed = added == ValueIndex::Added::no_room;
  if (values.overflowed) overflowed_.push_back(*set);
}

template <class Visit>
void ConstraintWatch::find(std::uint64_t hash, rows::ColumnType type, const Visit& visit) const {
  index_.find(hash, [&](ValueIndex::Set set) { visit(sets_[set], true); });
  for (const ValueIndex::Set set : overflowed_) {
    if (sets_[set].type == type) visit(sets_[set], false);
  }
}

bool ConstraintWatch::take_reversed(const Context& context, const rows::RowChange& row) {
  constexpr std::size_t most_paired = 1U << 14;
  const rows::RowsEvent& event = context.event;
  Table& table = table_for(context);
  hash_cells(event.table(), row.before, before_);
  hash_cells(event.table(), row.after, after_);
  any_unchecked_ |= is_unchecked(event);
  if (row.before.empty()) return take_inserted(context, table) || is_unchecked(event);

  // A server that logs cascades puts the children's rows first, and marks them as unchecked.
  const bool logs_cascades = (event.flags() & rows::RowsEvent::logged_cascades_flag) != 0;
  const bool unchecked =
      is_unchecked(event) || (context.is_parent && !row.after.empty() && logs_cascades && any_unchecked_);
  for (std::size_t at = 0; at < before_.size(); ++at) {
    if (after_[at] && !logs_cascades) remember(context, table, expects, at, *after_[at]);
    if (keeps_cell(row, at)) continue;
    if (before_[at]) remember(context, table, unchecked ? writes_unchecked : writes, at, *before_[at]);
    if (!context.is_parent || row.after.empty()) continue;
    if (after_[at]) remember(context, table, unchecked ? replaces_unchecked : replaces, at, *after_[at]);
    table.rekeyed |= is_likely_key(context, at);
    table.rekeyed_unchecked |= unchecked;
  }
  if (context.is_parent && row.after.empty() && put_back_.size() < most_paired) {
    put_back_[anchor(context, before_)] = before_;
  }
  return unchecked;
}

/// The reversal deletes the row. Its ON DELETE rule must not reach children that were there before it: those of a row
/// that it replaced, and those that were written without checks.
bool ConstraintWatch::take_inserted(const Context& context, Table& table) {
  const rows::TableMap& map = context.event.table();
  const bool logs_cascades = (context.event.flags() & rows::RowsEvent::logged_cascades_flag) != 0;
  const auto replaced =
      context.is_parent ? put_back_.extract(anchor(context, after_)) : decltype(put_back_)::node_type();
  bool had_children = any_unchecked_;
  for (std::size_t at = 0; at < after_.size(); ++at) {
    if (!after_[at]) continue;
    if (!logs_cascades) remember(context, table, expects, at, *after_[at]);
    if (!context.is_parent) continue;
    find(*after_[at], key_type(map.described[at]), [&](const Values& values, bool) {
      had_children |= values.table == &table && values.column == at && values.role == writes;
    });
    if (!replaced || replaced.mapped().at(at) != after_[at]) remember(context, table, deletes, at, *after_[at]);
  }
  return context.is_parent && had_children;
}

void ConstraintWatch::take_kept(const Context& context, const rows::RowChange& row, bool touched) {
  if (tables_.empty()) return;
  const rows::TableMap& map = context.event.table();
  if (touched) check_skipped(context, row);
  if (!removes_from_.empty() || tables_.contains(map.name)) {
    hash_cells(map, row.after, after_);
    for (std::size_t at = 0; at < after_.size(); ++at) {
      if (after_[at]) check_written(context, at, !touched && !keeps_cell(row, at));
    }
  }
  if (!context.is_parent || row.before.empty() || possible_child_.empty()) return;
  // A chain of rules reaches rows that share no value with the deleted one.
  if (row.after.empty() && hides_cascades(context)) report(Kind::changed_unseen, false, possible_child_, context);
  hash_cells(map, row.before, before_);
  for (std::size_t at = 0; at < before_.size(); ++at) {
    if (keeps_cell(row, at)) continue;
    if (before_[at]) check_removed(context, at);
    // A minimal image does not show which value went.
    if (row.before[at].state == rows::Cell::State::absent && (writes_unchecked_ || hides_cascades(context))) {
      report(Kind::changed_unseen, false, possible_child_, context);
    }
  }
}

/// A row that stays has a value in `column`: it may refer to a parent that goes, or be in the way of a unique key.
void ConstraintWatch::check_written(const Context& context, std::size_t column, bool is_new) {
  const rows::TableMap& map = context.event.table();
  const TableDefinition* definition = context.definition.get();
  find(after_[column].value_or(0), key_type(map.described[column]), [&](const Values& values, bool surely) {
    const Table& table = *values.table;
    if (values.column == column && table.name == map.name) {
      if (!is_new || !surely || (values.role != writes && values.role != writes_unchecked)) return;
      if (is_complete(definition) ? is_in_unique_key(*definition, column) : !values.repeats) {
        report(Kind::duplicate, false, table.name, context);
      }
    } else if (values.role <= replaces_unchecked &&
               may_refer(definition, column, table.name, table.definition.get(), values.column)) {
      const bool refuses = values.role != replaces || values.is_key || is_complete(definition);
      report(values.role == deletes ? Kind::deletes_parent : Kind::rekeys_parent, refuses, table.name, context);
    }
  });
}

/// A parent lost its value in `column`, which a row to reverse may refer to.
void ConstraintWatch::check_removed(const Context& context, std::size_t column) {
  const rows::TableMap& map = context.event.table();
  find(before_[column].value_or(0), key_type(map.described[column]), [&](const Values& values, bool) {
    const Table& table = *values.table;
    if (values.role < writes || (values.column == column && table.name == map.name)) return;
    if (!may_refer(table.definition.get(), values.column, map.name, context.definition.get(), column)) return;
    if (values.role == expects) {
      if (hides_cascades(context)) report(Kind::changed_unseen, false, table.name, context);
      return;
    }
    const bool is_gone = context.event.change() == rows::Change::remove || is_likely_key(context, column) ||
                         is_complete(table.definition.get());
    report(Kind::lacks_parent, values.role == writes_unchecked && is_gone, table.name, context);
  });
}

/// A row that is left alone keeps its bad values, while its parents and children lose theirs.
void ConstraintWatch::check_skipped(const Context& context, const rows::RowChange& row) {
  const Table& table = table_for(context);
  if (table.rekeyed || table.rekeyed_unchecked) report(Kind::skips, table.rekeyed_unchecked, table.name, context);
  // The event shows the values of the row that is left alone only if it is a full update of that very row.
  const bool shows_it = context.event.full() && !row.before.empty() && (row.after.empty() || keeps_cell(row, 0));
  if (!shows_it && !removes_from_.empty()) report(Kind::skips, false, table.name, context);
}

void ConstraintWatch::take_left_out(const Context& context) {
  const std::string& name = context.event.table().name;
  if (left_out_parent_.empty() && hides_cascades(context)) left_out_parent_ = name;
  if (left_out_unchecked_.empty() && is_unchecked(context.event)) left_out_unchecked_ = name;
}

void ConstraintWatch::take_emptying(const binlog::TransactionReader& reader) {
  if (writes_unchecked_ && !possible_child_.empty()) emptiers_.add(reader);
}

void ConstraintWatch::report(Kind kind, bool refuses, const std::string& table, const Context& context) {
  const auto [found, is_new] = findings_.try_emplace({kind, refuses});
  if (is_new) found->second = {printable(table), printable(context.event.table().name), {}};
  found->second.transactions.add(context.reader);
}

std::vector<Danger> ConstraintWatch::dangers() const {
  std::vector<Danger> all;
  for (const auto& [key, found] : findings_) {
    const auto [kind, refuses] = key;
    const std::string names = found.transactions.names();
    std::string message;
    switch (kind) {
      case Kind::deletes_parent:
        message = cat("the reversal deletes rows of ", found.table,
                      ", and a foreign key's ON DELETE rule may then delete, change or orphan rows that ", names,
                      " wrote since: rows of ", found.other, " have their values");
        break;
      case Kind::rekeys_parent:
        message = cat("the reversal takes values from ", found.table, " that ", names, " wrote to ", found.other,
                      " since; if a foreign key joins the two, its ON UPDATE rule may change or orphan those rows, or "
                      "MySQL may refuse the reversal");
        break;
      case Kind::lacks_parent:
        message = cat("the reversal gives rows of ", found.table, " values that ", names, " took from ", found.other,
                      "; if a foreign key joins the two, ",
                      refuses ? "those rows will have no parent" : "MySQL may refuse the reversal, or leave orphans");
        break;
      case Kind::changed_unseen:
        message = cat(names, " deleted or changed rows of ", found.other,
                      ", and the logs do not show whether a foreign key's cascade then changed rows of ", found.table,
                      "; if it did, MySQL may refuse the reversal, or the reversal may overwrite that change");
        break;
      case Kind::duplicate:
        message = cat("the reversal gives rows of ", found.table, " values that ", names,
                      " gave to other rows since; if they are in a unique key, MySQL will refuse the duplicate");
        break;
      case Kind::skips:
        message = cat("rows of ", found.table, " that ", names,
                      " changed again stay as they are, while rows that a foreign key may join to them go back");
        break;
    }
    all.push_back({std::move(message), refuses});
  }
  if (!left_out_unchecked_.empty() && (writes_unchecked_ || !removes_from_.empty())) {
    all.push_back({cat("the chosen transactions also changed ", printable(left_out_unchecked_),
                       ", without foreign key checks; leaving that table out may leave rows without their parent")});
  }
  if (!emptiers_.empty()) {
    all.push_back({cat("the reversal writes rows without foreign key checks, and ", emptiers_.names(),
                       " dropped or emptied a table since; rows that refer to it will have no parent")});
  }
  return all;
}

}  // namespace binvault::changes
