#pragma once

#include <set>

#include "archive/write/upload_context.h"
#include "binlog/scan/scanner.h"
#include "binlog/storage/stored_bytes.h"

namespace binvault::archive {

/// Sends one file up in pieces as it grows. One thread at a time may call.
class PieceUploader {
 public:
  /// Goes on from the pieces that the archive has, once it has read them back. If they are not sound, it begins a new
  /// generation. Throws if they have transactions that the file lacks.
  PieceUploader(const UploadContext& context, const binlog::LogFile& file);

  [[nodiscard]] bool follows(const binlog::LogFile& file);
  /// How many bytes of the plain stream the archive has.
  [[nodiscard]] std::uint64_t sent() noexcept { return sent_ - std::min(sent_, stored_.file().header_size()); }
  /// Sends what no crash can take back: whole transactions, which it syncs first. If another file follows, it sends
  /// every sound event. Then it throws `damaged` if a fault hides more, and `exists` if readers get other pieces.
  void advance(bool followed);
  /// Throws `locked` unless the archive has all of this writer's pieces, and nobody else has added to the file.
  void audit() { confirm({}, 0, sent_); }
  /// Whether some pieces have become redundant since the last call.
  [[nodiscard]] bool has_left_redundant_pieces();

 private:
  using Reach = std::pair<std::uint64_t, std::uint64_t>;  // A generation's end and number. Readers take the greatest.

  void set_late_pieces_aside(ArchivedFile& there);
  [[nodiscard]] bool resume(const Generation& generation);
  void extend(std::uint64_t end);
  [[nodiscard]] std::vector<Piece> send(std::uint64_t from, std::uint64_t to);
  void confirm(const std::string& after, std::uint64_t from, std::uint64_t to);
  void remember(const Piece& piece);
  void join_small_pieces();

  const UploadContext& context_;
  binlog::StoredBytes stored_;
  binlog::Scanner scanner_;
  TransactionTracker tracker_;
  std::uint64_t whole_end_ = 0;
  Generation generation_;          // Without its pieces.
  std::uint64_t free_number_ = 0;  // For a new generation.
  std::uint64_t sent_ = 0;         // Counts stored bytes, header included.
  std::vector<Piece> small_;       // The pieces since the last full one, which may be joined.
  std::set<std::string> known_;    // The keys of the file's pieces that were there at the start, or were sent since.
  Reach rival_;                    // Of the generation that hides this one until it is outgrown.
  std::optional<Reach> older_;     // Of the best other generation, which is redundant once it is outgrown.
  bool joined_ = false;
};

}  // namespace binvault::archive
