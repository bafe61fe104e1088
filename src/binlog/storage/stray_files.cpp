#include "binlog/storage/stray_files.h"

#include <algorithm>
#include <map>
#include <set>

#include "base/cat.h"
#include "base/text.h"
#include "binlog/storage/log_file.h"
#include "binlog/storage/log_name.h"
#include "binvault/diagnostics.h"
#include "io/files.h"

namespace binvault::binlog {
namespace {

/// `binlog.000001` of `binlog.000001.xz`. MySQL's six digits tell it from a rotated `error.log.1`.
std::optional<std::string> numbered_part(const std::string& name) {
  for (std::size_t dot = name.find('.', 1); dot != std::string::npos; dot = name.find('.', dot + 1)) {
    const std::size_t end = std::min(name.find_first_not_of("0123456789", dot + 1), name.size());
    if (end - dot > 6 && (end == name.size() || name[end] == '.')) return name.substr(0, end);
  }
  return std::nullopt;
}

/// Whether these first bytes are of a file that xz, bzip2 or lz4 has compressed.
bool is_compressed_otherwise(std::string_view start) {
  return start.starts_with("\3757zX") || start.starts_with("BZh") || start.starts_with("\x04\x22\x4D\x18");
}

/// The same, or by gzip or zstd. A log in one of those two gets here only if it is too damaged to decompress.
bool is_compressed(std::string_view start) { return Decompressor::recognises(start) || is_compressed_otherwise(start); }

/// Why the file is left out. Empty if nobody would take it for a log.
std::string reason_for(const io::Path& path, const std::set<std::string>& taken) {
  const std::string name = path.filename();
  const auto numbered = numbered_part(name);
  const bool beside_its_log = numbered && taken.contains(*numbered);  // Such as a log's checksum file.
  try {
    if (io::fs().status(path).value_or(io::Status{}).kind != io::Status::Kind::regular) return {};
    if (has_log_magic(path)) return beside_its_log ? "since a log of that name is there too" : "which no index lists";
    const bool named_so = numbered || name.find("bin") != std::string::npos || name.find("relay") != std::string::npos;
    if (beside_its_log || !named_so) return {};
    if (is_compressed(io::peek(path, 4))) return "which holds no log compressed with gzip or zstd";
  } catch (const Error&) {
    return numbered && !beside_its_log ? "which cannot be read" : "";
  }
  return numbered ? "which has a log's name and does not begin as one" : "";
}

/// A running writer names a new file before it indexes it, and removes old ones after it has taken them out.
bool is_in_transit(const FoundSet& set, const std::string& name) try {
  const auto is_written = [&](const io::Path& file) {
    return io::fs().find_writer(set.directory, {file}).sight == io::OtherWriter::Sight::seen;
  };
  if (!set.has_index || set.entries.empty()) return false;
  // The writer may also have finished its rotation or purge since the index was read.
  if (const auto last = LogName::parse(set.entries.back().name); last && LogName::parse(name) == last->next()) {
    return is_written(set.directory / name) ||
           std::ranges::count(read_index(set.index_path), name, &IndexEntry::name) > 0;
  }
  return (is_removing(set.index_path) && is_written(set.paths().back())) ||
         !io::exists(stored_path(set.directory / name));
} catch (const Error&) {
  return false;
}

}  // namespace

bool hides_a_log(const io::Path& path) {
  return numbered_part(path.filename()) == path.stem().native() && is_compressed_otherwise(io::peek(path, 4));
}

void warn_of_strays(const io::Path& directory, const std::vector<FoundSet>& sets) {
  std::map<std::string, std::vector<std::string>> by_reason;
  std::set<std::string> taken;
  std::set<std::string> accounted_for;
  for (const FoundSet& set : sets) {
    for (const IndexEntry& entry : set.entries) taken.insert(entry.name);
    for (const io::Path& path : set.paths()) accounted_for.insert(path.filename());
    for (const std::string& name : set.unindexed) {
      if (!is_in_transit(set, name)) by_reason[cat("which ", set.index_path, " does not list")].push_back(name);
      accounted_for.insert(stored_path(directory / name).filename());
    }
  }
  std::vector<std::string> names = io::fs().list(directory);
  std::ranges::sort(names);
  for (const std::string& name : names) {
    if (accounted_for.contains(name) || name.starts_with(io::temporary_prefix)) continue;
    // A file with a set's own kind of name that was not in the first listing is one that its writer has just made.
    const auto log = LogName::parse(name);
    if (log && std::ranges::count(sets, log->base, &FoundSet::name) > 0) continue;
    if (std::string reason = reason_for(directory / name, taken); !reason.empty()) by_reason[reason].push_back(name);
  }
  for (const auto& [reason, strays] : by_reason) {
    report(Severity::warning, cat("leaving out ", printable(strays.front()),
                                  strays.size() > 1 ? cat(" and ", strays.size() - 1, " more") : "", ", ", reason));
  }
}

}  // namespace binvault::binlog
