#include "base/text.h"
#include "binvault/gtid.h"

namespace binvault {
namespace {

constexpr std::array<std::size_t, 4> uuid_dashes{8, 13, 18, 23};

}  // namespace

std::optional<Uuid> Uuid::parse(std::string_view text) {
  std::string digits(text.substr(0, 37));
  if (digits.size() == 36) {
    for (const std::size_t at : uuid_dashes) {
      if (digits[at] != '-') return std::nullopt;
    }
    std::erase(digits, '-');
  }
  Uuid uuid;
  return from_hex(digits, uuid.bytes) ? std::optional(uuid) : std::nullopt;
}

std::string Uuid::to_string() const {
  std::string text = to_hex(bytes);
  for (const std::size_t at : uuid_dashes) text.insert(at, 1, '-');
  return text;
}

}  // namespace binvault
