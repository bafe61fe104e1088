#pragma once

// Changes to a directory at rest. Each takes the directory's lock, and throws `locked` if binvault has that, or if
// another process has a log or an index open for writing.

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "binvault/keyring.h"

namespace binvault {

/// Whether to go on where a writer could not be seen, as on a network file system, though a last file is in use and
/// was written in the last ten minutes. It also lets recovery take sound commits out of the log.
enum class Force { no, yes };

/// The crash recovery that `Log::open` does. Returns a line for each change that it made.
/// Throws `damaged`, having changed nothing, if commits could leave the log without `Force::yes`.
/// A file that loses more than a torn tail is first set aside.
std::vector<std::string> recover(const std::filesystem::path& directory, Keyring* keyring, Force force = Force::no);

/// Oldest files go while any of the given rules asks for it. The newest file always stays.
struct PurgeRule {
  std::optional<std::string> to{};                   ///< Files before this one.
  std::optional<std::chrono::sys_seconds> before{};  ///< Files last written before this time.
  std::optional<std::uint64_t> keep_size{};          ///< Files that make a set larger than this many bytes.
  std::optional<std::chrono::seconds> keep_age{};    ///< Files last written longer ago than this.
  /// If given, it is asked about each file that would go. At the first false, that file and all later ones stay.
  std::function<bool(const std::string& name)> is_archived{};
};

/// How far an archive is behind its directory.
struct ArchiveStatus {
  /// The archiver retries while it is `failing`. `refused` is final.
  enum class State { starting, working, failing, refused };

  State state = State::starting;
  /// The time since the archive last had all that the directory had. Zero while it still does.
  std::chrono::milliseconds lag{};
  std::string error{};  ///< Why it fails or was refused, or what keeps one file out of it. Empty if all is well.
  std::uint64_t uploaded_bytes = 0;
  std::string file{};  ///< The archive's newest file. `position` is how much of its plain stream is there.
  std::uint64_t position = 0;
};

/// Returns the names of the files that it removed. It keeps the newest file whose first events are whole, and the relay
/// file in which a kept transaction begins. Without their keys, it can judge encrypted files only by their sizes.
/// Like `Log::purge`, it reports each removal, with the rule that asked for it, as `Severity::info`.
std::vector<std::string> purge(const std::filesystem::path& directory, const PurgeRule& rule,
                               Keyring* keyring = nullptr, Force force = Force::no);

struct Removal {
  std::string name{};
  std::string reason{};  ///< The rule that asks for it, for a person.
};

/// What `purge` would remove. Takes no lock and changes nothing.
[[nodiscard]] std::vector<Removal> preview_purge(const std::filesystem::path& directory, const PurgeRule& rule,
                                                 Keyring* keyring = nullptr);

}  // namespace binvault
