#include "keyring/formats/backup.h"

#include <algorithm>

#include "base/text.h"
#include "binvault/error.h"
#include "crypto/password_slips.h"
#include "crypto/sealing.h"

namespace binvault::keyring {
namespace {

constexpr std::uint32_t backup_version = 1;

Buffer pack_entries(const Entries& entries) {
  Buffer packed;
  WireWriter out(packed);
  for (const auto& [name, entry] : entries) {
    for (const std::string* text : {&name.id, &name.user, &entry.type, &entry.extension}) out.sized(to_bytes(*text));
    out.sized(entry.data.reveal());
    out.number<std::int64_t>(entry.added ? entry.added->time_since_epoch().count() : 0);
  }
  return packed;
}

Entries unpack_entries(Bytes packed) {
  Entries entries;
  for (WireReader in(packed, "an entry"); !in.at_end();) {
    EntryName name;
    Entry entry{.backed_up = true};
    for (std::string* text : {&name.id, &name.user, &entry.type, &entry.extension}) *text = to_text(in.sized());
    entry.data = Secret(in.sized());
    if (const auto added = in.number<std::int64_t>()) entry.added.emplace(std::chrono::seconds(added));
    add_entry(entries, std::move(name), std::move(entry));
  }
  return entries;
}

}  // namespace

Buffer format_backup(const Entries& entries, const std::optional<Secret>& passphrase) {
  Buffer file;
  WireWriter out(file);
  out.text(backup_magic);
  out.number(backup_version);
  out.number<std::uint8_t>(passphrase ? 1 : 0);
  const Buffer packed = pack_entries(entries);
  if (passphrase) {
    const auto kdf = crypto::KdfParameters::fresh();
    kdf.write(out);
    out.bytes(crypto::seal(crypto::derive_key(*passphrase, kdf), packed.bytes(), file.bytes()));
  } else {
    out.bytes(packed.bytes());
  }
  out.bytes(crypto::sha256(file.bytes()));
  return file;
}

Entries parse_backup(Bytes file, const PassphraseSource& passphrase) {
  // The digest ends every version of the format, so damage is never taken for a wrong passphrase or a newer version.
  const Bytes content = file.first(file.size() - std::min(file.size(), sizeof(crypto::Digest)));
  if (!std::ranges::equal(file.subspan(content.size()), crypto::sha256(content))) {
    throw Error(ErrorCode::damaged, "it is damaged or cut short: its checksum does not match", "use another backup");
  }
  WireReader in(content, "its header");
  in.take(backup_magic.size());
  if (const auto version = in.number<std::uint32_t>(); version != backup_version) {
    reject_version("it", version, backup_version);
  }
  const auto protection = in.number<std::uint8_t>();
  if (protection == 0) return unpack_entries(in.rest());
  if (protection != 1) in.fail("its kind of protection is unknown");
  const auto kdf = crypto::KdfParameters::read(in);
  const Bytes header = content.first(content.size() - in.rest().size());
  const Secret given = passphrase();
  const auto packed = crypto::unseal(crypto::derive_key(given, kdf), in.rest(), header);
  if (!packed)
    throw Error(ErrorCode::wrong_passphrase, "the passphrase is wrong", hint_of_slip(given, "the passphrase"));
  return unpack_entries(packed->reveal());
}

}  // namespace binvault::keyring
