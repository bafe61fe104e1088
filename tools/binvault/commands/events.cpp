#include <algorithm>
#include <map>
#include <string>
#include <utility>

#include "binvault/diagnostics.h"
#include "binvault/reader.h"
#include "commands/commands.h"
#include "options/assurance.h"
#include "options/keyring_access.h"
#include "options/selection.h"
#include "output/console.h"
#include "output/json.h"
#include "output/text.h"

namespace binvault::tool {
namespace {

/// Writes a line for each event whose description contains the `wanted` text, in any letter case.
class EventPrinter {
 public:
  enum class Style { text, json };

  EventPrinter(Style style, std::string_view wanted);

  /// Takes the event that `reader` just gave.
  void print(const Reader& reader, const Event& event);
  /// Whether an event could not be decoded. Each one is named on stderr.
  [[nodiscard]] bool met_damage() const { return met_damage_; }

 private:
  void print_one(const Reader& reader, const Event& event, const Event& stored);
  void print_line(const Reader& reader, const Event& event, const std::string& info, const std::string* table);
  void add_cell(std::string_view text, std::size_t width);
  const std::string* table_of(const Event& event, std::string_view info);
  const std::optional<std::string>& gtid_text(const Reader& reader);

  Style style_;
  std::string wanted_;
  // This transaction's table names by table id, since a row event has only the id.
  std::map<std::string, std::string, std::less<>> tables_;
  // Most events have the GTID and the time of the one before.
  std::optional<Gtid> gtid_;
  std::optional<std::string> gtid_text_;
  std::optional<std::uint32_t> time_;
  std::string time_text_;

