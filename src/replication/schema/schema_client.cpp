#include "replication/schema/schema_client.h"

#include <set>

#include "base/cat.h"
#include "base/text.h"
#include "replication/protocol/commands.h"
#include "replication/pull/dump_handshake.h"

namespace binvault::replication {
namespace {

using definitions::TableId;

constexpr std::string_view unlogged_databases = "('information_schema', 'performance_schema', 'sys')";

std::string text_literal(std::string_view text) { return cat("_utf8mb4 X'", to_hex(to_bytes(text)), '\''); }

std::string in_backticks(std::string_view name) {
  std::string quoted = "`";
  for (const char c : name) quoted.append(c == '`' ? 2 : 1, c);
  return quoted + '`';
}

ForeignKeyRule rule_named(std::string_view rule) {
  if (rule == "CASCADE") return ForeignKeyRule::cascade;
  if (rule == "SET NULL") return ForeignKeyRule::set_null;
  return rule == "SET DEFAULT" ? ForeignKeyRule::set_default : ForeignKeyRule::restrict;
}

/// Gathers one table from the rows of several views, which come in no order.
class TableBuilder {
 public:
  /// Position, name, type, nullability, character set and extras, from `COLUMNS`.
  void add_column(std::span<const Field> fields) {
    ColumnDefinition column{.name = fields[1].value_or(""), .type = fields[2].value_or("")};
    const std::string extra = lower_case(fields[5].value_or(""));
    const auto has = [&extra](std::string_view words) { return extra.find(words) != std::string::npos; };
    const std::string_view name = std::string_view(column.type).substr(0, column.type.find_first_of("( "));
    const bool labelled = name == "enum" || name == "set";
    if (labelled) column.labels = labels_in(column.type);
    column.is_unsigned = !labelled && column.type.find(" unsigned") != std::string::npos;
    column.nullable = fields[3] == "YES";
    column.character_set =
        fields[4].value_or(labelled || name.ends_with("binary") || name.ends_with("blob") ? "binary" : "");
    column.generated = has("virtual generated") || has("stored generated");
    column.invisible = has("invisible");
    column.on_update = has("on update");
    columns_[position(fields[0])] = std::move(column);
  }
  /// Index, position and column, from `STATISTICS`. A part without a column is an expression.
  void add_key_part(std::span<const Field> fields) {
    keys_[fields[0].value_or("")][position(fields[1])] = fields[2].value_or("");
    if (!fields[2]) ++hidden_;
  }
  /// Name, position, column, and the parent's database, table and column, from `KEY_COLUMN_USAGE`.
  void add_reference(std::span<const Field> fields) {
    Foreign& foreign = foreign_[fields[0].value_or("")];
    foreign.columns[position(fields[1])] = fields[2].value_or("");
    foreign.key.parent_database = fields[3].value_or("");
    foreign.key.parent_table = fields[4].value_or("");
    foreign.parent_columns[position(fields[1])] = fields[5].value_or("");
  }
  /// Name and rules, from `REFERENTIAL_CONSTRAINTS`.
  void add_rules(std::span<const Field> fields) {
    ForeignKey& key = foreign_[fields[0].value_or("")].key;
    key.on_update = rule_named(fields[1].value_or(""));
    key.on_delete = rule_named(fields[2].value_or(""));
  }

  /// Null if the account is shown only some of the columns.
  definitions::DefinitionRef finish() {
    if (columns_.empty() || columns_.begin()->first != 1 || columns_.rbegin()->first != columns_.size()) return nullptr;
    auto table = std::make_shared<TableDefinition>();
    for (auto& [position, column] : columns_) table->columns.push_back(std::move(column));
    for (const auto& [name, parts] : keys_) {
      KeyColumns key = indexes_of(parts, *table);
      if (!key.empty()) (name == "PRIMARY" ? table->primary_key : table->unique_keys.emplace_back()) = std::move(key);
    }
    for (auto& [name, foreign] : foreign_) {
      foreign.key.name = name;
      foreign.key.columns = indexes_of(foreign.columns, *table);
      for (auto& [position, column] : foreign.parent_columns) foreign.key.parent_columns.push_back(std::move(column));
      table->foreign_keys.push_back(std::move(foreign.key));
    }
    table->columns.insert(table->columns.end(), hidden_, {.generated = true, .invisible = true});
    return table;
  }

 private:
  using Names = std::map<std::uint64_t, std::string>;
  struct Foreign {
    ForeignKey key;
    Names columns;
    Names parent_columns;
  };

