#include "binlog/format/statement_effect.h"

#include <algorithm>

#include "base/cat.h"
#include "base/text.h"
#include "binlog/format/sql_words.h"

namespace binvault::binlog::rows {
namespace {

/// A statement's first words.
struct Verb {
  enum class Object { none, every_name, one_table, database };

  Effect effect = Effect::other;
  Object object = Object::none;
};

Verb read_verb(SqlWords& words) {
  using enum Verb::Object;
  const auto table = [&words] { return words.accept({"TABLE", "TABLES"}); };
  if (words.accept({"BEGIN", "COMMIT", "SAVEPOINT", "RELEASE"})) return {Effect::framing};
  if (words.accept({"ROLLBACK"})) return {Effect::rollback};
  if (words.accept({"XA"})) {
    if (words.accept({"COMMIT"})) return {Effect::xa_commit};
    return {words.accept({"ROLLBACK"}) ? Effect::xa_rollback : Effect::framing};
  }
  if (words.accept({"INSERT", "REPLACE", "UPDATE", "DELETE", "LOAD", "WITH", "SELECT", "DO", "CALL"})) {
    return {Effect::changes_rows, every_name};
  }
  if (words.accept({"TRUNCATE"})) {
    table();
    return {Effect::alters, one_table};
  }
  if (words.accept({"CREATE"})) return table() ? Verb{Effect::creates, one_table} : Verb{};
  if (words.accept({"ALTER"})) {
    words.accept({"IGNORE"});
    return table() ? Verb{Effect::alters, one_table} : Verb{};
  }
  if (!words.accept({"DROP", "RENAME"})) return {};
  if (words.accept({"DATABASE", "SCHEMA"})) return {Effect::alters, database};
  return table() ? Verb{Effect::alters, every_name} : Verb{};
}

/// A table map has names in UTF-8. Of a name in another character set, only the ASCII at its start is sure.
bool may_name(const Statement& statement, const TablePatterns& tables, std::string_view database,
              std::string_view table) {
  if (tables.may_mean(database, table)) return true;
  const bool plain = is_ascii(table) && (is_ascii(database) || (!table.empty() && database == statement.database));
  return !plain && !Dialect::of(statement).is_utf8() && tables.may_start_like(cat(database, '.', table));
}

/// Parses DDL just far enough to tell its effects on tables. Syntax that it does not recognise gets the effect
/// `changes`.
class DdlReader {
 public:
  /// `plain` is false if the statement failed or used a temporary table, so that it may not have done what it says.
  DdlReader(const Statement& statement, bool plain)
      : statement_(statement), dialect_(Dialect::of(statement)), words_(statement.sql, dialect_), plain_(plain) {}

  std::vector<TableEffect> read() {
    if (words_.accept({"CREATE"})) {
      read_create();
    } else if (words_.accept({"ALTER"})) {
      const bool drops_duplicates = words_.accept({"IGNORE"});
      if (accept_table()) read_alter(drops_duplicates ? keeps_columns : keeps_rows);
    } else if (words_.accept({"DROP"})) {
      read_drop();
    } else if (words_.accept({"RENAME"})) {
      if (accept_table()) read_renames();
    } else if (words_.accept({"TRUNCATE", "REPAIR"})) {
      accept_table();
      read_list(keeps_columns);
    }
    return std::move(effects_);
  }

 private:
  using Kind = TableEffect::Kind;
  using enum TableEffect::Kind;

  bool accept_table() { return words_.accept({"TABLE", "TABLES"}); }
  bool accept_if_exists() {
    if (!words_.accept({"IF"})) return false;
    words_.accept({"NOT"});
    return words_.accept({"EXISTS"});
  }
  /// Whether quotes may have been misread, in the text so far.
  [[nodiscard]] bool misread(std::string_view text) const { return dialect_.hides_quotes() && !is_ascii(text); }

  /// Reads a table's name. If there is none to read, the result stands for every table.
  NamedTable take_name() {
    words_.accept({"."});
    if (!words_.at_name()) return {};
    NamedTable name{std::string(statement_.database), words_.take(), dialect_.is_utf8()};
    if (words_.accept({"."})) {
      if (!words_.at_name()) return {};
      name.database = std::exchange(name.table, words_.take());
    }
    return misread(name.database) || misread(name.table) ? NamedTable{} : name;
  }

  void add(Kind kind, NamedTable table) {
    effects_.push_back({table.database.empty() ? changes : kind, std::move(table)});
  }
  void add_rename(NamedTable from, NamedTable to, bool only_renames) {
    if (plain_ && only_renames && !from.database.empty() && !to.database.empty()) {
      effects_.push_back({renames, std::move(from), std::move(to)});
    } else {
      add(changes, std::move(from));
      add(changes, std::move(to));
    }
  }

  void read_list(Kind kind) {
    do {
      add(kind, take_name());
    } while (words_.accept({","}));
  }

  void read_renames() {
    do {
      NamedTable from = take_name();
      add_rename(std::move(from), words_.accept({"TO"}) ? take_name() : NamedTable{}, true);
    } while (words_.accept({","}));
  }

