#pragma once

#include "archive/write/writer_lease.h"
#include "binlog/scan/scanner.h"
#include "binlog/storage/stored_bytes.h"

namespace binvault::archive {

inline constexpr std::size_t mark_size = 8;

/// The `Generation::mark` of a file's pieces.
[[nodiscard]] std::string mark_of(const binlog::LogFile& file);

/// Sends one file up in pieces as it grows. One thread at a time may call.
class PieceUploader {
 public:
  /// `archived` is what the archive has of the file, or null.
  PieceUploader(WriterLease& lease, const binlog::LogFile& file, const ArchivedFile* archived);

  [[nodiscard]] bool follows(const binlog::LogFile& file);
  /// How many bytes of the plain stream the archive has.
  [[nodiscard]] std::uint64_t sent() noexcept { return sent_ - std::min(sent_, stored_.file().header_size()); }
  /// Sends what no crash can take back: whole transactions, which it syncs first. If another file follows, it sends
  /// every sound event. Then it throws `damaged` if a fault hides more.
  void advance(bool followed);

 private:
  [[nodiscard]] std::vector<Piece> send(std::uint64_t from, std::uint64_t to);
  void remember(const Piece& piece);
  void join_small_pieces();

  WriterLease& lease_;
  binlog::StoredBytes stored_;
  binlog::Scanner scanner_;
  TransactionTracker tracker_;
  std::uint64_t whole_end_ = 0;
  Generation generation_;
  std::uint64_t sent_ = 0;    // Counts stored bytes, header included.
  std::vector<Piece> small_;  // The pieces since the last full one, which may be joined.
};

}  // namespace binvault::archive
