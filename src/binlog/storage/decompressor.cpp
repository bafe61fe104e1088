#include "binlog/storage/decompressor.h"

#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#include <array>

#include "base/cat.h"
#include "io/files.h"

namespace binvault::binlog {
namespace {

using namespace std::string_view_literals;

constexpr std::array packed_suffixes{".gz"sv, ".zst"sv, ".zstd"sv};
constexpr std::size_t unpack_step = 128U << 10;

bool is_gzip(std::string_view start) { return start.starts_with("\x1F\x8B\x08"); }

bool is_zstd(std::string_view start) {
  // A parallel compressor puts a frame that holds no content first.
  return start.starts_with("\x28\xB5\x2F\xFD") || start.starts_with("\x50\x2A\x4D\x18");
}

}  // namespace

/// One pass over a compressed file, which may be several streams in a row.
class Decompressor::Decoder {
 public:
  explicit Decoder(io::File& file) : file_(file) {
    read_input();
    if (!is_gzip(to_text(input_))) zstd_.reset(ZSTD_createDCtx());
    constexpr int gzip_only = MAX_WBITS + 16;
    if (!zstd_ && (!is_gzip(to_text(input_)) || inflateInit2(&gzip_, gzip_only) != Z_OK)) throw std::bad_alloc();
  }
  Decoder(const Decoder&) = delete;
  Decoder& operator=(const Decoder&) = delete;
  ~Decoder() { inflateEnd(&gzip_); }

  /// Fills `out`, unless the content ends first or has a fault.
  std::size_t decode(MutableBytes out) {
    MutableBytes rest = out;
    while (!rest.empty() && fault_.empty()) {
      if (input_.empty()) read_input();
      const bool drained = input_.empty();
      if (drained && between_streams_) break;
      const std::size_t count = zstd_ ? step_zstd(rest) : step_gzip(rest);
      rest = rest.subspan(count);
      if (drained && count == 0 && !between_streams_) fault_ = "its compressed data is cut short";
    }
    return out.size() - rest.size();
  }

  [[nodiscard]] const std::string& fault() const noexcept { return fault_; }

 private:
  void read_input() {
    memory_.resize(file_offset_ == 0 ? 4096 : unpack_step);
    input_ = memory_.bytes().first(file_.read(io::FileOffset{file_offset_}, memory_.bytes()));
    file_offset_ += input_.size();
  }

  std::size_t step_gzip(MutableBytes out) {
    if (between_streams_) inflateReset(&gzip_);
    gzip_.next_in = input_.data();
    gzip_.avail_in = static_cast<uInt>(input_.size());
    gzip_.next_out = out.data();
    gzip_.avail_out = static_cast<uInt>(out.size());
    const int result = inflate(&gzip_, Z_NO_FLUSH);
    if (result == Z_MEM_ERROR) throw std::bad_alloc();
    if (result != Z_OK && result != Z_STREAM_END && result != Z_BUF_ERROR) {
      fault_ = cat("its gzip data is damaged: ", gzip_.msg != nullptr ? gzip_.msg : "unknown cause");
    }
    between_streams_ = result == Z_STREAM_END;
    input_ = input_.last(gzip_.avail_in);
    return out.size() - gzip_.avail_out;
  }

  std::size_t step_zstd(MutableBytes out) {
    ZSTD_inBuffer from{input_.data(), input_.size(), 0};
    ZSTD_outBuffer to{out.data(), out.size(), 0};
    const std::size_t result = ZSTD_decompressStream(zstd_.get(), &to, &from);
    if (ZSTD_getErrorCode(result) == ZSTD_error_memory_allocation) throw std::bad_alloc();
    if (ZSTD_isError(result) != 0) fault_ = cat("its zstd data cannot be unpacked: ", ZSTD_getErrorName(result));
    between_streams_ = result == 0;
    input_ = input_.subspan(from.pos);
    return to.pos;
  }

  io::File& file_;
  std::uint64_t file_offset_ = 0;
  Buffer memory_;
  MutableBytes input_;
  z_stream gzip_{};
  std::unique_ptr<ZSTD_DCtx, std::size_t (*)(ZSTD_DCtx*)> zstd_{nullptr, ZSTD_freeDCtx};
  bool between_streams_ = false;
  std::string fault_;
};

std::string log_name_of(const io::Path& path) {
  const bool packed = std::ranges::count(packed_suffixes, path.extension().native()) > 0;
  return packed ? path.stem() : path.filename();
}

io::Path stored_path(const io::Path& path) {
  if (io::exists(path)) return path;
  for (const std::string_view suffix : packed_suffixes) {
    if (io::Path packed = cat(path, suffix); io::exists(packed)) return packed;
  }
  return path;
}

bool Decompressor::recognises(std::string_view start) noexcept { return is_gzip(start) || is_zstd(start); }

Decompressor::Decompressor(std::shared_ptr<io::File> file) : file_(std::move(file)) {}
Decompressor::~Decompressor() = default;

std::size_t Decompressor::read(std::uint64_t offset, MutableBytes out) {
  if (!decoder_ || offset < window_offset_) {
    decoder_ = std::make_unique<Decoder>(*file_);
    window_.resize(0);
    window_offset_ = 0;
  }
  std::size_t done = 0;
  while (done < out.size()) {
    const std::uint64_t at = offset + done - window_offset_;
    if (at >= window_.size()) {
      if (!unpack_more()) break;
      continue;
    }
    const std::size_t count = std::min<std::uint64_t>(out.size() - done, window_.size() - at);
    copy_bytes(window_.bytes().subspan(at, count), &out[done]);
    done += count;
  }
  return done;
}

bool Decompressor::unpack_more() {
  // Readers step back a little after a fault, and many want only a file's first events.
  if (window_.size() >= 8 * unpack_step) {
    window_offset_ += window_.size() - 2 * unpack_step;
    window_.consume(window_.size() - 2 * unpack_step);
  }
  const std::size_t kept = window_.size();
  const std::size_t wanted = std::min(unpack_step, kept + 8192);
  auto decoder = std::move(decoder_);  // Taken out, so that after an exception the next read starts anew.
  window_.resize(kept + decoder->decode(window_.extend(wanted)));
  decoder_ = std::move(decoder);
  if (window_.size() < kept + wanted) ending_ = {window_offset_ + window_.size(), decoder_->fault()};
  return window_.size() > kept;
}

const Decompressor::Ending& Decompressor::ending() {
  if (ending_) return *ending_;
  Decoder decoder(*file_);
  const Buffer piece(unpack_step);
  std::uint64_t size = 0;
  while (const std::size_t count = decoder.decode(piece.bytes())) size += count;
  return ending_.emplace(Ending{size, decoder.fault()});
}

}  // namespace binvault::binlog