  std::string line_;
  std::size_t position_width_ = 0;
  std::size_t gtid_width_ = 0;
  bool met_damage_ = false;
};

EventPrinter::EventPrinter(Style style, std::string_view wanted) : style_(style), wanted_(lower_case(wanted)) {}

void EventPrinter::print(const Reader& reader, const Event& event) {
  if (reader.boundary() == Boundary::begins) tables_.clear();
  try {
    print_one(reader, event, event);
    if (event.type() == EventType::transaction_payload) {
      unpack_payload(event, [&](const Event& inner) { print_one(reader, inner, event); });
    }
  } catch (const Error& error) {
    if (error.code() != ErrorCode::damaged && error.code() != ErrorCode::unsupported) throw;
    complain(reader.file() + ':' + std::to_string(reader.offset()) + ": " + error.what(), error.hint());
    met_damage_ = true;
  }
}

void EventPrinter::print_one(const Reader& reader, const Event& event, const Event& stored) {
  const std::string info = describe(event);
  const std::string* table = table_of(event, info);
  const std::string* unnamed = event.type() != EventType::table_map ? table : nullptr;
  if (!wanted_.empty() &&
      lower_case(unnamed != nullptr ? info + " (" + *unnamed + ')' : info).find(wanted_) == std::string::npos) {
    return;
  }
  if (style_ == Style::text) return print_line(reader, event, info, unnamed);
  Json::object({{"file", reader.file()},
                {"position", reader.offset()},
                {"end_position", reader.offset() + stored.bytes().size()},
                {"type", std::string(type_name(event.type()))},
                {"type_code", static_cast<unsigned>(event.type())},
                {"time", Json::time(event.timestamp())},
                {"server_id", event.server_id()},
                {"gtid", gtid_text(reader)},
                {"table", table != nullptr ? Json(*table) : Json()},
                {"compressed", &event != &stored},
                {"info", info}})
      .print();
}

/// `table` is the event's table if `info` does not name it already, or else null.
void EventPrinter::print_line(const Reader& reader, const Event& event, const std::string& info,
                              const std::string* table) {
  constexpr std::size_t usual_type_width = 19;
  constexpr std::size_t usual_digits = 6;
  constexpr std::size_t usual_gtid_width = 40;
  line_.assign(reader.file()).append(1, ':').append(std::to_string(reader.offset()));
  position_width_ = std::max({position_width_, reader.file().size() + 1 + usual_digits, line_.size()});
  line_.resize(position_width_ + 2, ' ');
  if (std::exchange(time_, event.timestamp()) != event.timestamp())
    time_text_ = padded(local_time(event.timestamp()), 0);
  line_ += time_text_;
  const std::optional<std::string>& gtid = gtid_text(reader);
  gtid_width_ = std::max({gtid_width_, usual_gtid_width, gtid ? gtid->size() : 0});
  add_cell(gtid ? std::string_view(*gtid) : "-", gtid_width_);
  if (info.empty()) {
    line_ += type_name(event.type());
  } else {
    add_cell(type_name(event.type()), usual_type_width);
    line_ += info;
    if (table != nullptr) line_.append(" (").append(*table).append(1, ')');
  }
  tool::print(line_);
}

void EventPrinter::add_cell(std::string_view text, std::size_t width) {
  line_.append(text).append(std::max(width, text.size()) - text.size() + 2, ' ');
}

const std::optional<std::string>& EventPrinter::gtid_text(const Reader& reader) {
  static const std::optional<Gtid> none;
  const std::optional<Gtid>& gtid = reader.boundary() != Boundary::outside ? reader.gtid() : none;
  if (gtid != gtid_) {
    gtid_ = gtid;
    gtid_text_ = gtid ? std::optional(gtid->to_string()) : std::nullopt;
  }
  return gtid_text_;
}

/// `info` is "table_id: 7 (shop.orders)" for a table map, and starts with "table_id: 7" for its row events.
const std::string* EventPrinter::table_of(const Event& event, std::string_view info) {
  constexpr std::string_view prefix = "table_id: ";
  if (!info.starts_with(prefix)) return nullptr;
  const std::string_view id = info.substr(0, info.find(' ', prefix.size()));
  if (event.type() == EventType::table_map) {
    return &(tables_[std::string(id)] = info.substr(id.size() + 2, info.size() - id.size() - 3));
  }
  const auto found = tables_.find(id);
  return found == tables_.end() ? nullptr : &found->second;
}

void follow(Reader reader, EventPrinter& printer) {
  while (true) {
    for (const Event& event : reader) printer.print(reader, event);
    if (reader.finished()) return;
    flush_output();
    reader.wait(std::chrono::minutes(1));
  }
}

Exit run_events(const Arguments& arguments) {
  const Selection selection = selection_from(arguments);
  const auto keyring = optional_keyring(arguments);
  EventPrinter printer(arguments.has("json") ? EventPrinter::Style::json : EventPrinter::Style::text,
                       arguments.get("grep").value_or(""));
  if (arguments.has("follow")) {
    follow(LogView::open(arguments.path(), keyring, assurance_from(arguments)).read(selection), printer);
  } else {
    // A position is a place in one set.
    const auto sets = selection.start || selection.stop
                          ? std::vector{LogView::open(arguments.path(), keyring, assurance_from(arguments))}
                          : LogView::open_all(arguments.path(), keyring, assurance_from(arguments));
    for (const LogView& logs : sets) {
      Reader reader = logs.read(selection, Unfinished::include);
      for (const Event& event : reader) printer.print(reader, event);
      if (const auto error = reader.finished() ? std::nullopt : logs.shortfall(selection)) {
        report(Severity::warning, error->what());
      }
    }
  }
  return printer.met_damage() ? Exit::failed : Exit::done;
}

}  // namespace

Command events_command() {
  return {"events",
          "Show events, like SHOW BINLOG EVENTS.",
          "Each line has an event's position, time, GTID, type, and statement or table. The events inside a "
          "compressed transaction follow it, with its position.",
          "binvault events archive --keyring keys.db --grep 'drop table'",
          {"PATH", Operand::Count::one},
          with_reading_options(
              {table_option("Only the transactions with rows of this table, each of them whole."),
               {"grep", "TEXT", "Show only events whose statement or table has this text, in any letter case."},
               {"follow", "", "Wait for more events, as tail -f does."},
               {"json", "", "Print a line of JSON for each event."}}),
          run_events};
}

}  // namespace binvault::tool
