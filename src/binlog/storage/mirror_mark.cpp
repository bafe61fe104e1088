#include "binlog/storage/mirror_mark.h"

#include "base/cat.h"
#include "base/text.h"
#include "io/files.h"

namespace binvault::binlog {
namespace {

constexpr std::string_view mark_magic = "binvault mirror ";
constexpr std::uint64_t mark_version = 1;

}  // namespace

io::Path mirror_mark_in(const io::Path& directory) { return directory / "binvault.mirror"; }

bool is_mirror(const io::Path& directory) {
  const io::Path path = mirror_mark_in(directory);
  if (!io::exists(path)) return false;
  check_text_version(io::peek(path, 64), mark_magic, mark_version, path);
  return true;
}

void mark_as_mirror(const io::Path& directory) {
  io::write_bookkeeping(mirror_mark_in(directory), to_bytes(cat(mark_magic, mark_version, '\n')), Overwrite::no);
}

}  // namespace binvault::binlog
