#include "binlog/maintenance/key_rotation.h"

#include "base/cat.h"
#include "binlog/maintenance/directory_lock.h"
#include "binlog/maintenance/rewrap.h"
#include "binlog/scan/file_head.h"
#include "binlog/storage/discovery.h"
#include "binlog/storage/mirror_mark.h"
#include "binlog/storage/server_uuid.h"
#include "binvault/files.h"
#include "keyring/entries/key_id.h"

namespace binvault {
namespace binlog {
namespace {

std::uint32_t highest_in_headers(const io::Path& directory, const Uuid& server) {
  std::uint32_t highest = 0;
  for (const io::Path& path : all_logs_in(directory)) {
    try {
      const auto id = keyring::KeyId::parse(inspect(path).key_id.value_or(""));
      if (id && id->server == server) highest = std::max(highest, id->number);
    } catch (const Error& error) {
      // A damaged or missing file names no key. One that cannot be read just now may.
      if (error.code() == ErrorCode::io) throw;
    }
  }
  return highest;
}

void check_at_rest(const io::Path& directory, Keyring& keyring) {
  if (is_mirror(directory)) return;  // Its last file stays flagged, and its only writer takes the lock.
  for (const FoundSet& set : discover(directory)) {
    const io::Path last = directory / set.entries.back().name;
    try {
      if (!FileHead::read(last, &keyring).in_use) continue;
    } catch (const Error& error) {
      // Whether a file is in use cannot be told without its key. Other trouble is reported with the rotation.
      if (error.code() == ErrorCode::damaged || error.code() == ErrorCode::not_found) continue;
      throw;
    }
    throw Error(ErrorCode::locked, cat(last, " is flagged in use"),
                "stop its server; if that has crashed, start and stop it, or run `binvault recover`");
  }
}

}  // namespace

keyring::MasterKey directory_key(const io::Path& directory, Keyring& keyring, const Uuid& server) {
  return keyring::current_master_key(keyring, server, highest_in_headers(directory, server));
}

keyring::MasterKey add_directory_key(const io::Path& directory, Keyring& keyring, const Uuid& server) {
  return keyring::add_master_key(keyring, keyring::next_key_id(keyring, server, highest_in_headers(directory, server)));
}

KeyRotation rotate_keys(const io::Path& directory, Keyring& keyring, const Uuid& server,
                        const std::function<void(const std::string&)>& key_added) {
  if (const auto unfinished = RewrapRecord::load(directory)) repair_headers(directory, *unfinished);
  // The record comes before the key, so that no crash leaves a new key and nothing to say that headers are due.
  const std::string id = keyring::next_key_id(keyring, server, highest_in_headers(directory, server));
  RewrapRecord{id}.save(directory);
  std::optional<keyring::MasterKey> key;
  try {
    key = keyring::add_master_key(keyring, id);
  } catch (const Error& error) {
    if (error.code() != ErrorCode::io) RewrapRecord::drop(directory);  // After a failed write, the key may be there.
    throw;
  }
  key_added(id);
  return rewrap_headers(directory, keyring, *key);
}

std::optional<KeyRotation> finish_rotation(const io::Path& directory, Keyring* keyring) {
  const auto record = RewrapRecord::load(directory);
  if (!record) return std::nullopt;
  if (record->changes.empty() && keyring != nullptr && !keyring->fetch(record->key_id)) {
    RewrapRecord::drop(directory);
    return std::nullopt;
  }
  const auto key =
      keyring::fetch_master_key(keyring, record->key_id, cat("the unfinished key rotation in ", directory));
  repair_headers(directory, *record);
  return rewrap_headers(directory, *keyring, key);
}

}  // namespace binlog

KeyRotation rotate_master_key(const std::filesystem::path& directory, Keyring& keyring, Rewrap rewrap, Force force) {
  const auto lock = binlog::lock_log_directory(directory, &keyring, force);
  binlog::check_at_rest(directory, keyring);
  const Uuid server = binlog::ensure_identity(directory);
  if (rewrap == Rewrap::yes) return binlog::rotate_keys(directory, keyring, server, [](const std::string&) {});
  static_cast<void>(binlog::finish_rotation(directory, &keyring));
  return {binlog::add_directory_key(directory, keyring, server).id};
}

}  // namespace binvault
