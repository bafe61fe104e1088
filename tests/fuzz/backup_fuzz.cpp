// A keyring backup less its digest, which is added here. Entries are packed alike with and without a seal, so an
// unsealed input reaches all that lies behind the cipher.

#include <algorithm>

#include "crypto/primitives.h"
#include "harness.h"
#include "keyring/formats/backup.h"

void binvault::test::fuzz(Bytes input) {
  Buffer file;
  file.append(input);
  file.append(crypto::sha256(input));
  const PassphraseSource only_if_cheap = [&] {
    const Bytes cost = input.subspan(keyring::backup_magic.size() + 5, 3);
    if (std::ranges::max(cost) > 4) throw Error(ErrorCode::wrong_passphrase, "too slow to fuzz");
    return Secret("phrase");
  };
  keyring::Entries entries;
  if (!accepts([&] { entries = keyring::parse_backup(file.bytes(), only_if_cheap); })) return;
  const keyring::Entries again = keyring::parse_backup(keyring::format_backup(entries, std::nullopt).bytes(), {});
  insist(again.size() == entries.size() && keyring::holds_all(again, entries), "a backup has every entry");
}
