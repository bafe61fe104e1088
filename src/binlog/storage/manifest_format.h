#pragma once

// What authenticates and summarises one closed, encrypted log. docs/formats.md has the layout.

#include <optional>
#include <string>
#include <vector>

#include "base/buffer.h"
#include "crypto/mac.h"

namespace binvault::binlog {

/// What one manifest records of the file before its own.
struct ManifestLink {
  std::string name{};             ///< Empty if the file before is not known.
  crypto::Block password_mark{};  ///< Derived from that file's password. Zeros for a plain file.
  crypto::Digest digest{};        ///< Of its manifest. This and the head are zeros if it has none.
  crypto::Digest head{};

  /// `password` is empty for a plain file.
  [[nodiscard]] static ManifestLink of(std::string name, const Secret& password);
  [[nodiscard]] bool has_manifest() const noexcept { return digest != crypto::Digest{}; }
  [[nodiscard]] bool has_password_of(const ManifestLink& file) const noexcept {
    return password_mark != crypto::Block{} && password_mark == file.password_mark;
  }
  /// Whether `file` may be the file that this link records. Digests are compared only if both have one.
  [[nodiscard]] bool admits(const ManifestLink& file) const noexcept {
    return name == file.name && password_mark == file.password_mark &&
           (!has_manifest() || !file.has_manifest() || digest == file.digest);
  }
  bool operator==(const ManifestLink&) const = default;
};

struct Manifest {
  static constexpr std::size_t chunk_size = 256U << 10;
  static constexpr std::size_t max_size = 256U << 20;

  std::string name{};
  std::uint64_t length = 0;  ///< Of the plain stream.
  bool made_later = false;   ///< Made by reading the closed file, so it vouches only for what that held then.
  ManifestLink previous{};
  std::vector<crypto::Block> tags{};
  // The stream's first and last events, so that passing over a file takes none of its chunks.
  Buffer opening{};
  Buffer closing{};
  Buffer summary{};  ///< As `SummaryBuilder` encodes it. May be empty.
  /// Set in an abridged manifest, which has no tags and only a coarse summary: the digest of the whole one.
  std::optional<crypto::Digest> abridged_from{};

  /// A hash of what the manifest says of its own file. A manifest that is made again for that file has the same one.
  [[nodiscard]] crypto::Digest digest() const;
  /// What the next manifest records. Its head stands for this file and all that came before.
  [[nodiscard]] ManifestLink manifest_link(const Secret& password) const;

  /// Throws `unsupported` past `max_size`.
  [[nodiscard]] Buffer seal(const Secret& password) const;
  /// Nothing if the bytes are only the start of a manifest. Throws `damaged` if they are not one for a file with this
  /// password, and `unsupported` for a later version. `what` is for messages.
  [[nodiscard]] static std::optional<Manifest> unseal(Bytes sealed, const Secret& password, const std::string& what);
  /// The manifest's content, before it is sealed.
  [[nodiscard]] Buffer encode() const;
  [[nodiscard]] static Manifest decode(Bytes content, const std::string& what);
};

/// Makes the tags of a file with this password, each under the number of its chunk.
[[nodiscard]] crypto::Gmac chunk_tagger(const Secret& password);

}  // namespace binvault::binlog
