#include "keyring/formats/mysql_plugin.h"

#include <algorithm>

#include "base/cat.h"
#include "base/text.h"
#include "base/wire.h"
#include "binvault/error.h"
#include "crypto/primitives.h"

namespace binvault::keyring {
namespace {

void read_plugin_record(WireReader& records, Entries& entries) {
  constexpr std::string_view mask = "*305=Ljt0*!@$Hnm(*-9-w;:";
  // The size counts its own eight bytes. One below that wraps, and so is refused too.
  WireReader record(records.take(records.number<std::uint64_t>() - 8), "a record");
  std::array<std::uint64_t, 4> sizes{};
  for (std::uint64_t& size : sizes) size = record.number<std::uint64_t>();
  EntryName name;
  Entry entry;
  name.id = record.text(sizes[0]);
  entry.type = record.text(sizes[1]);
  name.user = record.text(sizes[2]);
  entry.data = Secret(record.take(sizes[3]));
  for (std::size_t i = 0; std::uint8_t & byte : entry.data.fill()) byte ^= to_bytes(mask)[i++ % mask.size()];
  add_entry(entries, std::move(name), std::move(entry));
}

}  // namespace

Entries parse_mysql_plugin(Bytes file) {
  constexpr std::string_view end_mark = "EOF";
  WireReader in(file, "its content");
  in.take(plugin_magic.size());
  const std::string_view version = in.text(3);
  if (version != "1.0" && version != "2.0") {
    throw Error(ErrorCode::unsupported, cat("binvault does not read keyring_file version ", printable(version)));
  }
  const std::size_t digest_size = version == "2.0" ? sizeof(crypto::Digest) : 0;
  WireReader records(in.take(in.rest().size() - end_mark.size() - digest_size), "a record");
  if (in.text(end_mark.size()) != end_mark) in.fail("its end is missing");
  if (digest_size != 0 && !std::ranges::equal(in.rest(), crypto::sha256(records.rest()))) {
    in.fail("its checksum does not match");
  }
  Entries entries;
  while (!records.at_end()) read_plugin_record(records, entries);
  return entries;
}

}  // namespace binvault::keyring
