#include "binlog/files/index.h"

#include <set>

#include "base/cat.h"
#include "base/text.h"
#include "binlog/files/names.h"
#include "binvault/error.h"
#include "io/files.h"

namespace binvault::binlog {
namespace {

constexpr std::size_t max_index_size = 64U << 20;

io::Path removal_list_of(io::Path index) { return index.replace_extension(".~rec~"); }

}  // namespace

std::vector<std::string> names_of(const Index& index) {
  std::vector<std::string> names;
  for (const IndexEntry& entry : index) names.push_back(entry.name);
  return names;
}

Index parse_index(Bytes content, const std::string& name) {
  const Buffer text = decode_text(content);
  Index index;
  std::set<std::string_view> seen;
  for (const std::string_view line : lines_of(to_text(text.bytes()))) {
    const std::string_view file = line.substr(line.find_last_of("/\\") + 1);
    if (!LogName::parse(file) || line.find('\0') != std::string_view::npos) {
      throw Error(ErrorCode::damaged, cat(name, " is not a sound index: '", printable(line, 60), "' names no log"),
                  "mend that line, or remove the index: logs are found without one");
    }
    if (seen.insert(file).second) index.push_back({std::string(file), std::string(line)});
  }
  return index;
}

Index read_index(const io::Path& path) { return parse_index(io::read_file(path, max_index_size).bytes(), path); }

void write_index(const io::Path& path, const Index& index) {
  std::string text;
  for (const IndexEntry& entry : index) (text += entry.line) += '\n';
  io::write_file(path, to_bytes(text), Overwrite::yes);
}

void replace_index(const io::Path& path, const Index& index, const Index& dropped) {
  try {
    if (!dropped.empty()) write_index(removal_list_of(path), dropped);
    write_index(path, index);
  } catch (const io::DiskFull&) {
    if (dropped.empty()) throw;
    // A purge must work on a full disk, so there the files go first. A crash in between leaves an index whose
    // oldest files are absent, which readers take for purged.
    const io::Path directory = io::parent_of(path);
    for (const IndexEntry& entry : dropped) {
      if (io::exists(directory / entry.name)) io::fs().remove(directory / entry.name);
    }
    write_index(path, index);
  }
}

void write_index_and_remove(const io::Path& path, const Index& index, const Index& dropped) {
  replace_index(path, index, dropped);
  if (!dropped.empty()) finish_removal(path, index);
}

std::vector<std::string> finish_removal(const io::Path& path, const Index& index) {
  const io::Path list = removal_list_of(path);
  if (!io::exists(list)) return {};
  std::set<std::string_view> kept;
  for (const IndexEntry& entry : index) kept.insert(entry.name);
  const io::Path directory = io::parent_of(path);
  std::vector<std::string> removed;
  for (const IndexEntry& entry : read_index(list)) {
    // MySQL also lists a file that it is about to create. Whether that one is half-made is for recovery to judge.
    const bool newer = index.empty() || LogName::parse(entry.name) > LogName::parse(index.back().name);
    if (newer || kept.contains(entry.name) || !io::exists(directory / entry.name)) continue;
    io::fs().remove(directory / entry.name);
    removed.push_back(entry.name);
  }
  io::fs().sync_directory(directory);
  io::fs().remove(list);
  return removed;
}

}  // namespace binvault::binlog
