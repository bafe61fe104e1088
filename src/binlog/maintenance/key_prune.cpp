// Removes the master keys that no log needs.

#include <map>
#include <set>

#include "base/cat.h"
#include "base/text.h"
#include "binlog/maintenance/log_search.h"
#include "binlog/storage/log_file.h"
#include "binlog/storage/mounts.h"
#include "binvault/diagnostics.h"
#include "binvault/files.h"
#include "binvault/keys.h"
#include "io/files.h"
#include "io/set_aside.h"
#include "keyring/entries/key_id.h"
#include "keyring/master_keys.h"

namespace binvault {
namespace {

bool is_identity_file(const io::Path& path) { return path.filename() == "auto.cnf" && io::exists(path); }

[[noreturn]] void refuse_prune(const Error& cause, const std::string& hint) {
  throw Error(cause.code(), cat("no key was removed, since ", cause.what()), hint);
}

/// The keys that the logs under some paths need.
class NeededKeys {
 public:
  NeededKeys(Keyring& keyring, const std::set<Uuid>& servers) : keyring_(keyring), servers_(servers) {}

  /// Returns the number of logs. Throws unless there are some, and each can be trusted to name its key.
  std::size_t add(const io::Path& path) {
    std::size_t logs = 0;
    bool any_in_place = false;
    const auto visit = [&](const io::Path& log) {
      take(log);
      ++logs;
      any_in_place |= log.parent_path() != path / io::aside_folder;
    };
    binlog::search_logs(path, visit, [](const Error& error) { refuse_prune(error, error.hint()); });
    if (any_in_place) return logs;
    refuse_prune({ErrorCode::not_found, cat(path, " has no logs")},
                 io::exists(path / "auto.cnf")
                     ? cat("name the directory that has them; for this one's UUID alone, name ", path / "auto.cnf")
                     : "check the path, and that it is mounted");
  }

  [[nodiscard]] bool contains(const std::string& id) const { return ids_.contains(id); }

  /// Whether a log is under a newer key of the same server, or all logs are plain. If not, these logs may be a stale
  /// copy or another server's, and do not show that the key is unused.
  [[nodiscard]] bool have_moved_past(const keyring::KeyId& key) const {
    const auto newest = newest_.find(key.server);
    return newest_.empty() || (newest != newest_.end() && newest->second > key.number);
  }

 private:
  void take(const io::Path& log) try {
    const auto id = keyring::KeyId::parse(*ids_.insert(inspect(log).key_id.value_or("")).first);
    if (id) newest_[id->server] = std::max(newest_[id->server], id->number);
    // One damaged digit would make a header name the wrong key, and the right one look unused.
    if (!id || servers_.contains(id->server) || keyring_.fetch(id->to_string())) {
      static_cast<void>(binlog::LogFile::open(binlog::file_for(log), &keyring_));
    } else {
      for (const Uuid& server : servers_) ids_.insert(keyring::KeyId{server, id->number}.to_string());
    }
  } catch (const Error& error) {
    if (keyring::is_keyring_failure(error)) refuse_prune(error, error.hint());
    refuse_prune(error, cat("restore ", log, " or its key, or purge or remove the file, and prune again"));
  }

  Keyring& keyring_;
  const std::set<Uuid>& servers_;
  std::set<std::string> ids_;
  std::map<Uuid, std::uint32_t> newest_;  // The highest number that a log names, for each server.
};

}  // namespace

std::vector<std::string> prune_keys(Keyring& keyring, const std::vector<std::filesystem::path>& directories,
                                    Prune prune, const LogCount& on_count) {
  if (directories.empty()) return {};
  // Keys are listed before headers are read. A running writer uses only the key that is current now or a newer one,
  // and neither is pruned.
  const std::vector<KeyInfo> keys = keyring.list();
  const auto newest = keyring::newest_numbers(keys);
  std::set<Uuid> servers;
  std::vector<io::Path> places;
  for (const io::Path& path : directories) {
    const bool identity_only = is_identity_file(path);
    // An archive names no server, and its headers alone tell which keys it needs.
    const bool local = binlog::storage_for(path)->traits().local;
    if (const auto server = local ? directory_uuid(identity_only ? io::parent_of(path) : path) : std::nullopt)
      servers.insert(*server);
    if (!identity_only) places.push_back(path);
  }
  if (places.empty()) {
    refuse_prune({ErrorCode::not_found, "no logs were named"}, "name every directory that holds this server's logs");
  }
  NeededKeys needed(keyring, servers);
  for (const io::Path& path : places) {
    const std::size_t logs = needed.add(path);
    if (on_count) on_count(path, logs);
  }
  if (servers.empty()) {
    throw Error(ErrorCode::not_found, cat(directories.front(), " has no auto.cnf to say which keys are its own"),
                "if that file lies elsewhere, name it too");
  }

  std::map<keyring::KeyId, std::string> unused;
  for (const KeyInfo& key : keys) {
    const auto id = keyring::KeyId::parse(key.id);
    if (id && servers.contains(id->server) && id->number != newest.at(id->server) && !needed.contains(key.id)) {
      unused[*id] = key.id;
    }
  }
  std::vector<std::string> ids;
  ids.reserve(unused.size());
  for (const auto& [order, id] : unused) {
    if (needed.have_moved_past(order)) ids.push_back(id);
  }
  if (ids.size() < unused.size()) {
    report(Severity::warning, cat("keeping ", counted(unused.size() - ids.size(), "retired key"),
                                  ", since no log in these paths is under a newer one; they may be a stale copy, so "
                                  "name the directory that the server writes to"));
  }
  if (prune == Prune::remove && !ids.empty()) keyring.remove(ids);
  return ids;
}

}  // namespace binvault
