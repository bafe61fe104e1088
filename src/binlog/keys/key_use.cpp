// Which files need which keys.

#include <algorithm>
#include <map>
#include <set>

#include "base/cat.h"
#include "binlog/files/discovery.h"
#include "binlog/files/log_file.h"
#include "binvault/diagnostics.h"
#include "binvault/log.h"
#include "io/files.h"
#include "keyring/key_id.h"

namespace binvault {
namespace {

/// A directory stands for every log in it, indexed or not.
std::vector<io::Path> logs_under(const std::vector<io::Path>& paths) {
  std::vector<io::Path> logs;
  for (const io::Path& path : paths) {
    const std::size_t before = logs.size();
    if (io::fs().status(path).value_or(io::Status{}).kind == io::Status::Kind::directory) {
      std::ranges::reverse_copy(binlog::all_logs_in(path), std::back_inserter(logs));
    }
    if (logs.size() > before) continue;
    for (const LogSet& set : find_logs(path)) std::ranges::copy(set.files, std::back_inserter(logs));
  }
  return logs;
}

std::map<Uuid, std::uint32_t> newest_numbers(const std::vector<KeyInfo>& keys) {
  std::map<Uuid, std::uint32_t> newest;
  for (const KeyInfo& key : keys) {
    if (const auto id = keyring::KeyId::parse(key.id)) newest[id->server] = std::max(newest[id->server], id->number);
  }
  return newest;
}

void check_no_rotation(const io::Path& directory) {
  if (io::exists(binlog::RewrapRecord::path_in(directory))) {
    throw Error(ErrorCode::locked, cat("a key rotation in ", directory, " is unfinished, so no key was removed"),
                "wait for it, or finish it with `binvault recover`");
  }
}

/// Throws unless each header in the directory can be trusted to name the key that its file needs.
void collect_needed_keys(const io::Path& directory, Keyring& keyring, const std::set<Uuid>& servers,
                         std::set<std::string>& needed) {
  check_no_rotation(directory);
  for (const io::Path& path : binlog::all_logs_in(directory)) {
    try {
      const auto id = keyring::KeyId::parse(*needed.insert(inspect(path).key_id.value_or("")).first);
      // One damaged digit would make a header name the wrong key, and the right one look unused.
      if (!id || servers.contains(id->server) || keyring.fetch(id->to_string())) {
        static_cast<void>(binlog::LogFile::open(path, &keyring));
      } else {
        for (const Uuid& server : servers) needed.insert(keyring::KeyId{server, id->number}.to_string());
      }
    } catch (const Error& error) {
      throw Error(error.code(), cat("no key was removed, since ", error.what()),
                  "restore that file or its key, or purge the file, and prune again");
    }
  }
  check_no_rotation(directory);  // One that began meanwhile may have headers that are not yet durable.
}

}  // namespace

std::vector<KeyUse> list_keys(Keyring& keyring, const std::vector<std::filesystem::path>& paths) {
  using Order = std::pair<std::optional<keyring::KeyId>, std::string>;
  std::map<Order, KeyUse> uses;
  const std::vector<KeyInfo> keys = keyring.list();
  const auto newest = newest_numbers(keys);
  for (const KeyInfo& key : keys) {
    if (const auto id = keyring::KeyId::parse(key.id)) uses[{id, key.id}] = {key, id->number == newest.at(id->server)};
  }
  for (const io::Path& path : logs_under(paths)) {
    try {
      const auto id = inspect(path).key_id;
      if (!id) continue;
      const auto [use, unlisted] = uses.try_emplace({keyring::KeyId::parse(*id), *id});
      if (unlisted) use->second = {{*id}, false, keyring.fetch(*id).has_value()};
      use->second.files.push_back(path);
    } catch (const Error& error) {
      report(Severity::warning, cat("cannot tell which key a file needs: ", error.what()));
    }
  }
  std::vector<KeyUse> sorted;
  sorted.reserve(uses.size());
  for (auto& [order, use] : uses) sorted.push_back(std::move(use));
  return sorted;
}

KeyCheck check_keys(Keyring& keyring, const std::vector<std::filesystem::path>& paths) {
  KeyCheck check;
  for (const io::Path& path : logs_under(paths)) {
    try {
      static_cast<void>(binlog::LogFile::open(path, &keyring));
      ++check.opened;
    } catch (const Error& error) {
      if (error.code() == ErrorCode::wrong_passphrase || error.code() == ErrorCode::bad_keyring) throw;
      check.problems.push_back({path, error});
    }
  }
  return check;
}

std::vector<std::string> prune_keys(Keyring& keyring, const std::vector<std::filesystem::path>& directories,
                                    Prune prune) {
  // Keys are listed before headers are read. A running writer puts files only under a key that was current at
  // this moment or is newer, and neither can go.
  const std::vector<KeyInfo> keys = keyring.list();
  const auto newest = newest_numbers(keys);
  std::set<Uuid> servers;
  for (const io::Path& directory : directories) {
    // An archive has no identity. It is named so that the keys of its files stay.
    if (const auto server = directory_uuid(directory)) {
      servers.insert(*server);
    } else if (binlog::all_logs_in(directory).empty()) {
      throw Error(ErrorCode::not_found, cat(directory, " has no logs and no auto.cnf, so no key was removed"),
                  "check the path, and that it is mounted");
    }
  }
  if (servers.empty() && !directories.empty()) {
    throw Error(ErrorCode::not_found, cat(directories.front(), " has no auto.cnf to say which keys are its own"));
  }
  std::set<std::string> needed;
  for (const io::Path& directory : directories) collect_needed_keys(directory, keyring, servers, needed);

  std::map<keyring::KeyId, std::string> unused;
  for (const KeyInfo& key : keys) {
    const auto id = keyring::KeyId::parse(key.id);
    if (id && servers.contains(id->server) && id->number != newest.at(id->server) && !needed.contains(key.id)) {
      unused[*id] = key.id;
    }
  }
  std::vector<std::string> ids;
  ids.reserve(unused.size());
  for (const auto& [order, id] : unused) ids.push_back(id);
  if (prune == Prune::remove && !ids.empty()) keyring.remove(ids);
  return ids;
}

}  // namespace binvault
