// For code that looks at a log in passing, and can do without it in certain named cases.
#pragma once

#include <optional>

#include "binvault/error.h"

namespace binvault::binlog {

/// The ways in which one log can be unreadable. Combine them with `|`.
enum class Unreadable : unsigned {
  missing = 1,  ///< The file is not there, as after a purge.
  damaged = 2,  ///< Its bytes are not a sound log, or do not match its manifest.
  no_key = 4,   ///< No keyring was given, or the keyring has no key that opens it.
};

[[nodiscard]] constexpr Unreadable operator|(Unreadable a, Unreadable b) noexcept {
  return Unreadable{static_cast<unsigned>(a) | static_cast<unsigned>(b)};
}

/// Whether `error` is one of `ways`. A failure of the disk or the keyring, or a newer format, never is.
[[nodiscard]] inline bool is_one_of(Unreadable ways, const Error& error) noexcept {
  const auto has = [&](Unreadable way) { return (ways | way) == ways; };
  switch (error.code()) {
    case ErrorCode::not_found: return has(Unreadable::missing);
    case ErrorCode::damaged: return has(Unreadable::damaged);
    case ErrorCode::key_missing:
    case ErrorCode::wrong_key: return has(Unreadable::no_key);
    default: return false;
  }
}

/// What `action` returns, or nothing if it fails in one of the `expected` ways. Every other error goes to the caller.
template <class Action>
[[nodiscard]] auto tolerate(Unreadable expected, const Action& action) -> std::optional<decltype(action())> {
  try {
    return action();
  } catch (const Error& error) {
    if (!is_one_of(expected, error)) throw;
    return std::nullopt;
  }
}

}  // namespace binvault::binlog
