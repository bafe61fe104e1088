#pragma once

// Reads logs that someone has compressed with gzip or zstd.

#include <memory>
#include <optional>

#include "base/buffer.h"
#include "io/file_system.h"

namespace binvault::binlog {

/// A file's name without `.gz`, `.zst` or `.zstd`.
[[nodiscard]] std::string log_name_of(const io::Path& path);
/// `path` or, if only a compressed file of that name is there, that one.
[[nodiscard]] io::Path stored_path(const io::Path& path);

/// What a compressed file holds, in bounded memory. Reading backwards starts again from the file's beginning.
/// One thread at a time may call.
class Decompressor {
 public:
  class Decoder;

  /// Whether a file that begins with these bytes is compressed in a way that this class reads.
  [[nodiscard]] static bool recognises(std::string_view start) noexcept;

  explicit Decompressor(std::shared_ptr<io::File> file);
  ~Decompressor();

  /// Fills `out` unless the content ends first, or what can be unpacked of it.
  std::size_t read(std::uint64_t offset, MutableBytes out);
  /// `size` and `fault` decompress the whole file, unless `read` has reached its end.
  [[nodiscard]] std::uint64_t size() { return ending().size; }
  /// Empty unless the compressed data is cut short or damaged.
  [[nodiscard]] const std::string& fault() { return ending().fault; }

 private:
  struct Ending {
    std::uint64_t size = 0;
    std::string fault{};
  };

  const Ending& ending();
  bool unpack_more();

  std::shared_ptr<io::File> file_;
  std::unique_ptr<Decoder> decoder_;
  Buffer window_;  // The last bytes that the decoder gave.
  std::uint64_t window_offset_ = 0;
  std::optional<Ending> ending_;
};

}  // namespace binvault::binlog
