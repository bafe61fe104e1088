// Which files need which keys.

#include <algorithm>
#include <map>

#include "base/cat.h"
#include "binlog/maintenance/log_search.h"
#include "binlog/storage/discovery.h"
#include "binlog/storage/log_file.h"
#include "binlog/storage/mounts.h"
#include "binvault/diagnostics.h"
#include "binvault/keys.h"
#include "io/files.h"
#include "keyring/entries/key_id.h"
#include "keyring/master_keys.h"

namespace binvault {
namespace {

/// A directory stands for every log in it, indexed or not.
std::vector<io::Path> logs_under(const std::vector<io::Path>& paths) {
  std::vector<io::Path> logs;
  for (const io::Path& path : paths) {
    const std::size_t before = logs.size();
    if (binlog::storage_for(path)->traits().local &&
        io::fs().status(path).value_or(io::Status{}).kind == io::Status::Kind::directory) {
      std::ranges::reverse_copy(binlog::all_logs_in(path), std::back_inserter(logs));
    }
    if (logs.size() > before) continue;
    for (const LogSet& set : find_logs(path)) std::ranges::copy(set.files, std::back_inserter(logs));
  }
  return logs;
}

bool lies_below(const io::Path& log, const io::Path& directory) {
  const io::Path way = log.lexically_relative(directory);
  return way.has_parent_path() && *way.begin() != "..";
}

}  // namespace

std::vector<KeyUse> list_keys(Keyring& keyring, const std::vector<std::filesystem::path>& paths) {
  using Order = std::pair<std::optional<keyring::KeyId>, std::string>;
  std::map<Order, KeyUse> uses;
  const std::vector<KeyInfo> keys = keyring.list();
  const auto newest = keyring::newest_numbers(keys);
  for (const KeyInfo& key : keys) {
    if (const auto id = keyring::KeyId::parse(key.id)) uses[{id, key.id}] = {key, id->number == newest.at(id->server)};
  }
  const auto warn = [](const Error& error) {
    report(Severity::warning, cat("cannot tell which key a file needs: ", error.what()));
  };
  for (const io::Path& path : paths) {
    bool any = false;
    const auto take = [&](const io::Path& log) {
      any = true;
      try {
        const auto id = inspect(log).key_id;
        if (!id) return;
        const Order order{keyring::KeyId::parse(*id), *id};
        if (!uses.contains(order)) {
          const bool present = keyring.fetch(*id).has_value();
          // A log in a subdirectory may belong to another keyring.
          if (!present && lies_below(log, path)) return;
          uses[order] = {{*id}, false, present};
        }
        uses[order].files.push_back(log);
      } catch (const Error& error) {
        if (keyring::is_keyring_failure(error)) throw;
        warn(error);
      }
    };
    binlog::storage_for(path)->read_catalogue(&keyring);
    binlog::search_logs(path, take, warn);
    if (!any) static_cast<void>(find_logs(path));  // Throws, and says what is wrong with the path.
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
      static_cast<void>(binlog::LogFile::open_directly(binlog::file_for(path), &keyring));
      ++check.opened;
    } catch (const Error& error) {
      if (keyring::is_keyring_failure(error)) throw;
      check.problems.push_back({path, error});
    }
  }
  return check;
}

}  // namespace binvault
