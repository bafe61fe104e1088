#include "binlog/storage/server_uuid.h"

#include <algorithm>

#include "base/cat.h"
#include "base/text.h"
#include "binvault/files.h"
#include "io/files.h"

namespace binvault {

Uuid binlog::parse_identity(Bytes content, const io::Path& path) {
  const Buffer text = decode_text(content);
  for (const std::string_view line : lines_of(to_text(text.bytes()))) {
    const std::size_t equals = line.find('=');
    const std::string name = lower_case(trim(line.substr(0, equals)));
    if (equals == std::string_view::npos || (name != "server-uuid" && name != "server_uuid")) continue;
    std::string value(line.substr(equals + 1, line.find('#') - equals - 1));
    std::erase_if(value, [](char c) { return c == '"' || c == '\''; });
    if (const auto uuid = Uuid::parse(trim(value))) return *uuid;
  }
  throw Error(ErrorCode::damaged, cat(path, " has no valid server-uuid"),
              "mend it, or remove it to give the directory a new identity; its logs stay readable");
}

Uuid binlog::ensure_identity(const io::Path& directory) {
  if (const auto known = directory_uuid(directory)) return *known;
  const Uuid uuid = Uuid::random();
  io::write_bookkeeping(directory / "auto.cnf", to_bytes(cat("[auto]\nserver-uuid=", uuid.to_string(), '\n')),
                        Overwrite::no);
  return uuid;
}

std::optional<Uuid> directory_uuid(const std::filesystem::path& directory) {
  constexpr std::size_t max_size = 1U << 20;
  const io::Path path = directory / "auto.cnf";
  if (!io::exists(path)) return std::nullopt;
  return binlog::parse_identity(io::read_file(path, max_size).bytes(), path);
}

}  // namespace binvault
