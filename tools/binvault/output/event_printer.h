#pragma once

#include <map>
#include <string>

#include "binvault/reader.h"

namespace binvault::tool {

/// Writes a line for each event whose description has some text.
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
  std::optional<std::string> table_of(const Event& event, const std::string& info);

  Style style_;
  std::string wanted_;
  std::map<std::string, std::string> tables_;  // Of this transaction: a row event has only its table's number.
  std::size_t position_width_ = 0;
  std::size_t gtid_width_ = 0;
  bool met_damage_ = false;
};

}  // namespace binvault::tool
