#pragma once

#include <map>
#include <string>

#include "binvault/reader.h"

namespace binvault::tool {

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

}  // namespace binvault::tool
