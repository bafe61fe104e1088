#pragma once

// Partial updates of JSON, which `binlog_row_value_options=PARTIAL_JSON` logs in place of the new value.

#include <vector>

#include "changes/values/json_value.h"

namespace binvault::changes {

struct JsonEdit {
  enum class Action : std::uint8_t { replace, insert, remove };

  Action action = Action::replace;
  std::string_view path{};
  JsonValue value{};  ///< Not for `remove`.
};

// These throw `damaged` for a diff that is malformed or does not fit the document.

[[nodiscard]] std::vector<JsonEdit> read_json_diff(Bytes diff);
/// Makes `result` the document that the diff leads to.
void apply_json_diff(Bytes document, Bytes diff, std::string& result);
/// As `[{"op": "replace", "path": "$.a", "value": 1}]`.
void write_json_diff(Bytes diff, TextWriter& out);

}  // namespace binvault::changes
