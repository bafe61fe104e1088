#pragma once

#include "binlog/manifest/manifest_builder.h"

namespace binvault::binlog {

/// Makes the manifest that a file will have once it is recovered, during the scan that plans the recovery.
/// A builder cannot drop bytes, so the file's last part is held back until the cut is known.
class RecoveredManifest {
 public:
  explicit RecoveredManifest(const LogFile& file)
      : file_(file.twin()),
        builder_(file, ManifestBuilder::Flag::will_be_cleared),
        held_from_(file.size() - std::min(file.size() / 4, most_held_back)) {}

  /// Takes the plain stream, in order.
  void take(Bytes plain) {
    plain = plain.first(std::min<std::uint64_t>(plain.size(), held_from_ - taken_));
    builder_.take(plain);
    taken_ += plain.size();
  }

  /// The manifest of the first `length` bytes, which must be sound. Nothing if the builder already has more.
  [[nodiscard]] std::optional<Manifest> finish(std::uint64_t length) {
    if (taken_ > length) return std::nullopt;
    const Buffer buffer(Manifest::chunk_size);
    while (taken_ < length) {
      const MutableBytes part = buffer.bytes().first(std::min<std::uint64_t>(buffer.size(), length - taken_));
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
