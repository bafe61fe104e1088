#include "server/metrics/loss_checks.h"

#include <algorithm>

#include "base/cat.h"

namespace binvault::replication {

std::string loss_of_file_in_use(const LocalLog& local_log) noexcept try {
  const std::string file = local_log.view().end().file;
  if (file.empty() || std::filesystem::exists(local_log.directory() / file)) return {};
  if (local_log.view().end().file != file) return {};  // It was closed and purged just now.
  return cat(local_log.directory() / file,
             ", the file in use, was removed or moved; stop this server "
             "and put it back, or run `binvault recover --force` so that it is pulled again");
} catch (const std::exception&) {
  return {};  // Writing or reading reports a failure of the disk.
}

KeyringState look_at_keyring(const LocalLog& local_log) noexcept {
  KeyringState state;
  try {
    const std::string file = local_log.view().end().file;
    if (!file.empty()) state.key_in_use = inspect(local_log.directory() / file).key_id.value_or("");
    if (!local_log.options().keyring) return state;
    Keyring& keyring = *local_log.options().keyring;
    state.keys = keyring.list();
    if (!state.key_in_use.empty() && std::ranges::count(state.keys, state.key_in_use, &KeyInfo::id) == 0) {
      throw Error(ErrorCode::key_missing, cat(keyring.name(), " no longer has ", state.key_in_use));
    }
  } catch (const std::exception& error) {
    const auto* ours = dynamic_cast<const Error*>(&error);
    state.lost = !state.key_in_use.empty() &&
                 (ours == nullptr || ours->code() == ErrorCode::bad_keyring || ours->code() == ErrorCode::key_missing);
    state.failure = state.lost ? cat(error.what(),
                                     "; restore the keyring: the logs cannot be read without it once this server stops")
                               : cat("cannot check the keyring: ", error.what());
  }
  return state;
}

}  // namespace binvault::replication
