#include "server/statements/persisted.h"

#include <array>
#include <fstream>

#include "base/cat.h"
#include "binvault/error.h"
#include "binvault/output_file.h"

namespace binvault::replication {
namespace {

std::string_view persisted_text(std::optional<bool> on) {
  if (!on) return "";
  return *on ? "binlog_encryption=ON\n" : "binlog_encryption=OFF\n";
}

}  // namespace

std::filesystem::path persisted_file(const std::filesystem::path& directory) { return directory / "binvault-auto.cnf"; }

std::optional<bool> persisted_encryption(const std::filesystem::path& directory) {
  const std::filesystem::path path = persisted_file(directory);
  std::error_code unreachable;  // Ignored: if the directory is unreachable, opening the log gives a better error.
  if (!std::filesystem::exists(path, unreachable)) return std::nullopt;

  std::ifstream file(path, std::ios::binary);
  std::array<char, 64> text{};
  file.read(text.data(), text.size());
  if (!file.is_open() || file.bad()) throw Error(ErrorCode::io, cat("cannot read ", path.native()));
  for (const std::optional<bool> on : {std::optional<bool>(), std::optional(true), std::optional(false)}) {
    if (std::string_view(text.data(), static_cast<std::size_t>(file.gcount())) == persisted_text(on)) return on;
  }
  throw Error(ErrorCode::damaged, cat(path.native(), " is not as SET PERSIST wrote it"),
              "remove it to go by the options");
}

void persist_encryption(const std::filesystem::path& directory, std::optional<bool> on) {
  OutputFile file(persisted_file(directory), Overwrite::yes);
  file.write(to_bytes(persisted_text(on)));
  file.commit();
}

}  // namespace binvault::replication
