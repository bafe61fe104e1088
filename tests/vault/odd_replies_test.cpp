// What stands between binvault and Vault: proxies, standbys, quotas. A single real Vault gives none of these replies.

#include "binvault/vault.h"
#include "support/fixtures.h"
#include "support/scripted_http.h"
#include "support/test.h"

namespace binvault::test {
namespace {

const std::string mount_reply = ScriptedHttp::reply(200, R"({"data":{"path":"kv/","options":{"version":"2"}}})");
const std::string key_reply =
    ScriptedHttp::reply(200, R"({"data":{"data":{"type":"AES","value":"a2V5"},"metadata":{"version":1}}})");

std::shared_ptr<KeyringFile> keyring_at(const ScriptedHttp& server, const TempDir& directory) {
  write_bytes(
      directory / "vault.cnf",
      "vault_url = " + server.url() + "\nsecret_mount_point = kv/a b\ntoken = hvs.hush-hush\nvault_namespace = team");
  return open_vault_keyring(directory / "vault.cnf");
}

}  // namespace

TEST_CASE("only Vault's own word makes a key absent or a list empty") {
  const auto [reply, code] = GENERATE(table<std::string, ErrorCode>(
      {{ScriptedHttp::reply(404, "<html>Not found</html>"), ErrorCode::bad_keyring},
       {ScriptedHttp::reply(404, R"({"errors":["no handler for route"]})"), ErrorCode::bad_keyring},
       {ScriptedHttp::reply(404, R"({"data":null,"warnings":["Invalid path"]})"), ErrorCode::bad_keyring},
       {ScriptedHttp::reply(200, "<html>Log in</html>"), ErrorCode::bad_keyring},
       {ScriptedHttp::reply(204, ""), ErrorCode::bad_keyring},
       {ScriptedHttp::reply(400, R"({"errors":["bad header hvs.hush-hush"]})"), ErrorCode::bad_keyring},
       {ScriptedHttp::reply(307, "", "Location: file:///dev/null\r\n"), ErrorCode::bad_keyring},
       {ScriptedHttp::reply(429, R"({"errors":["rate limit quota exceeded"]})"), ErrorCode::locked},
       {ScriptedHttp::reply(400, R"({"errors":["Upgrading from non-versioned to versioned data."]})"),
        ErrorCode::locked},
       {ScriptedHttp::reply(502, R"({"errors":[]})"), ErrorCode::locked}}));
  const TempDir directory;
  const ScriptedHttp server({mount_reply, reply, reply});
  const auto keys = keyring_at(server, directory);
  for (const Error& error :
       {error_of([&] { static_cast<void>(keys->fetch("key")); }), error_of([&] { static_cast<void>(keys->list()); })}) {
    INFO(error.what());
    CHECK(error.code() == code);
    CHECK(std::string(error.what()).find("hush") == std::string::npos);
  }
}

TEST_CASE("a standby's redirect is followed, with the token and the namespace") {
  const TempDir directory;
  const ScriptedHttp active({key_reply});
  const ScriptedHttp standby({mount_reply, ScriptedHttp::reply(307, "", "Location: " + active.url() + "/v1/x\r\n")});
  CHECK(keyring_at(standby, directory)->fetch("key") == Secret("key"));
  CHECK(standby.requests().at(1).starts_with("GET /v1/kv/data/a%20b/M19rZXkwXw%3D%3D "));
  for (const char* header : {"\r\nX-Vault-Token: hvs.hush-hush\r\n", "\r\nX-Vault-Namespace: team\r\n"}) {
    CHECK(active.requests().at(0).find(header) != std::string::npos);
  }
}

TEST_CASE("a read after a write names the write's index, and waits for a standby that is behind") {
  const TempDir directory;
  const std::string absent = ScriptedHttp::reply(404, R"({"errors":[]})");
  const std::string behind = ScriptedHttp::reply(412, R"({"errors":["required index state not present"]})");
  const std::string written = ScriptedHttp::reply(200, R"({"data":{"version":1}})", "X-Vault-Index: djE6YQ==\r\n");
  const ScriptedHttp server({mount_reply, absent, written, behind, behind, key_reply});
  const auto keys = keyring_at(server, directory);
  keys->add("key", Secret("key"));
  CHECK(keys->fetch("key") == Secret("key"));
  REQUIRE(server.requests().size() == 6);
  CHECK(server.requests().back().find("\r\nX-Vault-Index: djE6YQ==\r\n") != std::string::npos);
}

TEST_CASE("a token file that is not there yet is a failure that passes, and a new token in it is taken") {
  const TempDir directory;
  const ScriptedHttp server({mount_reply, ScriptedHttp::reply(403, R"({"errors":["permission denied"]})"), key_reply});
  const auto config = directory / "vault.cnf";
  write_bytes(config, "vault_url = " + server.url() + "\nsecret_mount_point = kv/a\ntoken_file = sink");
  ::unsetenv("VAULT_TOKEN");
  CHECK_FAILS(open_vault_keyring(config), locked, "sink does not exist yet");
  write_bytes(directory / "sink", "");
  CHECK_FAILS(open_vault_keyring(config), locked, "or is empty");
  write_bytes(directory / "sink", R"({"token":"wrapped"})");
  CHECK_FAILS(open_vault_keyring(config), wrong_passphrase, "only the token");
  write_bytes(directory / "sink", "hvs.first\n");
  const auto keys = open_vault_keyring(config);
  write_bytes(directory / "sink", "hvs.second");
  CHECK(keys->fetch("key") == Secret("key"));
  CHECK(server.requests().at(0).find("X-Vault-Token: hvs.first\r\n") != std::string::npos);
  CHECK(server.requests().at(2).find("X-Vault-Token: hvs.second\r\n") != std::string::npos);
}

TEST_CASE("where sys/ is barred, the engine is found by its configuration") {
  const TempDir directory;
  const ScriptedHttp server({ScriptedHttp::reply(404, "barred"),
                             ScriptedHttp::reply(200, R"({"data":{"max_versions":0,"cas_required":false}})"),
                             key_reply});
  CHECK(keyring_at(server, directory)->fetch("key") == Secret("key"));
  CHECK(server.requests().at(1).starts_with("GET /v1/kv/config "));
}

TEST_CASE("a host that loses the race between its look and its write gets a conflict") {
  const TempDir directory;
  const ScriptedHttp server({mount_reply, ScriptedHttp::reply(404, R"({"errors":[]})"),
                             ScriptedHttp::reply(400, R"({"errors":["check-and-set parameter did not match"]})"),
                             key_reply});
  CHECK_FAILS(keyring_at(server, directory)->add("key", Secret("mine")), key_conflict, "another key");
  CHECK(server.requests().at(2).ends_with(R"({"options":{"cas":0},"data":{"type":"AES","value":"bWluZQ=="}})"));
}

}  // namespace binvault::test
