#include "binlog/storage/index.h"

#include <set>

#include "base/cat.h"
#include "base/text.h"
#include "binlog/storage/decompressor.h"
#include "binlog/storage/log_name.h"
#include "binlog/storage/manifest_folder.h"
#include "binlog/storage/records.h"
#include "binvault/error.h"
#include "io/files.h"

namespace binvault::binlog {
namespace {

constexpr std::size_t max_index_size = 64U << 20;

io::Path removal_list_of(io::Path index) { return index.replace_extension(".~rec~"); }

std::string_view file_in(std::string_view line) { return line.substr(line.find_last_of("/\\") + 1); }

/// Cuts off a last line that is only the start of the one that would come next, with or without zeros after it.
std::string_view without_torn_line(std::string_view text) {
  const std::size_t end = text.rfind('\n');
  if (end == std::string_view::npos) return text;
  const auto last = LogName::parse(file_in(text.substr(0, end)));
  if (!last) return text;
  const std::string next = IndexEntry::beside_index(last->next().to_string()).line;
  text = text.substr(0, text.find_last_not_of('\0') + 1);
  const std::string_view rest = text.substr(end + 1);
  return rest != next && next.starts_with(rest) ? text.substr(0, end) : text;
}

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
  for (const std::string_view line : lines_of(without_torn_line(to_text(text.bytes())))) {
    const std::string_view file = file_in(line);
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
  io::write_bookkeeping(path, to_bytes(text), Overwrite::yes);
}

std::uint64_t size_on_disk(const Index& index) {
  std::uint64_t size = 0;
  for (const IndexEntry& entry : index) size += entry.line.size() + 1;
  return size;
}

std::optional<std::uint64_t> append_to_index(const io::Path& path, std::uint64_t size, const IndexEntry& entry) {
  // Only within the last sector: a disk writes that whole or not at all, and it needs no new block.
  constexpr std::uint64_t sector_size = 512;
  const std::string line = entry.line + '\n';
  if ((size - 1) / sector_size != (size + line.size() - 1) / sector_size) return std::nullopt;
  // Someone may have changed the file, or given it a second name in a snapshot.
  const auto status = io::fs().status(path);
  if (!status || status->size != size || status->links != 1) return std::nullopt;
  const auto file = io::fs().open(path, io::Access::write);
  file->write(io::FileOffset{size}, to_bytes(line));
  file->sync();
  return size + line.size();
}

bool remove_log(const io::Path& directory, const std::string& name) {
  const io::Path file = stored_path(directory / name);
  const bool present = io::exists(file);
  if (present) io::fs().remove(file);
  // A manifest that a crash leaves behind is harmless: whoever uses the name again removes it.
  if (const io::Path manifest = manifest_path(directory, name); io::exists(manifest)) io::fs().remove(manifest);
  return present;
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
    for (const IndexEntry& entry : dropped) remove_log(directory, entry.name);
    remove_records(directory, names_of(dropped));
    write_index(path, index);
  }
}

void write_index_and_remove(const io::Path& path, const Index& index, const Index& dropped) {
  replace_index(path, index, dropped);
  if (!dropped.empty()) finish_removal(path, index);
}

bool is_removing(const io::Path& path) { return io::exists(removal_list_of(path)); }

std::vector<std::string> finish_removal(const io::Path& path, const Index& index) {
  const io::Path list = removal_list_of(path);
  if (!io::exists(list)) return {};
  std::set<std::string_view> kept;
  for (const IndexEntry& entry : index) kept.insert(entry.name);
  const io::Path directory = io::parent_of(path);
  std::vector<std::string> removed;
  std::vector<std::string> gone;  // With those that went before a crash, whose records may be left.
  for (const IndexEntry& entry : read_index(list)) {
    // MySQL also lists a file that it is about to create. Whether that one is half-made is for recovery to judge.
    const bool newer = index.empty() || LogName::parse(entry.name) > LogName::parse(index.back().name);
    if (newer || kept.contains(entry.name)) continue;
    if (remove_log(directory, gone.emplace_back(entry.name))) removed.push_back(entry.name);
  }
  remove_records(directory, gone);
  io::fs().sync_directory(directory);
  io::fs().remove(list);
  return removed;
}

}  // namespace binvault::binlog
