#include "output/event_printer.h"

#include <algorithm>
#include <utility>

#include "output/console.h"
#include "output/json.h"
#include "output/text.h"

namespace binvault::tool {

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

}  // namespace binvault::tool
