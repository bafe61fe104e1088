#include "keyring/master_keys.h"

#include <algorithm>
#include <limits>
#include <set>

#include "base/cat.h"
#include "base/text.h"
#include "crypto/primitives.h"
#include "keyring/entries/key_id.h"
#include "keyring/stored/stored_keyring.h"

namespace binvault::keyring {
namespace {

struct ServerKeys {
  std::map<std::uint32_t, std::string> ids;
  std::uint32_t highest_seen = 0;
};

ServerKeys keys_of(Keyring& keyring, const Uuid& server) {
  ServerKeys keys;
  for (KeyInfo& info : keyring.list()) {
    std::optional<std::uint32_t> number;
    if (const auto id = KeyId::parse(info.id); id && id->server == server) {
      number = id->number;
      keys.ids[id->number] = std::move(info.id);
    } else if (counter_owner(info.id) == server) {
      if (const auto value = keyring.fetch(info.id)) number = decode_counter(*value);
    }
    keys.highest_seen = std::max(keys.highest_seen, number.value_or(0));
  }
  return keys;
}

std::string hint_for_missing(Keyring& keyring, const std::string& id) {
  if (auto* stored = dynamic_cast<StoredKeyring*>(&keyring)) {
    if (auto hint = stored->hint_for_missing(id)) return std::move(*hint);
  }
  const auto wanted = KeyId::parse(id);
  const ServerKeys keys = wanted ? keys_of(keyring, wanted->server) : ServerKeys{};
  constexpr std::string_view way_out = "with `binvault keyring restore FILE` or `binvault keyring import FILE`";
  if (keys.ids.empty()) return cat("it has no key of that server; merge that server's keys ", way_out);
  const std::uint32_t first = keys.ids.begin()->first;
  const std::uint32_t last = keys.ids.rbegin()->first;
  const std::string have = first == last ? cat("key ", first) : cat(keys.ids.size(), " keys, ", first, " to ", last);
  return cat("it has that server's ", have, "; merge ", wanted->number > last ? "a newer" : "an older", " copy ",
             way_out);
}

std::string id_after(const Uuid& server, std::uint32_t number) {
  if (number == std::numeric_limits<std::uint32_t>::max()) {
    throw Error(ErrorCode::unsupported, cat("server ", server.to_string(), " has used its last master key number"));
  }
  return KeyId{server, number + 1}.to_string();
}

}  // namespace

bool is_keyring_failure(const Error& error) {
  const ErrorCode code = error.code();
  return code == ErrorCode::bad_keyring || code == ErrorCode::wrong_passphrase || code == ErrorCode::locked;
}

MasterKey fetch_master_key(Keyring* keyring, const std::string& id, const std::string& file) {
  const auto needs = [&] { return cat(file, " needs master key ", printable(id)); };
  if (keyring == nullptr) {
    throw Error(ErrorCode::key_missing, needs() + ", and no keyring was given",
                "name one with --keyring FILE or BINVAULT_KEYRING");
  }
  std::optional<Secret> key = keyring->fetch(id);
  if (!key) {
    throw Error(ErrorCode::key_missing, cat(needs(), ", which ", keyring->name(), " does not have"),
                hint_for_missing(*keyring, id));
  }
  if (key->size() != crypto::key_size) {
    throw Error(ErrorCode::wrong_key,
                cat(needs(), ", and the one in ", keyring->name(), " has ", key->size(), " bytes instead of 32"));
  }
  return {id, std::move(*key)};
}

std::string next_key_id(Keyring& keyring, const Uuid& server, std::uint32_t highest_in_use) {
  return id_after(server, std::max(keys_of(keyring, server).highest_seen, highest_in_use));
}

MasterKey add_master_key(Keyring& keyring, const std::string& id) {
  MasterKey made{id, Secret::random(crypto::key_size)};
  const auto add = [&] { keyring.add(id, made.key); };
  auto* stored = dynamic_cast<StoredKeyring*>(&keyring);
  stored != nullptr ? stored->add_with_backup(add) : add();
  return made;
}

MasterKey current_master_key(Keyring& keyring, const Uuid& server, std::uint32_t highest_in_use) {
  const ServerKeys keys = keys_of(keyring, server);
  const std::uint32_t highest = std::max(keys.highest_seen, highest_in_use);
  const auto newest = keys.ids.find(highest);
  if (newest == keys.ids.end()) return add_master_key(keyring, id_after(server, highest));
  if (auto* stored = dynamic_cast<StoredKeyring*>(&keyring)) stored->finish_backup();
  return fetch_master_key(&keyring, newest->second, "a new log");
}

}  // namespace binvault::keyring
