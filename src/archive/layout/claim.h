#pragma once

// Who may write to an archive, and the note by which a pulled directory may take over. docs/formats.md has both.

#include "archive/layout/contents.h"
#include "io/file_system.h"

namespace binvault::archive {

inline constexpr std::size_t max_claim_size = 16U << 10;

struct Claim {
  std::string writer{};  ///< Identifies the directory. A copy of that directory has another value.
  std::string place{};   ///< The host and the path, for a person.
  bool mirror = false;

  [[nodiscard]] std::string encode() const;
  /// Throws `damaged`, or `unsupported` for a later version. `what` is for messages.
  [[nodiscard]] static Claim decode(std::string_view text, const std::string& what);
  /// The archive's latest claim, if it has any.
  [[nodiscard]] static std::optional<Claim> load(ObjectStore& store, const Contents& contents);
};

/// Throws `PushRefused` unless a writer has claimed the URL. A folder named `logs` does not make a place an archive.
void demand_claim(const Location& location, const Contents& contents);
/// Throws a `PushRefused` if the directory is inside the archive, where a file could pass for its own copy.
void demand_apart(const Location& location, const io::Path& directory);

struct PullNote {
  std::string url{};
  std::string writer{};  ///< The archive's writer at the time of the pull.
  std::string token{};   ///< Random, so that a directory that is filled anew is a new writer.

  void save(const io::Path& directory) const;
  [[nodiscard]] static std::optional<PullNote> load(const io::Path& directory);
};

}  // namespace binvault::archive
