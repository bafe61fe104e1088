#pragma once

#include <memory>
#include <mutex>

#include "archive/object_store.h"
#include "binvault/archive.h"
#include "crypto/primitives.h"

namespace binvault::archive {

/// The keys that a reader of the archive has once the host is lost: those that the writer's passphrase opens there.
/// With `no_keys` they are the keyring's, since its owner has promised to keep that. Any thread may call.
class ReaderKeys {
 public:
  /// The options must outlive it.
  explicit ReaderKeys(const PushOptions& options) : options_(options) {}

  /// As the store has them now. Null if the writer has no keyring.
  [[nodiscard]] std::shared_ptr<Keyring> fetch(ObjectStore& store);

 private:
  const PushOptions& options_;
  std::mutex mutex_;
  crypto::Digest digest_{};  // Of the backup that `keys_` came from, since unsealing it is slow on purpose.
  std::shared_ptr<Keyring> keys_;
};

}  // namespace binvault::archive
