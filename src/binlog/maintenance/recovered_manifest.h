#pragma once

#include "binlog/manifest/manifest_builder.h"

namespace binvault::binlog {

/// Makes the manifest that a file will have once it is recovered, from the scan that plans that.
/// A builder takes nothing back, so it gets the end of the file only when the cut is known.
class RecoveredManifest {
 public:
  explicit RecoveredManifest(const LogFile& file)
      : file_(file.twin()),
        builder_(file, ManifestBuilder::Flag::will_be_cleared),
        held_from_(file.size() - std::min(file.size() / 4, most_held_back)) {}

  /// The plain stream, in order.
  void take(Bytes plain) {
    plain = plain.first(std::min<std::uint64_t>(plain.size(), held_from_ - taken_));
    builder_.take(plain);
    taken_ += plain.size();
  }

  /// For a file that the scan found sound up to `length`, and that will end there. Nothing if too much was taken.
  [[nodiscard]] std::optional<Manifest> finish(std::uint64_t length) {
    if (taken_ > length) return std::nullopt;
    const Buffer piece(Manifest::chunk_size);
    while (taken_ < length) {
      const MutableBytes part = piece.bytes().first(std::min<std::uint64_t>(piece.size(), length - taken_));
      if (file_.read(taken_, part) != part.size()) return std::nullopt;
      builder_.take(part);
      taken_ += part.size();
    }
    Manifest manifest = builder_.finish();
    manifest.made_later = true;
    return manifest;
  }

 private:
  static constexpr std::uint64_t most_held_back = 16U << 20;

  LogFile file_;
  ManifestBuilder builder_;
  const std::uint64_t held_from_;
  std::uint64_t taken_ = 0;
};

}  // namespace binvault::binlog
