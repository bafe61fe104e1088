#include "changes/undo_schema_changes.h"

#include "base/cat.h"
#include "base/text.h"
#include "binlog/format/sql_words.h"

namespace binvault::changes {
namespace {

namespace rows = binlog::rows;

/// The table for which gh-ost or pt-online-schema-change makes one of this name. Empty for any other name.
std::string_view original_of(std::string_view name) {
  constexpr std::size_t suffix_size = 4;
  const bool is_copy = name.size() > suffix_size + 1 && name.starts_with('_') &&
                       (name.ends_with("_new") || name.ends_with("_gho") || name.ends_with("_ghc"));
  if (!is_copy) return {};
  name.remove_suffix(suffix_size);
  return name.substr(std::min(name.find_first_not_of('_'), name.size()));
}

/// A name with a capital shows that its server does not fold names. Any other may be folded.
bool may_be(const rows::NamedTable& named, const rows::TableId& id) {
  const bool has_capital = lower_case(id.database) != id.database || lower_case(id.table) != id.table;
  return named.matches(id, has_capital ? rows::NameCase::exact : rows::NameCase::folded) != rows::NamedTable::Match::no;
}

/// False if the statement ends first.
bool pass_keyword(rows::SqlWords& words, std::string_view keyword) {
  for (; !words.at_end(); words.take()) {
    if (words.accept({keyword})) return true;
  }
  return false;
}

rows::NamedTable take_qualified(rows::SqlWords& words, std::string_view database, const rows::Dialect& dialect) {
  rows::NamedTable name{std::string(database), words.take(), dialect.is_utf8()};
  if (words.accept({"."})) name.database = std::exchange(name.table, words.take());
  return name;
}

}  // namespace

std::vector<rows::NamedTable> referred_tables(const binlog::Statement& statement, const std::string& database) {
  const auto dialect = rows::Dialect::of(statement);
  std::vector<rows::NamedTable> tables;
  for (rows::SqlWords words(statement.sql, dialect); pass_keyword(words, "REFERENCES");) {
    tables.push_back(take_qualified(words, database, dialect));
  }
  return tables;
}

void SchemaWatch::watch(const rows::TableMap& map) {
  watched_.insert({std::string(map.database()), std::string(map.table())});
}

void SchemaWatch::take_table(const rows::TableMap& map) {
  if (!original_of(map.table()).empty()) copies_.insert({std::string(map.database()), std::string(map.table())});
}

void SchemaWatch::take_statement(const binlog::Statement& statement, const std::vector<rows::TableEffect>& effects) {
  if (effects.empty()) return take_trigger(statement);
  const bool drops = starts_with_any_case(statement.sql, "DROP");
  for (const auto& [kind, table, to] : effects) {
    if (kind == rows::TableEffect::Kind::renames || (drops && kind == rows::TableEffect::Kind::changes)) {
      std::erase_if(copies_, [&named = table](const TableId& copy) { return may_be(named, copy); });
    } else if (!original_of(table.table).empty()) {
      copies_.insert({table.database, table.table});
    }
  }
}

void SchemaWatch::take_trigger(const binlog::Statement& statement) {
  const auto dialect = rows::Dialect::of(statement);
  rows::SqlWords words(statement.sql, dialect);
  const bool creates = words.accept({"CREATE"});
  if (!(creates || words.accept({"DROP"})) || !pass_keyword(words, "TRIGGER")) return;
  if (words.accept({"IF"})) pass_keyword(words, "EXISTS");
  const rows::NamedTable trigger = take_qualified(words, statement.database, dialect);
  if (!creates) {
    triggers_.erase({trigger.database, trigger.table});
  } else if (pass_keyword(words, "ON")) {
    const rows::NamedTable named = take_qualified(words, trigger.database, dialect);
    for (const std::string& table : meant_by(named)) triggers_[{named.database, trigger.table}] = table;
  }
}

std::vector<std::string> SchemaWatch::meant_by(const rows::NamedTable& name) const {
  std::vector<std::string> tables;
  for (const TableId& id : watched_) {
    if (may_be(name, id)) tables.push_back(cat(id.database, '.', id.table));
  }
  return tables;
}

std::optional<std::string> SchemaWatch::altered_by(const std::vector<rows::TableEffect>& effects) const {
  for (const rows::TableEffect& effect : effects) {
    if (effect.kind == rows::TableEffect::Kind::keeps_rows || effect.table.database.empty()) continue;
    for (const TableId& id : watched_) {
      const bool replaces = effect.kind == rows::TableEffect::Kind::renames && may_be(effect.to, id);
      if (!replaces && !may_be(effect.table, id)) continue;
      return !replaces && effect.table.table.empty() ? id.database : cat(id.database, '.', id.table);
    }
  }
  return std::nullopt;
}

std::vector<std::string> SchemaWatch::warnings() const {
  std::vector<std::string> all;
  for (const auto& [trigger, table] : triggers_) {
    all.push_back(cat("the trigger ", printable(trigger.table), " on ", printable(table),
                      " was made after the mistake, and the reversal fires no trigger; if it copies rows for an online "
                      "schema change, the cut-over brings the mistake back"));
  }
  for (const TableId& id : watched_) {
    const auto copy = std::ranges::find_if(copies_, [&](const TableId& one) {
      // pt-online-schema-change adds underscores until the name is free.
      const std::string name = cat('_', id.table, "_new");
      return may_be({one.database, std::string(original_of(one.table))}, {id.database, std::string(original_of(name))});
    });
    if (copy == copies_.end()) continue;
    all.push_back(cat("an online schema change of ", printable(cat(id.database, '.', id.table)),
                      " seems to be under way, in ", printable(copy->table),
                      "; the reversal fires no trigger and may not reach that copy, so cancel the change and start it "
                      "again afterwards"));
  }
  return all;
}

}  // namespace binvault::changes
