#include "binlog/maintenance/key_write_back.h"

#include <set>

#include "base/cat.h"
#include "base/text.h"
#include "binlog/maintenance/log_search.h"
#include "binvault/diagnostics.h"
#include "binvault/keys.h"
#include "keyring/stored/stored_keyring.h"

namespace binvault {
void write_back_keys(Keyring& keyring, const std::filesystem::path& directory) {
  auto* stored = dynamic_cast<keyring::StoredKeyring*>(&keyring);
  if (stored == nullptr) return;
  std::optional<std::set<std::string>> named;
  const auto needed = [&](const std::string& id) {
    if (!named) {
      // A place that cannot be searched must not keep the other keys from being written back.
      binlog::search_logs(
          directory, [&ids = named.emplace()](const io::Path& log) { ids.insert(binlog::key_named_by(log)); },
          [](const Error&) {});
    }
    return named->contains(id);
  };
  for (const std::string& id : stored->write_back(needed)) {
    report(Severity::warning, cat(keyring.name(), " had lost master key ", id,
                                  ", which is now written back from memory; run `binvault keyring backup -o FILE`"));
  }
}

void binlog::try_to_write_back_keys(Keyring* keyring, const io::Path& directory) noexcept {
  try {
    if (keyring != nullptr) write_back_keys(*keyring, directory);
  } catch (const std::exception& error) {
    report(Severity::warning, cat("cannot check that the keyring has the keys in use: ", error.what()));
  }
}

void binlog::write_back_or_rescue_keys(Keyring* keyring, const io::Path& directory) noexcept {
  auto* stored = dynamic_cast<keyring::StoredKeyring*>(keyring);
  if (stored == nullptr) return;
  try {
    stored->look_for_losses();
    try {
      write_back_keys(*keyring, directory);
    } catch (const Error& error) {
      if (error.code() == ErrorCode::locked) throw;  // The keyring is only busy or out of reach, not lost.
      const auto path = stored->rescue();
      if (!path) return;
      report(Severity::error, cat(error.what(), "; the keys that were in memory are saved in ", *path,
                                  ", so run `binvault keyring restore ", *path, '`'));
    }
  } catch (const std::exception& error) {
    report(Severity::error, cat("cannot make sure that the keys in memory are stored: ", explain(error)));
  }
}

}  // namespace binvault
