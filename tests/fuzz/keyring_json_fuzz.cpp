// The file of MySQL's component_keyring_file, in any text encoding.

#include "base/text.h"
#include "harness.h"
#include "keyring/formats/mysql_json.h"

void binvault::test::fuzz(Bytes input) {
  keyring::Entries entries;
  if (!accepts([&] { entries = keyring::parse_mysql_json(to_text(decode_text(input).bytes())); })) return;
  const keyring::Entries again = keyring::parse_mysql_json(to_text(keyring::format_mysql_json(entries).bytes()));
  insist(again.size() == entries.size() && keyring::holds_all(again, entries), "an export has every entry");
  accepts([&] { keyring::settle_counters(entries); });
}
