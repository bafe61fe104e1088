#pragma once

// What a keyring file holds, whatever its format, and the rules for merging two.

#include <cstdint>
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

  [[nodiscard]] Entry clone() const { return {data.clone(), type, extension, added, backed_up}; }
};

using Entries = std::map<EntryName, Entry>;

[[nodiscard]] Entries clone(const Entries& entries);
/// Describes the entries that belong to the server, leaving out users' keys.
[[nodiscard]] std::vector<KeyInfo> key_infos(const Entries& entries);
/// The counter's value, or nothing unless the entry is one of MySQL's rotation counters, which are the only entries
/// that change.
[[nodiscard]] std::optional<std::uint32_t> value_if_counter(const EntryName& name, const Entry& entry);

/// Adds an entry that was read from a file. Throws `damaged` if the name is taken by other bytes, and `unsupported`
/// past the limit.
void add_entry(Entries& entries, EntryName name, Entry entry);

/// Adds `from` to `into`. Of two rotation counters the higher wins; any other difference throws `key_conflict`.
MergeResult merge_entries(Entries& into, Entries&& from);

/// Whether `entries` has every key and secret of `other`.
[[nodiscard]] bool holds_all(const Entries& entries, const Entries& other);

/// The master keys in memory that were lost from the keyring rather than pruned. A key that `stored` lacks was lost if
/// it is `needed`, or if its number is above the server's stored keys, since a prune never removes the newest key.
[[nodiscard]] Entries lost_keys(Entries in_memory, const std::vector<KeyInfo>& stored,
                                const std::function<bool(const std::string&)>& needed);

/// Points each server at its newest key and drops the marks of an unfinished rotation, which MySQL would
/// otherwise resume with numbers that are out of date.
void settle_counters(Entries& entries);

}  // namespace binvault::keyring
