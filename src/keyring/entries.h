#pragma once

// What a keyring file holds, whatever its format, and the rules for merging two.

#include <map>
#include <string>

#include "binvault/keyring.h"

namespace binvault::keyring {

inline constexpr std::size_t max_file_size = 64U << 20;
inline constexpr std::size_t max_entries = 200'000;

struct EntryName {
  std::string id{};
  std::string user{};  ///< Empty for a server's own keys.

  auto operator<=>(const EntryName&) const = default;
};

struct Entry {
  Secret data{};
  std::string type = "AES";
  std::string extension = "[]";  ///< JSON that MySQL keeps beside a key.
  std::optional<std::chrono::sys_seconds> added{};
  bool backed_up = false;
};

using Entries = std::map<EntryName, Entry>;

/// For readers of files. Throws `damaged` if the name is taken by other bytes, and `unsupported` past the limit.
void add_entry(Entries& entries, EntryName name, Entry entry);

/// Adds `from` to `into`. Of two rotation counters the higher wins; any other difference throws `key_conflict`.
MergeResult merge_entries(Entries& into, Entries&& from);

/// Whether `entries` has every key and secret of `other`.
[[nodiscard]] bool holds_all(const Entries& entries, const Entries& other);

/// Points each server at its newest key and drops the marks of an unfinished rotation, which MySQL would
/// otherwise resume with numbers that are out of date.
void settle_counters(Entries& entries);

}  // namespace binvault::keyring
