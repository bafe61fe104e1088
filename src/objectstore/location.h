#pragma once

#include <string>
#include <string_view>

namespace binvault::objectstore {

/// Where an archive is.
struct Location {
  static constexpr std::size_t max_size = 640;  ///< So that every key stays within S3's 1,024 bytes.

  std::string url{};     ///< As it was given, less any closing slashes.
  std::string bucket{};  ///< Empty for a directory.
  std::string path{};    ///< The prefix, with no slash at either end; or the directory.

  /// Throws `invalid_argument`.
  [[nodiscard]] static Location parse(std::string_view url);
};

}  // namespace binvault::objectstore
