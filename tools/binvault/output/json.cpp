#include "output/json.h"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "output/console.h"
#include "output/text.h"

namespace binvault::tool {

Json::Json(const std::string& bytes) {
  const bool as_it_is =
      std::ranges::all_of(bytes, [](char c) { return c >= ' ' && c <= '~' && c != '"' && c != '\\'; });
  text_ = as_it_is ? '"' + bytes + '"' : nlohmann::json(repair_utf8(bytes)).dump(-1, ' ', /*ensure_ascii=*/true);
}

Json::Json(const std::vector<Json>& elements) : text_("[") {
  for (const Json& element : elements) text_.append(text_.size() > 1 ? "," : "").append(element.text_);
  text_ += ']';
}

Json Json::object(const Members& members) {
  Json json;
  json.text_ = "{";
  for (const auto& [name, value] : members) {
    json.text_.append(json.text_.size() > 1 ? ",\"" : "\"").append(name).append("\":").append(value.text_);
  }
  json.text_ += '}';
  return json;
}

Json Json::time(std::int64_t unix_time) { return unix_time == 0 ? Json() : Json(utc_time(unix_time)); }

void Json::print() const {
  show_status({});
  write_output(text_);
  write_output("\n");
}

}  // namespace binvault::tool
