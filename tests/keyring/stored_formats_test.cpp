// What users have stored must open in every later release. Never change a sample: add one for each new version.

#include "crypto/primitives.h"
#include "support/fixtures.h"
#include "support/test.h"

namespace binvault::test {
namespace {

struct VersionOne : TempDir {
  VersionOne() {
    std::filesystem::copy(data_directory / "formats" / "v1", path(), std::filesystem::copy_options::recursive);
  }

  /// For the formats that have a 16-byte magic, a version and a closing digest.
  void raise_version(const std::string& name) const {
    std::string bytes = read_bytes(*this / name);
    bytes.resize(bytes.size() - sizeof(crypto::Digest));
    ++bytes.at(16);
    write_bytes(*this / name, bytes + std::string(to_text(crypto::sha256(to_bytes(bytes)))));
  }
};

}  // namespace

TEST_CASE_METHOD(VersionOne, "keyrings and backups of version 1 open logs that are in the middle of a key rotation") {
  const auto keyring =
      open_keyring(*this / GENERATE("sealed.db", "open.db", "sealed.backup", "open.backup"), Secret("sample"));
  CHECK(rows_in(*this / "logs", keyring) == Strings{"first", "second"});
  CHECK(recover(*this / "logs", keyring.get()).size() == 1);
  CHECK(!std::filesystem::exists(*this / "logs/binvault.rewrap"));
  CHECK(rows_in(*this / "logs", keyring) == Strings{"first", "second"});
}

TEST_CASE_METHOD(VersionOne, "a backup or a rotation record of a newer version is refused by name") {
  raise_version("open.backup");
  CHECK_FAILS(open_keyring(*this / "open.backup"), unsupported, "format version 2");
  raise_version("logs/binvault.rewrap");
  CHECK_FAILS(recover(*this / "logs", open_keyring(*this / "open.db").get()), unsupported, "format version 2");
}

}  // namespace binvault::test
