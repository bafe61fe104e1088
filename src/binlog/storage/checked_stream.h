#pragma once

#include <functional>
#include <memory>

#include "binlog/storage/manifest_format.h"

namespace binvault::binlog {

/// A log's plain stream, of which it gives only chunks that match the manifest. One thread at a time may call.
class CheckedStream {
 public:
  /// Fills `out` with plain bytes, unless the file ends first.
  using Source = std::function<std::size_t(std::uint64_t offset, MutableBytes out)>;

  CheckedStream(std::shared_ptr<const Manifest> manifest, const Secret& password)
      : manifest_(std::move(manifest)), tagger_(chunk_tagger(password)) {}

  /// Takes the file's first and last events from the manifest, from now on.
  void use_excerpts() noexcept { excerpts_ = true; }
  /// The rest of the manifest's excerpt that has `offset`. Empty if neither has.
  [[nodiscard]] static Bytes excerpt_at(const Manifest& manifest, std::uint64_t offset) noexcept;
  /// Gives at least `least` bytes, and as many more as take no further chunk. It gives fewer at the manifest's
  /// length, and before a chunk that does not match.
  std::size_t read(const Source& source, std::uint64_t offset, MutableBytes out, std::size_t least);
  /// What the last read stopped at, or else what is wrong with a stream of this size. Empty if nothing is.
  [[nodiscard]] std::string fault(std::uint64_t size) const;

 private:
  [[nodiscard]] Bytes at_hand(std::uint64_t offset) const noexcept;
  bool load(const Source& source, std::uint64_t number, MutableBytes chunk);

  std::shared_ptr<const Manifest> manifest_;
  crypto::Gmac tagger_;
  bool excerpts_ = false;
  Buffer chunk_;  // The last chunk of which a caller read only a part.
  std::uint64_t chunk_offset_ = 0;
  std::optional<std::uint64_t> mismatch_;
};

}  // namespace binvault::binlog
