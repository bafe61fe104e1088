// Decides whether a copy of a log can stand in for the original. Whatever removes or replaces a log because another
// copy exists must hold a `CopyProof`, and only `prove_copy` makes one.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <utility>

#include "binlog/storage/stored_file.h"
#include "binvault/keyring.h"

namespace binvault::binlog::history {

/// A log, and the keyring that its readers will have, which may be null.
struct KeyedLog {
  StoredFile file;
  Keyring* keyring = nullptr;
};

struct CopyVerdict;

/// Reads the copy to its end. It is proven if it has every byte of the original, passes its own authentication, and
/// opens with its keyring. A torn tail of an unfinished original does not count, since it holds no transaction.
///
/// If neither log can be opened, the copy is proven if its header, stored bytes and manifest are the original's: then
/// whoever can read the one can read the other. Plain bytes before `from` are left out. Failures of a disk, a store
/// or a keyring are thrown.
[[nodiscard]] CopyVerdict prove_copy(const KeyedLog& copy, const KeyedLog& original, std::uint64_t from = 0);

class CopyProof {
 public:
  /// The name of the original log, which this proof allows to be removed or replaced.
  [[nodiscard]] const std::string& name() const noexcept { return name_; }

 private:
  friend CopyVerdict prove_copy(const KeyedLog& copy, const KeyedLog& original, std::uint64_t from);
  explicit CopyProof(std::string name) : name_(std::move(name)) {}

  std::string name_;
};

/// Why a copy is not proven.
enum class Doubt {
  none,
  missing,     ///< There is no copy.
  no_key,      ///< The copy's key cannot be had.
  damaged,     ///< The copy is damaged, or lacks its manifest.
  different,   ///< The copy is sound, and has other bytes or fewer.
  unreadable,  ///< The original is missing or damaged, or cannot be compared without its key.
};

struct CopyVerdict {
  std::optional<CopyProof> proof{};
  Doubt doubt = Doubt::none;
  std::string cause{};  ///< Why the copy is not proven, as a clause for a message.
};

}  // namespace binvault::binlog::history
