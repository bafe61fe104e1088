#include "binlog/storage/discovery.h"

#include <algorithm>
#include <map>
#include <set>

#include "base/cat.h"
#include "binlog/storage/log_file.h"
#include "binlog/storage/log_name.h"
#include "binlog/storage/manifest_folder.h"
#include "binlog/storage/stray_files.h"
#include "binvault/diagnostics.h"
#include "io/files.h"

namespace binvault::binlog {
namespace {

constexpr std::string_view index_suffix = ".index";

bool may_be_log(const std::string& name) {
  return !name.starts_with(io::temporary_prefix) && !name.ends_with(manifest_suffix);
}

/// A directory's names, sorted by what they could be.
struct Listing {
  std::vector<std::string> indexes;
  std::map<std::string, std::set<std::pair<std::uint64_t, std::string>>> numbered;  // Names without a `.gz`.
  std::vector<std::string> others;

  explicit Listing(const io::Path& directory) {
    for (std::string& name : io::fs().list(directory)) {
      if (!may_be_log(name)) continue;
      if (const auto log = LogName::parse(log_name_of(name))) {
        numbered[log->base].emplace(log->number, log_name_of(name));
      } else {
        (name.ends_with(index_suffix) ? indexes : others).push_back(std::move(name));
      }
    }
    std::ranges::sort(indexes);
  }
};

FoundSet set_of_index(const io::Path& path) {
  FoundSet set{path.stem(), io::parent_of(path), path, true, read_index(path)};
  if (!set.entries.empty()) set.name = LogName::parse(set.entries.back().name)->base;
  return set;
}

FoundSet set_of_file(const io::Path& path) {
  return {.name = log_name_of(path), .directory = io::parent_of(path), .entries = {{path.filename(), path}}};
}

/// Takes the set's files out of the listing, and notes those that its index lacks.
void take_files(FoundSet& set, Listing& listing) {
  std::set<std::string_view> indexed;
  std::set<std::string> bases{set.name};
  for (const IndexEntry& entry : set.entries) {
    indexed.insert(entry.name);
    bases.insert(LogName::parse(entry.name)->base);
  }
  for (const std::string& base : bases) {
    for (const auto& [number, name] : listing.numbered[base]) {
      if (base == set.name && !indexed.contains(name)) set.unindexed.push_back(name);
    }
    listing.numbered.erase(base);
  }
}

/// A directory may hold files that are not ours to read.
bool quietly_has_log_magic(const io::Path& path) {
  try {
    return has_log_magic(stored_path(path));
  } catch (const Error& error) {
    report(Severity::warning, error.what());
    return false;
  }
}

}  // namespace

std::vector<io::Path> FoundSet::paths() const {
  std::vector<io::Path> paths;
  for (const IndexEntry& entry : entries) paths.push_back(stored_path(directory / entry.name));
  if (!has_index || std::ranges::any_of(paths, io::exists)) return paths;
  for (std::size_t i = 0; i < entries.size(); ++i) {
    // If the other directory has this index too, then this one is a copy, and those files are the original's.
    const io::Path elsewhere = entries[i].line;
    const bool usable = elsewhere.is_absolute() && elsewhere.filename() == entries[i].name;
    std::error_code unreachable;
    if (usable && std::filesystem::exists(elsewhere, unreachable) &&
        !io::exists(elsewhere.parent_path() / index_path.filename())) {
      paths[i] = elsewhere;
    }
  }
  return paths;
}

std::vector<FoundSet> sets_in(const io::Path& directory) {
  Listing listing(directory);
  std::vector<FoundSet> sets;
  for (const std::string& name : listing.indexes) {
    try {
      sets.push_back(set_of_index(directory / name));
    } catch (const Error&) {
      if (listing.numbered.contains(io::Path(name).stem())) throw;
    }
  }
  // Of two indexes for one set, such as a saved copy, the one with the set's name counts.
  std::stable_partition(sets.begin(), sets.end(),
                        [](const FoundSet& set) { return set.index_path.stem() == set.name; });
  std::erase_if(
      sets, [seen = std::set<std::string>()](const FoundSet& set) mutable { return !seen.insert(set.name).second; });
  for (FoundSet& set : sets) take_files(set, listing);

  const bool any_index = !sets.empty();
  for (const auto& [base, files] : listing.numbered) {
    const auto is_log = [&](const auto& file) { return quietly_has_log_magic(directory / file.second); };
    if (std::ranges::none_of(files, is_log)) continue;
    FoundSet& set = sets.emplace_back(FoundSet{base, directory, directory / cat(base, index_suffix)});
    for (const auto& [number, name] : files) set.entries.push_back(IndexEntry::beside_index(name));
  }
  for (const std::string& name : listing.others) {
    if (!any_index && quietly_has_log_magic(directory / name)) sets.push_back(set_of_file(directory / name));
  }
  std::ranges::sort(sets, {}, &FoundSet::name);
  return sets;
}

std::vector<FoundSet> discover(const io::Path& path) {
  const auto status = io::fs().status(path);
  if (!status) throw Error(ErrorCode::not_found, cat(path, " does not exist"));
  if (status->kind == io::Status::Kind::other) {
    throw Error(ErrorCode::invalid_argument, cat(path, " is not a regular file"), "save the log to a file first");
  }
  std::vector<FoundSet> sets;
  if (status->kind == io::Status::Kind::directory) {
    sets = sets_in(path);
  } else if (path.extension() == index_suffix && !has_log_magic(path)) {
    sets.push_back(set_of_index(path));
  } else {
    sets.push_back(set_of_file(path));
  }
  if (status->kind == io::Status::Kind::directory) warn_of_strays(path, sets);
  std::erase_if(sets, [](const FoundSet& set) { return set.entries.empty(); });
  if (sets.empty()) throw Error(ErrorCode::not_found, cat(path, " has no MySQL binary or relay logs"));
  return sets;
}

std::vector<io::Path> all_logs_in(const io::Path& directory) {
  std::multimap<LogName, std::string, std::greater<>> newest_first;
  std::set<std::string> seen;
  const auto take = [&](const std::string& name) {
    if (seen.insert(name).second) newest_first.emplace(LogName::parse(log_name_of(name)).value_or(LogName{}), name);
  };
  for (const FoundSet& set : sets_in(directory)) {
    for (const IndexEntry& entry : set.entries) take(stored_path(directory / entry.name).filename());
  }
  for (const std::string& name : io::fs().list(directory)) {
    if (!seen.contains(name) && may_be_log(name) && has_log_magic(directory / name)) take(name);
  }
  std::vector<io::Path> logs;
  for (const auto& [age, name] : newest_first) logs.push_back(directory / name);
  return logs;
}

}  // namespace binvault::binlog
