#include "archive/layout/key_backups.h"

#include "archive/layout/contents.h"
#include "base/backwards.h"
#include "base/cat.h"
#include "base/text.h"
#include "binvault/error.h"
#include "keyring/formats/backup.h"

namespace binvault::archive {
namespace {

const std::string keys_folder = "keys";
constexpr std::size_t backup_digits = 6;

std::string backup_key(std::uint64_t number, bool new_series) {
  return cat(keys_folder, '/', padded(number, backup_digits), new_series ? "-new" : "", ".backup");
}

/// Nothing if it is under another passphrase.
std::optional<keyring::Entries> unseal_backup(Bytes content, const Secret& passphrase) try {
  bool sealed = false;
  auto entries = keyring::parse_backup(content, [&] {
    sealed = true;
    return passphrase.clone();
  });
  // Anyone who can write to the store could make an unsealed backup, and logs to go with it.
  if (!sealed) throw Error(ErrorCode::damaged, "it is not sealed");
  return entries;
} catch (const Error& error) {
  if (error.code() != ErrorCode::wrong_passphrase) throw;
  return std::nullopt;
}

}  // namespace

KeyBackups KeyBackups::of(ObjectStore& store) {
  KeyBackups backups;
  for (const Object& object : store.list(keys_folder, "")) {
    const std::uint64_t number = parse_number(object.key.substr(keys_folder.size() + 1, backup_digits)).value_or(0);
    const bool new_series = object.key == backup_key(number, true);
    if (!new_series && object.key != backup_key(number, false)) continue;
    if (new_series || backups.series.empty()) backups.series.emplace_back();
    backups.series.back().push_back(object);
    backups.count = number;
  }
  return backups;
}

std::string KeyBackups::next_key(bool new_series) const { return backup_key(count + 1, new_series); }

BackedUpKeys BackedUpKeys::read(ObjectStore& store, const std::vector<Object>& series, const Secret& passphrase) {
  BackedUpKeys found;
  for (const Object& backup : backwards(series)) {
    const Buffer content = store.read_whole(backup, keyring::max_file_size).value_or(Buffer());
    try {
      found.keys = unseal_backup(content.bytes(), passphrase);
      break;
    } catch (const Error& error) {
      const std::string message = cat("cannot read the archive's ", backup.key, ": ", error.what());
      if (error.code() != ErrorCode::damaged) throw Error(error.code(), message, error.hint());
      found.damage.emplace_back(error.code(), message, "a push from the logs' host sends the keys again");
    }
  }
  return found;
}

}  // namespace binvault::archive
