#include "binlog/storage/encryption_header.h"

#include <algorithm>

#include "base/cat.h"
#include "base/wire.h"
#include "binvault/error.h"

namespace binvault::binlog {
namespace {

constexpr std::uint8_t header_version = 1;
enum HeaderField : std::uint8_t { no_field, key_id_field, password_field, iv_field };

}  // namespace

Header Header::wrap(const Secret& password, const keyring::MasterKey& master) {
  Header header{master.id};
  crypto::fill_random(header.iv);
  header.password = crypto::wrap_password(password, master.key, header.iv);
  return header;
}

Header Header::decode(Bytes bytes, const std::string& file) {
  const std::string what = cat("the encryption header of ", file);
  WireReader in(WireReader(bytes, what).take(sizeof(HeaderBytes)), what);
  if (in.text(encrypted_magic.size()) != encrypted_magic) in.fail("its magic is wrong");
  if (const auto version = in.number<std::uint8_t>(); version != header_version) {
    throw Error(ErrorCode::unsupported, cat(what, " has version ", version, ", and binvault knows only version 1"));
  }
  Header header;
  unsigned seen = 0;
  for (std::uint8_t field = 0; !in.at_end() && (field = in.number<std::uint8_t>()) != no_field; seen |= 1U << field) {
    switch (field) {
      case key_id_field: header.key_id = in.text(in.number<std::uint8_t>()); break;
      case password_field: std::ranges::copy(in.take(header.password.size()), header.password.begin()); break;
      case iv_field: std::ranges::copy(in.take(header.iv.size()), header.iv.begin()); break;
      default: in.fail(cat("it has a field of unknown type ", field));
    }
  }
  if (header.key_id.empty()) in.fail("it names no key");
  if (!std::ranges::all_of(header.key_id, [](char c) { return c >= ' ' && c <= '~'; })) {
    in.fail("its key id is not text");
  }
  if ((seen & 1U << password_field) == 0) in.fail("it has no file password");
  if ((seen & 1U << iv_field) == 0) in.fail("it has no IV");
  return header;
}

HeaderBytes Header::encode() const {
  if (key_id.size() > 255) throw Error(ErrorCode::invalid_argument, "a key id has at most 255 bytes");
  Buffer fields;
  WireWriter out(fields);
  out.text(encrypted_magic);
  out.bytes(std::array<std::uint8_t, 3>{header_version, key_id_field, static_cast<std::uint8_t>(key_id.size())});
  out.text(key_id);
  out.number<std::uint8_t>(password_field);
  out.bytes(password);
  out.number<std::uint8_t>(iv_field);
  out.bytes(iv);
  HeaderBytes bytes{};
  std::ranges::copy(fields.bytes(), bytes.begin());
  return bytes;
}

}  // namespace binvault::binlog
