#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>

#include "binvault/bytes.h"

namespace binvault {

/// A nameless temporary file under a key that exists only in memory. No keystream is ever used twice.
/// File and key are made at the first `append`. One thread at a time may call.
class SpillFile {
 public:
  /// `encrypt`, if given, is asked at each append. Once it says yes, the rest is encrypted until `reset`.
  explicit SpillFile(std::filesystem::path directory, std::function<bool()> encrypt = {});
  SpillFile(SpillFile&&) noexcept;
  SpillFile& operator=(SpillFile&&) noexcept;
  ~SpillFile();

  /// If this throws, the content is what it was before.
  void append(Bytes bytes);
  /// Fills `out`, as far as the content goes, and returns the count.
  std::size_t read(std::uint64_t offset, MutableBytes out);
  /// Drops all but the first `size` bytes. What is appended next takes a fresh nonce.
  void truncate(std::uint64_t size);
  /// Empties the file and forgets the key.
  void reset() noexcept;

  [[nodiscard]] std::uint64_t size() const noexcept;

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace binvault
