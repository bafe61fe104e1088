// The file of MySQL's keyring_file plugin: as it is, and as records inside a frame with the right digest.

#include "base/cat.h"
#include "crypto/primitives.h"
#include "harness.h"
#include "keyring/formats/mysql_json.h"
#include "keyring/formats/mysql_plugin.h"

void binvault::test::fuzz(Bytes input) {
  const std::string framed = cat(keyring::plugin_magic, "2.0", to_text(input), "EOF", to_text(crypto::sha256(input)));
  for (const Bytes file : {input, to_bytes(framed)}) {
    accepts([&] { static_cast<void>(keyring::format_mysql_json(keyring::parse_mysql_plugin(file))); });
  }
}
