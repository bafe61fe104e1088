#pragma once

// What a key rotation writes down before it overwrites headers. docs/formats.md has the layout.

#include <optional>
#include <vector>

#include "binlog/storage/encryption_header.h"
#include "io/file_system.h"

namespace binvault::binlog {

struct HeaderChange {
  std::string file{};
  /// The first bytes after the header, which no other file has, even one of the same name.
  crypto::Block fingerprint{};
  HeaderBytes before{};
  HeaderBytes after{};
};

struct RewrapRecord {
  std::string key_id{};                 ///< The key that the rotation leads to.
  std::vector<HeaderChange> changes{};  ///< The only headers that may be torn.

  [[nodiscard]] static io::Path path_in(const io::Path& directory) { return directory / "binvault.rewrap"; }
  /// Nothing if no rotation is unfinished.
  [[nodiscard]] static std::optional<RewrapRecord> load(const io::Path& directory);
  [[nodiscard]] static RewrapRecord decode(Bytes bytes, const std::string& name);
  /// Atomic and durable, as is `drop`.
  void save(const io::Path& directory) const;
  static void drop(const io::Path& directory);
};

}  // namespace binvault::binlog
