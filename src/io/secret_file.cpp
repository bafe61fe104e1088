#include "base/text.h"
#include "binvault/secret.h"
#include "io/files.h"

namespace binvault {

Secret Secret::from_file(const std::filesystem::path& path) {
  constexpr std::size_t max_password_file = 64U << 10;
  const Buffer content = decode_text(io::read_file(path, max_password_file).bytes());
  io::warn_if_exposed(path, "password file");
  std::string_view text = to_text(content.bytes());
  while (text.ends_with('\n') || text.ends_with('\r')) text.remove_suffix(1);
  return Secret(text);
}

}  // namespace binvault
