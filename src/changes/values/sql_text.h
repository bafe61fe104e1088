#pragma once

// Names and values as SQL. No text here has a backslash in a string or a double quote around one, so it reads the same
// under every `sql_mode`. Timestamps are in UTC, and names in UTF-8.

#include <string>
#include <string_view>

#include "binvault/value.h"

namespace binvault::changes {

void append_sql_name(std::string_view name, std::string& out);

// These take no `absent` value. They throw `not_found` for one that is not known exactly.

/// An expression that stores exactly this value in its column. Returns false for the one exception: JSON that holds a
/// BIT or a BLOB, or a binary string that no literal gives, is written so that it only prints the same.
bool append_sql_value(std::string_view column, const Value& value, std::string& out);
/// A test that the column has exactly this value, whatever its collation.
void append_sql_match(std::string_view column, const Value& value, std::string& out);
/// A test that a column of a unique key has this value, in the form that uses the index best.
void append_sql_key_match(std::string_view column, const Value& value, std::string& out);

}  // namespace binvault::changes
