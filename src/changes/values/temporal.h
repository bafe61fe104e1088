#pragma once

// MySQL's dates and times, from their stored bytes, as text, and from text.

#include "binlog/format/table_map.h"
#include "binvault/value.h"
#include "changes/values/text_writer.h"

namespace binvault::changes {

/// `stored` has the size that the type calls for. Throws `damaged`.
[[nodiscard]] DateTime decode_temporal(binlog::rows::ColumnType type, Bytes stored);
/// The form that a JSON value has, and that the stored forms abbreviate: the fields above 24 bits of microseconds.
[[nodiscard]] DateTime unpack_temporal(Value::Kind kind, std::int64_t packed);

void write_temporal(Value::Kind kind, const DateTime& time, unsigned scale, TextWriter& out);
/// `[-]H:MM[:SS[.F]]` for a `time`. For the other kinds, a date, which such a time and `Z` may follow.
[[nodiscard]] std::optional<DateTime> parse_temporal(Value::Kind kind, std::string_view text);
[[nodiscard]] std::strong_ordering compare_temporal(const DateTime& left, const DateTime& right) noexcept;

}  // namespace binvault::changes
