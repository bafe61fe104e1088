#pragma once

#include <limits>

#include "binvault/gtid.h"

namespace binvault::binlog {

/// One past the highest transaction number.
inline constexpr std::int64_t gtid_number_end = std::numeric_limits<std::int64_t>::max();
/// The most intervals in a set that is read from text or bytes.
inline constexpr std::size_t max_gtid_intervals = 1'000'000;

[[nodiscard]] bool is_gtid_tag(std::string_view tag);
/// Throws `invalid_argument`.
void check_gtid(const Gtid& gtid);

}  // namespace binvault::binlog