  static std::uint64_t position(const Field& field) { return parse_number(field.value_or("")).value_or(0); }
  /// The indexes in `table` of the named columns. Empty if any name is not one of its columns.
  static KeyColumns indexes_of(const Names& names, const TableDefinition& table) {
    KeyColumns key;
    for (const auto& [position, name] : names) {
      const std::string wanted = lower_case(name);
      const auto found =
          std::ranges::find_if(table.columns, [&](const auto& one) { return lower_case(one.name) == wanted; });
      if (found == table.columns.end()) return {};
      key.push_back(static_cast<std::uint32_t>(found - table.columns.begin()));
    }
    return key;
  }

  std::map<std::uint64_t, ColumnDefinition> columns_;
  std::map<std::string, Names> keys_;
  std::map<std::string, Foreign> foreign_;
  std::size_t hidden_ = 0;
};

}  // namespace

std::vector<std::string> labels_in(std::string_view type) {
  std::vector<std::string> labels;
  for (std::size_t at = type.find('('); at < type.size() && type[at] != ')';) {
    std::string& label = labels.emplace_back();
    if (++at >= type.size() || type[at] != '\'') {
      label = "?";
      at = type.find_first_of(",)", at);
      continue;
    }
    for (++at; at < type.size() && (type[at] != '\'' || type.substr(at++, 2) == "''"); ++at) {
      if (type[at] != '\\' || at + 1 == type.size()) {
        label += type[at];
      } else {
        const char escaped = type[++at];
        label += escaped == '0' ? '\0' : escaped == 'n' ? '\n' : escaped == 'r' ? '\r' : escaped;
      }
    }
  }
  return labels;
}

SchemaClient::SchemaClient(const SourceAccess& access, const SourceAddress& source, const std::stop_token& stop)
    : client_(access, source, access.options().timeout, stop) {
  const std::string databases =
      cat("SELECT SCHEMA_NAME FROM information_schema.SCHEMATA WHERE SCHEMA_NAME NOT IN ", unlogged_databases);
  // The server's defaults, and its init_connect, must not shape the answers.
  value("SET NAMES utf8mb4");
  each_row(databases + " LIMIT 1", 1, [this](const Row&) { sight_ = Sight::some_tables; });
  value(
      "SET SESSION autocommit = 1, sql_mode = '', sql_select_limit = 18446744073709551615, sql_big_selects = 1, "
      "max_execution_time = 0, lock_wait_timeout = 10");
  value_if_known("SET SESSION show_gipk_in_create_table_and_information_schema = ON");
  if (!value("SELECT 1 FROM information_schema.COLUMNS WHERE TABLE_SCHEMA = 'mysql' AND TABLE_NAME = 'db' LIMIT 1")
           .empty()) {
    sight_ = Sight::all_tables;
  }
  if (value("SELECT @@GLOBAL.lower_case_table_names") != "0") name_case_ = definitions::NameCase::folded;
  // From 9.6 on, the server itself can carry out cascades, and then logs their rows.
  logs_cascades_ = value_if_known("SELECT @@GLOBAL.innodb_native_foreign_keys") == "0";
  server_id_ = parse_number<std::uint32_t>(value("SELECT @@GLOBAL.server_id")).value_or(0);
  uuid_ = value("SELECT @@GLOBAL.server_uuid");
}

SchemaClient::~SchemaClient() {
  try {
    client_.channel().send_command(command_packet(Opcode::quit));  // Or the server counts an aborted client.
    client_.channel().flush();
  } catch (const Error&) {  // NOLINT(bugprone-empty-catch): the connection is gone already.
  }
}

void SchemaClient::each_row(const std::string& sql, std::size_t columns, const std::function<void(const Row&)>& take) {
  client_.channel().send_command(command_packet(Opcode::query).text(sql));
  std::size_t rows = 0;
  std::size_t bytes = 0;
  read_rows(client_.channel(), [&](const Row& row) {
    if (row.size() < columns) throw SqlError(Errno::malformed_packet, "the answer to a query lacks columns");
    for (const Field& field : row) bytes += field ? field->size() : 0;
    if (++rows > definitions::Snapshot::max_entries || bytes > 2 * definitions::Snapshot::max_size) {
      throw Error(ErrorCode::unsupported, "its tables' definitions are past the limit of a snapshot");
    }
    take(row);
  });
}

std::string SchemaClient::value(const std::string& sql) {
  std::string first;
  each_row(sql, 1, [&first](const Row& row) { first = row[0].value_or(""); });
  return first;
}

std::optional<std::string> SchemaClient::value_if_known(const std::string& sql) try {
  return value(sql);
} catch (const SqlError& error) {
  if (error.number() != Errno::unknown_variable) throw;
  return std::nullopt;
}

std::optional<GtidSet> SchemaClient::gtid_executed() {
  std::optional<GtidSet> executed;
  each_row("SELECT @@GLOBAL.gtid_mode, @@GLOBAL.gtid_executed", 2, [&executed](const Row& row) {
    if (row[0] == "ON") executed = GtidSet::parse(row[1].value_or(""));
  });
  return executed;
}

GtidSet SchemaClient::gtid_owned() {
  SourceFacts facts;
  ask_for_gtids(client_.channel(), facts);
  return facts.gtid_owned;
}

std::optional<Position> SchemaClient::log_end() { return ask_for_end(client_.channel()); }

/// Opening a table waits for the lock that DDL holds until it has committed.
void SchemaClient::wait_for(const TableId& table) try {
  value(cat("SHOW CREATE TABLE ", in_backticks(table.database), '.', in_backticks(table.table)));
} catch (const SqlError& error) {
  // No such database or table, or one that the account may not see.
  constexpr auto harmless = std::to_array<unsigned>({1044, 1049, 1142, 1146, 1356});
  if (std::ranges::find(harmless, static_cast<unsigned>(error.number())) == harmless.end()) throw;
}

definitions::SchemaReading SchemaClient::read(const definitions::SchemaRequest& request) {
  for (const TableId& table : std::set(request.wait_for.begin(), request.wait_for.end())) wait_for(table);
  definitions::SchemaReading reading{{name_case_, logs_cascades_}, server_id_};
  const auto before = gtid_executed();
  if (request.tables) {
    for (const TableId& table : *request.tables) read_tables(&table, reading.schema);
  } else {
    read_tables(nullptr, reading.schema);
  }
  // A GTID moves from owned to executed, so asking in that order cannot miss one.
  GtidSet owned = gtid_owned();
  const auto after = gtid_executed();
  reading.by_gtids = before && after;
  if (before && after) {
    reading.executed_before = *before;
    reading.executed_after = *after;
    reading.owned_after = owned.without(*after);
  }
  if (!reading.by_gtids || request.wants_position) reading.end_after = log_end();
  return reading;
}

void SchemaClient::read_tables(const TableId* only, definitions::Schema& schema) {
  std::map<TableId, TableBuilder> tables;
  const auto query = [&](std::string_view view, std::string_view columns, std::string_view condition,
                         const std::function<void(TableId, std::span<const Field>)>& take) {
    const std::string_view database = view == "REFERENTIAL_CONSTRAINTS" ? "CONSTRAINT_SCHEMA" : "TABLE_SCHEMA";
    const std::string which =
        only != nullptr ? cat(" = ", text_literal(only->database), " AND TABLE_NAME = ", text_literal(only->table))
                        : cat(" NOT IN ", unlogged_databases);
    each_row(cat("SELECT ", database, ", TABLE_NAME, ", columns, " FROM information_schema.", view, " WHERE ", database,
                 which, " AND ", condition),
             3 + static_cast<std::size_t>(std::ranges::count(columns, ',')), [&](const Row& row) {
               take({row[0].value_or(""), row[1].value_or("")}, std::span(row).subspan(2));
             });
  };
  const auto into = [&tables](void (TableBuilder::*add)(std::span<const Field>)) {
    return [&tables, add](const TableId& id, std::span<const Field> fields) { (tables[id].*add)(fields); };
  };
  query("COLUMNS", "ORDINAL_POSITION, COLUMN_NAME, COLUMN_TYPE, IS_NULLABLE, CHARACTER_SET_NAME, EXTRA", "TRUE",
        into(&TableBuilder::add_column));
  if (tables.empty()) return;
  query("STATISTICS", "INDEX_NAME, SEQ_IN_INDEX, COLUMN_NAME", "(NON_UNIQUE = 0 OR COLUMN_NAME IS NULL)",
        into(&TableBuilder::add_key_part));
  bool has_foreign_keys = false;
  query("REFERENTIAL_CONSTRAINTS", "CONSTRAINT_NAME, UPDATE_RULE, DELETE_RULE", "TRUE",
        [&](const TableId& id, std::span<const Field> fields) {
          tables[id].add_rules(fields);
          has_foreign_keys = true;
        });
  if (has_foreign_keys) {
    query("KEY_COLUMN_USAGE",
          "CONSTRAINT_NAME, ORDINAL_POSITION, COLUMN_NAME, REFERENCED_TABLE_SCHEMA, REFERENCED_TABLE_NAME, "
          "REFERENCED_COLUMN_NAME",
          "REFERENCED_TABLE_NAME IS NOT NULL", into(&TableBuilder::add_reference));
  }
  // A table that later takes a view's name must not be taken for that view.
  query("TABLES", "TABLE_TYPE", "TABLE_TYPE = 'VIEW'",
        [&tables](const TableId& id, std::span<const Field>) { tables.erase(id); });
  for (auto& [id, builder] : tables) {
    if (auto definition = builder.finish()) schema.tables[definitions::key_of(id, name_case_)] = std::move(definition);
  }
}

}  // namespace binvault::replication
