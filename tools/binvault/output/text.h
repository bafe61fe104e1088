#pragma once

// Values as people read them.

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace binvault::tool {

/// Whether all of `bytes` is printable ASCII, which needs no escape.
[[nodiscard]] bool is_plain(std::string_view bytes) noexcept;
/// Safe on a terminal, and on one line: `\n`, `\t`, and `\xNN` for other controls and for what is not UTF-8.
[[nodiscard]] std::string escape(std::string_view bytes);
/// Valid UTF-8: only the bytes that break it become `\xNN`.
[[nodiscard]] std::string repair_utf8(std::string_view bytes);
/// Lowers ASCII letters only.
[[nodiscard]] std::string lower_case(std::string_view text);
[[nodiscard]] std::string join(const std::vector<std::string>& words, std::string_view separator);
/// A cell of at least this width, and the space after it.
[[nodiscard]] std::string padded(std::string cell, std::size_t width);
/// Like `padded`, but first grows `width` to fit the cell. For lines that are written as they come.
[[nodiscard]] std::string widening(std::string cell, std::size_t& width);

/// "512 B", "1.5 KiB".
[[nodiscard]] std::string readable_size(std::uint64_t bytes);
/// "1 file", "2 files".
[[nodiscard]] std::string counted(std::uint64_t count, std::string_view noun, std::string_view plural = {});
/// Local time as MySQL writes it, which the time options also read.
[[nodiscard]] std::string local_time(std::int64_t unix_time);
/// ISO 8601, in UTC.
[[nodiscard]] std::string utc_time(std::int64_t unix_time);

}  // namespace binvault::tool
