// The events of a transaction, each as its type, two bytes of size, and its body. Every value is read in every way.

#include "changes/read/row_matcher.h"
#include "changes/values/sql_text.h"
#include "harness.h"

namespace binvault::test {
namespace {

void check_value(const Value& value) {
  if (value.kind() == Value::Kind::absent) return;
  std::string scratch;
  const std::optional<std::string> text(value.text(scratch));
  insist(!text || changes::is_utf8(*text), "text is UTF-8");
  insist(value.same_as(value), "a value is itself");
  static_cast<void>(value.bytes(scratch));

  accepts([&] {
    std::string sql;
    changes::append_sql_value("c", value, sql);
    changes::append_sql_match("c", value, sql);
    insist(sql.find_first_of("\\\n") == std::string::npos, "SQL needs no escape");
  });
  // The text of these may lack a label, or a digit of a malformed fraction.
  const bool is_exact = value.kind() < Value::Kind::date || value.kind() == Value::Kind::text;
  if (!text) return;
  changes::TypedCondition condition({.column = "c", .value = text}, changes::ColumnFormat::of(value));
  const bool holds = condition.judge(value) == changes::Truth::yes;
  insist(holds || !is_exact, "a value is equal to its text");
}

void check_event(binlog::rows::RowsEvent& event) {
  constexpr std::size_t most_rows = 20;
  static_cast<void>(event.full());
  const auto format = changes::TableFormat::of(event.table(), nullptr, nullptr);
  binlog::rows::RowChange cells;
  changes::RowValues values;
  RowChange row;
  for (std::size_t count = 0; count < most_rows && event.next(cells); ++count) {
    values.read(format, cells, row);
    for (const auto image : {row.before, row.after}) {
      for (const Value& value : image) accepts([&] { check_value(value); });
    }
  }
}

}  // namespace

void fuzz(Bytes input) {
  accepts([&] { static_cast<void>(Condition::parse(to_text(input))); });
  binlog::rows::Walker walker;
  accepts([&] {
    for (WireReader in(input, "the input"); !in.at_end();) {
      const EventType type{in.number<std::uint8_t>()};
      const OwnedEvent event({type}, in.take(in.number<std::uint16_t>()));
      accepts([&] { walker.take(event, check_event, [](const Event&) {}); });
    }
  });
}

}  // namespace binvault::test
