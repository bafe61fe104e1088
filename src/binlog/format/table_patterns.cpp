#include "binlog/format/table_patterns.h"

#include <algorithm>

#include "base/cat.h"
#include "base/text.h"
#include "binlog/format/sql_words.h"
#include "binvault/error.h"

namespace binvault::binlog::rows {
namespace {

bool fits_pattern(std::string_view text, std::string_view pattern) {
  std::size_t star = pattern.find('*');
  if (star == std::string_view::npos) return text == pattern;
  if (!text.starts_with(pattern.substr(0, star))) return false;
  for (text.remove_prefix(star);;) {
    pattern.remove_prefix(star + 1);
    star = pattern.find('*');
    if (star == std::string_view::npos) return text.ends_with(pattern);
    const std::size_t found = text.find(pattern.substr(0, star));
    if (found == std::string_view::npos) return false;
    text.remove_prefix(found + star);
  }
}

std::string_view ascii_start(std::string_view text) {
  const auto end = std::ranges::find_if(text, [](char c) { return (c & 0x80) != 0; });
  return text.substr(0, static_cast<std::size_t>(end - text.begin()));
}

}  // namespace

bool is_ascii(std::string_view text) { return ascii_start(text) == text; }

TablePatterns::TablePatterns(const std::vector<std::string>& patterns) {
  for (const std::string& pattern : patterns) add(pattern);
}

void TablePatterns::add(const std::string& pattern) {
  if (pattern.find('.') == std::string::npos) {
    throw Error(ErrorCode::invalid_argument, cat("the table ", printable(pattern), " is not written as DB.NAME"));
  }
  patterns_.push_back(pattern);
  lowered_.push_back(fold_case(pattern));
}

bool TablePatterns::admit(std::string_view table) const {
  return empty() || std::ranges::any_of(patterns_, [&](const std::string& one) { return fits_pattern(table, one); });
}

bool TablePatterns::may_mean(std::string_view database, std::string_view table) const {
  const std::string name = fold_case(table.empty() ? std::string(database) : cat(database, '.', table));
  return std::ranges::any_of(lowered_, [&](std::string_view one) {
    if (!table.empty()) return fits_pattern(name, one);
    // A database's name may have dots of its own.
    for (std::size_t dot = 0; (dot = one.find('.', dot)) != std::string_view::npos; ++dot) {
      if (fits_pattern(name, one.substr(0, dot))) return true;
    }
    return false;
  });
}

bool TablePatterns::may_start_like(std::string_view name) const {
  const std::string known = lower_case(ascii_start(name));
  return std::ranges::any_of(lowered_, [&](std::string_view one) {
    const std::string_view start = ascii_start(one);
    const std::size_t star = start.find('*');
    return star != std::string_view::npos ? known.starts_with(start.substr(0, star)) : start != one && start == known;
  });
}

}  // namespace binvault::binlog::rows