  void read_indexed_table(Kind kind) {
    while (!words_.at_end() && !words_.accept({"ON"})) words_.take();
    add(kind, take_name());
  }

  void read_create() {
    if (words_.accept({"OR"})) words_.accept({"REPLACE"});
    if (accept_table()) {
      // CREATE TABLE IF NOT EXISTS leaves an existing table as it is. If the table is new, no earlier definition can go
      // stale.
      const Kind kind = accept_if_exists() ? keeps_columns : changes;
      return add(kind, take_name());
    }
    words_.accept({"UNIQUE", "FULLTEXT", "SPATIAL"});
    if (words_.accept({"INDEX"})) read_indexed_table(keeps_rows);
  }

  void read_drop() {
    if (accept_table()) {
      accept_if_exists();
      read_list(changes);
    } else if (words_.accept({"DATABASE", "SCHEMA"})) {
      accept_if_exists();
      const std::string database = words_.take();
      add(changes, {misread(database) ? "" : database, {}, dialect_.is_utf8()});
    } else if (words_.accept({"INDEX"})) {
      read_indexed_table(dropping_index());
    }
  }

  /// Takes an index's name. Dropping the primary key takes a generated one's column with it.
  Kind dropping_index() { return lower_case(words_.take()) == "primary" ? changes : keeps_rows; }

  void read_alter(Kind kind) {
    NamedTable table = take_name();
    if (misread(statement_.sql)) {
      // The clauses cannot be told apart. Only a rename could bring in another table's columns.
      return add(changes, lower_case(statement_.sql).find("rename") == std::string::npos ? table : NamedTable{});
    }
    std::optional<NamedTable> to;
    while (!words_.at_end()) {
      kind = std::max(kind, read_clause(to));
      kind = std::max(kind, skip_clause());
    }
    if (!to) return add(kind, std::move(table));
    add_rename(std::move(table), std::move(*to), kind == keeps_rows);
  }

  /// Reads the first words of one of `ALTER TABLE`'s clauses.
  Kind read_clause(std::optional<NamedTable>& to) {
    if (words_.accept({"RENAME"})) {
      if (words_.accept({"COLUMN"})) return changes;
      if (words_.accept({"INDEX", "KEY"})) return keeps_rows;
      words_.accept({"TO", "AS", "="});
      to = take_name();
      return keeps_rows;
    }
    if (words_.accept({"ADD"})) return read_addition();
    if (words_.accept({"DROP"})) {
      if (words_.accept({"PARTITION"})) return skip_partitions(keeps_columns);
      if (words_.accept({"INDEX", "KEY", "CONSTRAINT"})) return dropping_index();
      return words_.accept({"FOREIGN", "CHECK"}) ? keeps_rows : changes;
    }
    if (words_.accept({"ENGINE"})) return read_engine();
    if (words_.accept({"ANALYZE", "CHECK", "OPTIMIZE", "REBUILD", "COALESCE", "REORGANIZE"})) {
      return skip_partitions(keeps_rows);
    }
    if (words_.accept({"TRUNCATE", "REPAIR", "EXCHANGE", "DISCARD", "IMPORT"})) return skip_partitions(keeps_columns);
    // ALTER sets a default or a visibility. A table's character set is only the default for columns to come.
    const bool harmless = words_.accept({"ALTER",
                                         "ALGORITHM",
                                         "LOCK",
                                         "FORCE",
                                         "ENABLE",
                                         "DISABLE",
                                         "ORDER",
                                         "WITH",
                                         "WITHOUT",
                                         "PARTITION",
                                         "REMOVE",
                                         "COMMENT",
                                         "AUTO_INCREMENT",
                                         "DEFAULT",
                                         "CHARACTER",
                                         "CHARSET",
                                         "COLLATE",
                                         "ROW_FORMAT",
                                         "KEY_BLOCK_SIZE",
                                         "COMPRESSION",
                                         "ENCRYPTION",
                                         "TABLESPACE",
                                         "AUTOEXTEND_SIZE",
                                         "STATS_PERSISTENT",
                                         "STATS_AUTO_RECALC",
                                         "STATS_SAMPLE_PAGES",
                                         "MAX_ROWS",
                                         "MIN_ROWS",
                                         "AVG_ROW_LENGTH",
                                         "PACK_KEYS",
                                         "CHECKSUM",
                                         "DELAY_KEY_WRITE",
                                         "SECONDARY_ENGINE",
                                         "SECONDARY_LOAD",
                                         "SECONDARY_UNLOAD"});
    return harmless ? keeps_rows : changes;
  }

  Kind read_addition() {
    const auto accept_key = [this] {
      return words_.accept({"INDEX", "KEY", "UNIQUE", "FULLTEXT", "SPATIAL", "FOREIGN", "CHECK", "PARTITION"});
    };
    if (accept_key()) return keeps_rows;
    if (!words_.accept({"CONSTRAINT"})) return changes;
    if (accept_key()) return keeps_rows;
    words_.take();  // The constraint's name, or PRIMARY.
    return words_.accept({"UNIQUE", "FOREIGN", "CHECK"}) ? keeps_rows : changes;
  }

