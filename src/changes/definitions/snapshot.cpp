#include "changes/definitions/snapshot.h"

#include <zstd.h>

#include <unordered_map>

#include "base/cat.h"
#include "base/text.h"
#include "base/wire.h"
#include "binvault/error.h"

namespace binvault::definitions {
namespace {

constexpr std::uint32_t snapshot_version = 1;
constexpr std::size_t most_defined_columns = 4096;

[[noreturn]] void reject_large_snapshot(std::string_view what) {
  throw Error(ErrorCode::unsupported, cat(what, " is past the limit of 256 MiB, or of ", Snapshot::max_entries,
                                          " tables, columns, labels and parts of keys"));
}

class SnapshotWriter {
 public:
  explicit SnapshotWriter(Buffer& out) : out_(out) {}

  void write(const Snapshot& snapshot) {
    out_.number(snapshot.log_stamp);
    out_.number(snapshot.offset);
    flags({snapshot.schema.name_case == NameCase::folded, snapshot.schema.logs_cascades});
    list(snapshot.schema.tables, [this](const auto& entry) {
      text(entry.first.database);
      text(entry.first.table);
      Buffer encoded;
      SnapshotWriter inner(encoded);
      inner.table(*entry.second);
      entries_ += inner.entries_;
      text(to_text(encoded.bytes()));
    });
    if (entries_ > Snapshot::max_entries) reject_large_snapshot("a snapshot of table definitions");
  }

 private:
  void text(std::string_view text) {
    out_.packed(text.size());
    out_.text(text);
  }
  void flags(std::initializer_list<bool> flags) {
    unsigned bits = 0;
    for (unsigned at = 0; const bool flag : flags) bits |= static_cast<unsigned>(flag) << at++;
    out_.number(static_cast<std::uint8_t>(bits));
  }
  void list(const auto& items, const auto& write_one) {
    entries_ += items.size();
    out_.packed(items.size());
    for (const auto& item : items) write_one(item);
  }
  void texts(const std::vector<std::string>& all) {
    list(all, [this](const std::string& one) { text(one); });
  }
  void key(const KeyColumns& columns) {
    list(columns, [this](std::uint32_t column) { out_.packed(column); });
  }

  void table(const TableDefinition& table) {
    list(table.columns, [this](const ColumnDefinition& column) {
      text(column.name);
      text(column.type);
      text(column.character_set);
      flags({column.is_unsigned, column.nullable, column.generated, column.invisible, column.on_update});
      texts(column.labels);
    });
    key(table.primary_key);
    list(table.unique_keys, [this](const KeyColumns& columns) { key(columns); });
    list(table.foreign_keys, [this](const ForeignKey& foreign) {
      text(foreign.name);
      key(foreign.columns);
      text(foreign.parent_database);
      text(foreign.parent_table);
      texts(foreign.parent_columns);
      out_.number(static_cast<std::uint8_t>(foreign.on_update));
      out_.number(static_cast<std::uint8_t>(foreign.on_delete));
    });
  }

  WireWriter out_;
  std::size_t entries_ = 0;
};

class SnapshotReader {
 public:
  SnapshotReader(Bytes bytes, std::string_view what, std::size_t& entries)
      : in_(bytes, what), what_(what), entries_(entries) {}

  Snapshot read() {
    Snapshot snapshot{in_.number<std::uint64_t>(), in_.number<std::uint64_t>()};
    bool folded = false;
    flags({&folded, &snapshot.schema.logs_cascades});
    snapshot.schema.name_case = folded ? NameCase::folded : NameCase::exact;
    // Servers with many tables mostly have a few definitions many times.
    std::unordered_map<std::string_view, DefinitionRef> decoded;
    for (std::size_t left = count(); left > 0; --left) {
      TableId id{text(), text()};
      const Bytes encoded = in_.take(in_.packed());
      DefinitionRef& definition = decoded[to_text(encoded)];
      if (!definition) definition = std::make_shared<TableDefinition>(SnapshotReader(encoded, what_, entries_).table());
      if (!snapshot.schema.tables.emplace(std::move(id), definition).second) in_.fail("it has a table twice");
    }
    expect_end();
    return snapshot;
  }

