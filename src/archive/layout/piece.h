#pragma once

// The object that holds a piece of the file in use. docs/formats.md has its layout.

#include <optional>
#include <string>

#include "base/buffer.h"
#include "binvault/secret.h"

namespace binvault::archive {

inline constexpr std::size_t max_piece_size = 4U << 20;
/// The size of a piece's header and tag.
inline constexpr std::size_t piece_overhead = 51;

/// The file and offset of a piece. Its tag covers both, so that it cannot be moved.
struct PiecePlace {
  std::string_view file;
  std::uint64_t start = 0;
};

/// `password` is the file's, and empty for a plain one.
[[nodiscard]] Buffer seal_piece(Bytes stored, const PiecePlace& place, const Secret& password);
/// The log's bytes, unchecked. Nothing if this is no piece. Throws `unsupported` for a later version.
[[nodiscard]] std::optional<Bytes> piece_content(Bytes object);
/// Checks the tag of an object that `piece_content` accepts.
[[nodiscard]] bool is_authentic_piece(Bytes object, const PiecePlace& place, const Secret& password);

}  // namespace binvault::archive
