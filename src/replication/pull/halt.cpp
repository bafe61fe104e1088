#include "replication/pull/halt.h"

#include "base/cat.h"
#include "base/text.h"
#include "io/files.h"

namespace binvault::replication {
namespace {

constexpr std::string_view halt_magic = "binvault halt ";
constexpr std::uint64_t halt_version = 1;
constexpr std::size_t max_halt_line = 8192;
constexpr std::size_t max_halt_size = 1U << 20;

io::Path halt_path(const io::Path& directory) { return directory / "binvault.halt"; }

}  // namespace

Halt Halt::other_history(const std::string& cause) {
  return {cause,
          "this log is whole up to here; to go on, give --source a server that still has its history, or take a new "
          "backup and pull into an empty directory"};
}

Halt Halt::anonymous_transaction(const std::string& cause) {
  return {cat("the source has an anonymous transaction, which cannot be pulled by GTIDs: ", cause),
          "this log is whole up to here; to go on, set gtid_mode=ON, take a new backup, and pull into an empty "
          "directory with --source-start-after and that backup's GTIDs"};
}

std::optional<Halt> Halt::load(const std::filesystem::path& directory) {
  const io::Path path = halt_path(directory);
  if (!io::exists(path)) return std::nullopt;
  return decode(io::read_file(path, max_halt_size).bytes(), path);
}

Halt Halt::decode(Bytes record, const std::string& name) {
  const std::vector<std::string_view> lines = lines_of(to_text(record));
  if (!check_text_version(to_text(record), halt_magic, halt_version, name) || lines.size() != 3)
    return other_history(cat(name, " no longer says why"));
  return {printable(lines[1], max_halt_line), printable(lines[2], max_halt_line)};
}

void Halt::save(const std::filesystem::path& directory) const {
  const std::string record = cat(halt_magic, halt_version, '\n', printable(what(), max_halt_line), '\n', hint(), '\n');
  io::write_bookkeeping(halt_path(directory), to_bytes(record), Overwrite::yes);
}

void Halt::clear(const std::filesystem::path& directory) { io::fs().remove(halt_path(directory)); }

}  // namespace binvault::replication