 private:
  std::string text() { return std::string(in_.text(in_.packed())); }
  void flags(std::initializer_list<bool*> flags) {
    const unsigned bits = in_.number<std::uint8_t>();
    if (bits >> flags.size() != 0) in_.fail("it has an unknown flag");
    for (unsigned at = 0; bool* flag : flags) *flag = (bits >> at++ & 1U) != 0;
  }
  std::size_t count() {
    const std::uint64_t count = in_.packed();
    if (count > in_.rest().size()) in_.fail("it is cut short");
    entries_ += count;
    if (entries_ > Snapshot::max_entries) reject_large_snapshot(what_);
    return count;
  }
  template <class Read>
  auto list(const Read& read_one) {
    std::vector<decltype(read_one())> items;
    for (std::size_t left = count(); left > 0; --left) items.push_back(read_one());
    return items;
  }
  std::vector<std::string> texts() {
    return list([this] { return text(); });
  }
  KeyColumns key(const TableDefinition& table) {
    return list([&] {
      const std::uint64_t column = in_.packed();
      if (column >= table.columns.size()) in_.fail("a key has a column that its table lacks");
      return static_cast<std::uint32_t>(column);
    });
  }
  ForeignKeyRule rule() {
    const ForeignKeyRule rule{in_.number<std::uint8_t>()};
    if (rule > ForeignKeyRule::set_default) in_.fail("a foreign key has an unknown rule");
    return rule;
  }
  void expect_end() {
    if (!in_.at_end()) in_.fail("it has bytes left over");
  }

  TableDefinition table() {
    TableDefinition table;
    std::size_t columns = 0;
    table.columns = list([&] {
      if (++columns > most_defined_columns) in_.fail(cat("a table has over ", most_defined_columns, " columns"));
      ColumnDefinition column{.name = text(), .type = text(), .character_set = text()};
      flags({&column.is_unsigned, &column.nullable, &column.generated, &column.invisible, &column.on_update});
      column.labels = texts();
      return column;
    });
    table.primary_key = key(table);
    table.unique_keys = list([&] { return key(table); });
    table.foreign_keys = list([&] { return ForeignKey{text(), key(table), text(), text(), texts(), rule(), rule()}; });
    expect_end();
    return table;
  }

  WireReader in_;
  std::string_view what_;
  std::size_t& entries_;
};

}  // namespace

TableId key_of(const TableId& table, NameCase name_case) {
  return name_case == NameCase::exact ? table : TableId{lower_case(table.database), lower_case(table.table)};
}

Buffer Snapshot::encode() const {
  Buffer body;
  SnapshotWriter(body).write(*this);
  if (body.size() > max_size) reject_large_snapshot("a snapshot of table definitions");
  Buffer content;
  WireWriter(content).number(snapshot_version);
  const MutableBytes room = content.extend(ZSTD_compressBound(body.size()));
  const std::size_t size = ZSTD_compress(room.data(), room.size(), body.data(), body.size(), ZSTD_CLEVEL_DEFAULT);
  if (ZSTD_isError(size) != 0) throw Error(ErrorCode::io, cat("cannot compress a snapshot: ", ZSTD_getErrorName(size)));
  content.resize(sizeof snapshot_version + size);
  return content;
}

Snapshot Snapshot::decode(Bytes content, const std::string& what) {
  WireReader in(content, what);
  const auto version = in.number<std::uint32_t>();
  if (version > snapshot_version) reject_version(what, version, snapshot_version);
  const Bytes frame = in.rest();
  const auto size = ZSTD_getFrameContentSize(frame.data(), frame.size());
  if (version == 0 || size == ZSTD_CONTENTSIZE_ERROR || size == ZSTD_CONTENTSIZE_UNKNOWN) in.fail("it is no snapshot");
  if (size > max_size) reject_large_snapshot(what);
  const Buffer body(size);
  if (ZSTD_decompress(body.data(), body.size(), frame.data(), frame.size()) != size) {
    in.fail("it cannot be decompressed");
  }
  std::size_t entries = 0;
  return SnapshotReader(body.bytes(), what, entries).read();
}

}  // namespace binvault::definitions
