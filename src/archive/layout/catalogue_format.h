#pragma once

// The objects of an archive's catalogue of closed files. docs/catalogue.md has their layout.

#include <chrono>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "binlog/storage/file_outline.h"

namespace binvault::archive {

inline const std::string catalogue_folder = "catalogue";

/// One closed, encrypted file.
struct CatalogueEntry {
  static constexpr std::size_t max_sealed_size = 1U << 20;

  // The clear part, which the seal authenticates.
  std::string name{};
  std::uint64_t log_size = 0;
  std::uint64_t manifest_size = 0;
  std::chrono::sys_seconds written{};
  std::uint32_t last_time = 0;  ///< This and the next are as in a `FileOutline`.
  bool anonymous = false;
  binlog::Header header{};
  /// The `digest` of the entry before, or zeros. So the newest key vouches for the clear parts under older keys too.
  crypto::Block before{};

  std::vector<std::uint8_t> sealed{};  ///< The abridged manifest, under the file's password.
  std::string etag{};                  ///< The log's, when it was last seen to be this file. Not authenticated.

  /// A hash of the clear part.
  [[nodiscard]] crypto::Block digest() const;
  /// Call it once the clear part is complete.
  void seal(const binlog::Manifest& abridged, const Secret& password);
  /// The abridged manifest. Null unless the entry was sealed under this password, with this very clear part.
  [[nodiscard]] std::shared_ptr<const binlog::Manifest> unseal(const Secret& password) const;
  /// What `unseal` does with the content, once that is authenticated. Throws `damaged`.
  [[nodiscard]] binlog::Manifest decode_abridged(Bytes content) const;
  /// A little more than the bytes that it takes in a segment.
  [[nodiscard]] std::size_t size() const noexcept {
    return 128 + name.size() + header.key_id.size() + sealed.size() + etag.size();
  }
};

/// One object of the catalogue. The catalogue is the newest segment and its bases.
struct CatalogueSegment {
  static constexpr std::size_t max_size = 8U << 20;
  static constexpr std::size_t max_bases = 1024;
  static constexpr std::uint64_t max_number = 999'999'999'999;

  std::vector<std::uint64_t> bases{};  ///< The numbers of the earlier segments that still count, oldest first.
  std::vector<CatalogueEntry> entries{};

  /// Later segments sort first, so that the first page of a listing has the newest.
  [[nodiscard]] static std::string key(std::uint64_t number);
  /// Nothing for a key that is no segment's.
  [[nodiscard]] static std::optional<std::uint64_t> number_of(const std::string& key);

  [[nodiscard]] Buffer encode() const;
  /// Throws `damaged`, or `unsupported` for a later version. `what` is for messages.
  [[nodiscard]] static CatalogueSegment decode(Bytes content, const std::string& what);
};

}  // namespace binvault::archive
