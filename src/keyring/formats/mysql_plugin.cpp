#include "keyring/formats/mysql_plugin.h"

#include <algorithm>

#include "base/cat.h"
#include "base/text.h"
#include "base/wire.h"
#include "binvault/error.h"
#include "crypto/primitives.h"

namespace binvault::keyring {
namespace {

constexpr std::string_view end_mark = "EOF";

/// XORs key data with the plugin's fixed mask. A second call undoes the first.
void apply_mask(MutableBytes data) {
  constexpr std::string_view mask = "*305=Ljt0*!@$Hnm(*-9-w;:";
  for (std::size_t i = 0; i < data.size(); ++i) data[i] ^= to_bytes(mask)[i % mask.size()];
}

void write_plugin_record(const EntryName& name, const Entry& entry, Buffer& records) {
  constexpr std::array<std::string_view, 4> known_types{"AES", "RSA", "DSA", "SECRET"};
  if (name.id.empty() || std::ranges::count(known_types, entry.type) == 0) {
    throw Error(
        ErrorCode::unsupported,
        cat("a keyring_file cannot hold the entry '", printable(name.id), "' of type '", printable(entry.type), '\''),
        "export as component_keyring_file");
  }
  const std::array<Bytes, 4> fields{to_bytes(name.id), to_bytes(entry.type), to_bytes(name.user), entry.data.reveal()};
  std::uint64_t size = (1 + fields.size()) * sizeof(std::uint64_t);
  for (const Bytes field : fields) size += field.size();
  const std::size_t padding = (8 - size % 8) % 8;
  WireWriter out(records);
  out.number(size + padding);
  for (const Bytes field : fields) out.number<std::uint64_t>(field.size());
  for (const Bytes field : fields) out.bytes(field);
  apply_mask(records.bytes().last(entry.data.size()));
  std::ranges::fill(records.extend(padding), 0);
}

void read_plugin_record(WireReader& records, Entries& entries) {
  // The size counts its own eight bytes. A size below eight wraps around, so `take` refuses it.
  WireReader record(records.take(records.number<std::uint64_t>() - 8), "a record");
  std::array<std::uint64_t, 4> sizes{};
  for (std::uint64_t& size : sizes) size = record.number<std::uint64_t>();
  EntryName name;
  Entry entry;
  name.id = record.text(sizes[0]);
  entry.type = record.text(sizes[1]);
  name.user = record.text(sizes[2]);
  entry.data = Secret(record.take(sizes[3]));
  apply_mask(entry.data.fill());
  add_entry(entries, std::move(name), std::move(entry));
}

}  // namespace

Buffer format_mysql_plugin(const Entries& entries) {
  Buffer file;
  file.append(cat(plugin_magic, "2.0"));
  const std::size_t start = file.size();
  for (const auto& [name, entry] : entries) write_plugin_record(name, entry, file);
  const crypto::Digest digest = crypto::sha256(file.bytes().subspan(start));
  file.append(end_mark);
  file.append(digest);
  return file;
}

Entries parse_mysql_plugin(Bytes file) {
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
