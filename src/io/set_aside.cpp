#include "io/set_aside.h"

#include <algorithm>

#include "base/cat.h"
#include "base/text.h"
#include "io/files.h"

namespace binvault::io {
namespace {

constexpr std::size_t piece_size = 256U << 10;

Path aside_name(const Path& file, std::uint64_t number) { return cat(file, ".old-", number); }

/// The highest N among the files `NAME.old-N`, or 0 if there is none.
std::uint64_t last_number(const Path& file) {
  const std::string prefix = cat(file.filename(), ".old-");
  std::uint64_t last = 0;
  for (const std::string& name : fs().list(parent_of(file))) {
    if (!name.starts_with(prefix)) continue;
    last = std::max<std::uint64_t>(last, parse_number<std::uint32_t>(name.substr(prefix.size())).value_or(0));
  }
  return last;
}

bool has_same_bytes(const Path& kept, const Path& file) {
  const auto status = fs().status(kept);
  return status && status->kind == Status::Kind::regular && status->size == fs().status(file).value_or(Status{}).size &&
         begins_with(*fs().open(kept, Access::read), *fs().open(file, Access::read));
}

void copy_durably(const Path& file, const Path& name) {
  const auto from = fs().open(file, Access::read);
  const auto to = fs().create_pending(name);
  to->inherit_access(file);
  const Buffer piece(piece_size);
  for (std::uint64_t at = 0, count = 0; (count = from->read(FileOffset{at}, piece.bytes())) > 0; at += count) {
    to->write(FileOffset{at}, piece.bytes().first(count));
  }
  to->set_modified(from->status().modified);
  publish_durably(*to, name, Overwrite::no);
}

Path keep(const Path& file, const Path& folder, Disposal disposal) {
  make_directories(folder);
  const Path stem = folder / file.filename();
  const std::uint64_t last = last_number(stem);
  Path name = aside_name(stem, last);
  // A second name of the file itself, which an interrupted run may have left, would be changed along with it.
  if (last == 0 || (same_file(name, file) ? disposal == Disposal::changed : !has_same_bytes(name, file))) {
    name = aside_name(stem, last + 1);
    if (disposal == Disposal::changed || !fs().link(file, name)) copy_durably(file, name);
  }
  fs().open(name, Access::read)->sync();
  fs().sync_directory(folder);
  return name;
}

}  // namespace

Path set_aside(const Path& file, Content content, Disposal disposal) {
  const auto failure = [&](const Error& error) {
    return cat(file, " stays as it is, since it cannot be set aside: ", error.what());
  };
  try {
    return keep(file, content == Content::log ? file.parent_path() / aside_folder : parent_of(file), disposal);
  } catch (const DiskFull& error) {
    throw DiskFull(failure(error));
  } catch (const Error& error) {
    throw Error(error.code(), failure(error), error.hint());
  }
}

Path next_aside_name(const Path& file) { return aside_name(file, last_number(file) + 1); }

std::vector<Path> logs_set_aside(const Path& directory) {
  const Path folder = directory / aside_folder;
  std::vector<Path> files;
  if (fs().status(folder).value_or(Status{}).kind != Status::Kind::directory) return files;
  for (const std::string& name : fs().list(folder)) {
    if (!name.starts_with(temporary_prefix)) files.push_back(folder / name);
  }
  std::ranges::sort(files);
  return files;
}

bool begins_with(File& whole, File& start) {
  const Buffer ours(piece_size);
  const Buffer theirs(piece_size);
  for (std::uint64_t at = 0, count = 0; (count = start.read(FileOffset{at}, theirs.bytes())) > 0; at += count) {
    const MutableBytes part = ours.bytes().first(count);
    if (whole.read(FileOffset{at}, part) != count || !std::ranges::equal(part, theirs.bytes().first(count)))
      return false;
  }
  return true;
}

}  // namespace binvault::io