  /// Another engine, such as BLACKHOLE, may not keep the rows.
  Kind read_engine() {
    words_.accept({"="});
    return words_.accept({"INNODB"}) ? keeps_rows : keeps_columns;
  }

  /// A clause about partitions is the statement's last. One that exchanges a partition names another table.
  Kind skip_partitions(Kind kind) {
    while (!words_.at_end()) {
      if (words_.accept({"TABLE"})) {
        add(keeps_columns, take_name());
      } else {
        words_.take();
      }
    }
    return kind;
  }

  /// Passes over the rest of a clause and its comma. Table options follow each other without one.
  Kind skip_clause() {
    Kind kind = keeps_rows;
    for (int depth = 0; !words_.at_end() && (depth > 0 || !words_.accept({","}));) {
      if (words_.accept({"("})) {
        ++depth;
      } else if (words_.accept({")"})) {
        --depth;
      } else if (depth == 0 && words_.accept({"ENGINE"})) {
        kind = std::max(kind, read_engine());
      } else {
        words_.take();
      }
    }
    return kind;
  }

  const Statement& statement_;
  const Dialect dialect_;
  SqlWords words_;
  const bool plain_;
  std::vector<TableEffect> effects_;
};

NamedTable::Match match_part(std::string_view named, std::string_view actual, bool in_utf8, NameCase name_case) {
  using enum NamedTable::Match;
  const auto same = [name_case](std::string_view a, std::string_view b) {
    return name_case == NameCase::exact ? a == b : lower_case(a) == lower_case(b);
  };
  if (in_utf8 || is_ascii(named)) {
    if (same(named, actual)) return yes;
    return name_case == NameCase::folded && fold_case(named) == fold_case(actual) ? maybe : no;
  }
  const auto sure =
      static_cast<std::size_t>(std::ranges::find_if(named, [](char c) { return (c & 0x80) != 0; }) - named.begin());
  const bool starts_alike = actual.size() > sure && same(named.substr(0, sure), actual.substr(0, sure));
  return starts_alike && !is_ascii(actual.substr(sure, 1)) ? maybe : no;
}

/// The verb, but with no effect for an `ALTER TABLE` that leaves columns and rows alone.
Verb read_verb(const Statement& statement, SqlWords& words) {
  const Verb verb = read_verb(words);
  if (verb.effect != Effect::alters) return verb;
  const auto effects = DdlReader(statement, true).read();
  const auto is_harmless = [](const TableEffect& effect) { return effect.kind == TableEffect::Kind::keeps_rows; };
  return !effects.empty() && std::ranges::all_of(effects, is_harmless) ? Verb{} : verb;
}

}  // namespace

NamedTable::Match NamedTable::matches(const TableId& id, NameCase name_case) const {
  if (database.empty()) return Match::maybe;
  const Match of_database = match_part(database, id.database, in_utf8, name_case);
  return table.empty() ? of_database : std::min(of_database, match_part(table, id.table, in_utf8, name_case));
}

std::optional<TableId> NamedTable::id(NameCase name_case) const {
  const bool sure = (in_utf8 && name_case == NameCase::exact) || (is_ascii(database) && is_ascii(table));
  if (!sure || database.empty() || table.empty()) return std::nullopt;
  return name_case == NameCase::exact ? TableId{database, table} : TableId{lower_case(database), lower_case(table)};
}

std::vector<TableEffect> table_effects(const Event& event) {
  constexpr std::uint16_t uses_temporary_table_flag = 0x04;
  constexpr std::size_t error_code_at = 9;
  const Statement statement = Statement::decode(event);
  if (statement.sql == "BEGIN") return {};
  const bool failed = load<std::uint16_t>(&event.body()[error_code_at]) != 0;
  return DdlReader(statement, !failed && (event.flags() & uses_temporary_table_flag) == 0).read();
}

Effect effect_of(const Statement& statement) {
  if (statement.sql == "BEGIN") return Effect::framing;  // Nearly every transaction has one.
  SqlWords words(statement.sql);
  return read_verb(statement, words).effect;
}

std::optional<std::string> table_touched(const Statement& statement, const TablePatterns& tables) {
  SqlWords words(statement.sql, Dialect::of(statement));
  const Verb::Object object = read_verb(statement, words).object;
  if (object == Verb::Object::none) return std::nullopt;
  if (words.accept({"IF"})) {
    words.accept({"NOT"});
    words.accept({"EXISTS"});
  }
  if (object == Verb::Object::database) {
    const std::string database = words.take();
    return may_name(statement, tables, database, {}) ? std::optional(database) : std::nullopt;
  }
  // After the first name, TABLE brings another, as when a partition is exchanged.
  for (bool due = true; !words.at_end(); due = object == Verb::Object::every_name || words.accept({"TABLE"})) {
    const bool is_name = words.at_name();
    std::string database(statement.database);
    std::string table = words.take();
    if (!due || !is_name) continue;
    if (words.accept({"."})) database = std::exchange(table, words.take());
    if (!table.empty() && may_name(statement, tables, database, table)) return cat(database, '.', table);
  }
  return std::nullopt;
}

}  // namespace binvault::binlog::rows
