#pragma once

#include "binlog/storage/log_file.h"

namespace binvault::binlog {

/// A log as MySQL would have it on disk, header first. The bytes are made anew from the plain stream, so they have
/// passed the file's manifest, and are never compressed. One thread at a time may call.
class StoredBytes {
 public:
  /// `in_use` shows a binary log as it was before it was closed.
  enum class Flag { as_it_is, in_use };

  /// A `password` replaces the file's own, and an empty one gives plain bytes. The header then cannot be read.
  StoredBytes(LogFile file, Flag flag, const Secret* password = nullptr);

  [[nodiscard]] LogFile& file() noexcept { return file_; }
  /// Fills `out`, unless the file ends first or has a `storage_fault`.
  std::size_t read(std::uint64_t offset, MutableBytes out);
  /// The stored form of the plain bytes at `offset` of the stream, with the flag as it is there.
  void encrypt(std::uint64_t offset, Bytes plain, std::uint8_t* out);

 private:
  LogFile file_;
  Flag flag_;
  std::optional<crypto::AesCtr> cipher_;
};

}  // namespace binvault::binlog
