#include "vault/config.h"

#include "binvault/vault.h"
#include "support/fixtures.h"
#include "support/test.h"
#include "vault/secrets.h"

namespace binvault::test {
namespace {

const std::string plugin_form =
    "vault_url = https://vault.example:8200\nsecret_mount_point = secret/mysql\ntoken = hvs.hush\n"
    "vault_ca = /etc/ca.pem\nsecret_mount_point_version = 2\n";

std::string replaced(std::string text, const std::string& from, const std::string& to) {
  for (std::size_t at = 0; (at = text.find(from, at)) != std::string::npos; at += to.size()) {
    text.replace(at, from.size(), to);
  }
  return text;
}

std::string as_utf16(const std::string& text) {
  std::string wide = "\xFF\xFE";
  for (const char c : text) wide += {c, '\0'};
  return wide;
}

}  // namespace

TEST_CASE("a configuration for Vault means the same however it was saved") {
  const std::string form =
      GENERATE(as<std::string>(), plugin_form, replaced(plugin_form, " = ", "="),
               "# Keys\n[vault]\n\n  VAULT_URL\t=\t\"https://vault.example:8200/\"  # main\n; why\n"
               "secret-mount-point = /secret/mysql/ # ours\ntoken = 'hvs.hush'\nvault_ca = /etc/ca.pem \n"
               "vault_namespace =\nsecret_mount_point_version = 2",
               R"({"vault_url": "https://vault.example:8200", "secret_mount_point": "secret/mysql", "token": "hvs.hush",
          "vault_ca": "/etc/ca.pem", "secret_mount_point_version": "2", "timeout": 15})",
               R"(// Keys
         {"other": {"token": "inner", "list": [1, {"timeout": 2}]}, "read_local_config": false, "timeout": "15",
          "vault_url": " https:\/\/vault.example:8200 ", "secret_mount_point": "secret/mysql", /* ours */
          "token": "hvs.hush\n", "vault_ca": "/etc/ca.pem", "secret_mount_point_version": 2, "vault_namespace": null})");
  for (const std::string& file : {form, "\xEF\xBB\xBF" + replaced(form, "\n", "\r\n"), replaced(form, "\n", "\r"),
                                  as_utf16(replaced(form, "\n", "\r\n"))}) {
    INFO(file);
    CHECK(vault::looks_like_config(to_bytes(file)));
    const vault::Config config = vault::parse_config(to_bytes(file));
    CHECK(config.url == "https://vault.example:8200");
    CHECK(config.mount_point == "secret/mysql");
    CHECK(config.token == Secret("hvs.hush"));
    CHECK(config.ca_file == "/etc/ca.pem");
    CHECK(config.version == vault::EngineVersion::two);
    CHECK(config.name_space.empty());
    CHECK(config.timeout == std::chrono::seconds(15));
  }
}

TEST_CASE("a faulty configuration for Vault is refused with its cause, and without its token") {
  const std::vector<std::pair<std::string, std::string>> cases{
      {replaced(plugin_form, "token =", "token"), "line 3 is not"},
      {replaced(plugin_form, "token =", "hush ="), "line 3 has an unknown name"},
      {replaced(plugin_form, "hvs.", "hvs. "), "token has a space"},
      {plugin_form + "token = hush", "token is given twice"},
      {plugin_form + "timeout = 1m", "timeout is not"},
      {replaced(plugin_form, "= 2", "= 3"), "none of 1, 2 and AUTO"},
      {replaced(plugin_form, "https://", ""), "vault_url is not like"},
      {replaced(plugin_form, "https://", "https://me:hush@"), "vault_url is not like"},
      {replaced(plugin_form, "https", "http"), "not https"},
      {replaced(plugin_form, "/mysql", "/../sys"), ".. in it"},
      {replaced(plugin_form, "secret/mysql", "/"), "no secret_mount_point"},
      {R"({"token": "hush", "token": "hush"})", "token is given twice"},
      {R"({"token": ["hush"]})", "not one value"},
      {R"({"token": "hush"})", "no vault_url"},
      {"{\n\"token\": \"hush\",\n}", "invalid in line 3"},
      {R"({"token": "hush)", "cut short"},
      {"{\"a\":" + std::string(60'000, '['), "cut short"}};
  for (const auto& [file, cause] : cases) {
    const Error error = error_of([&file = file] { static_cast<void>(vault::parse_config(to_bytes(file))); });
    INFO(error.what());
    CHECK(std::string(error.what()).find(cause) != std::string::npos);
    CHECK(std::string(error.what()).find("hush") == std::string::npos);
  }
}

TEST_CASE("no keyring is taken for a configuration, whatever its ids") {
  const TempDir directory;
  const auto keys = create_keyring(directory / "sqlite", std::nullopt);
  keys->add("vault_url = secret_mount_point", Secret::random(32));
  keys->backup_to(directory / "backup", std::nullopt, Overwrite::no);
  keys->export_to(directory / "json", Overwrite::no);
  keys->export_as(directory / "plugin", Overwrite::no, ExportFormat::keyring_file);
  for (const char* name : {"sqlite", "backup", "json", "plugin", "absent", "."}) {
    CHECK(!is_vault_configuration(directory / name));
  }
  write_bytes(directory / "vault.cnf", replaced(plugin_form, "/etc/", ""));
  CHECK(is_vault_configuration(directory / "vault.cnf"));
  CHECK(vault::read_config(directory / "vault.cnf").ca_file == directory / "ca.pem");
}

TEST_CASE("an entry has Percona's name in Vault, and other secrets have no entry") {
  CHECK(vault::secret_name({"key", "me"}) == "M19rZXkyX21l");
  CHECK(vault::secret_name({"key"}) == "M19rZXkwXw==");
  CHECK(vault::entry_name("M19rZXkyX21l") == keyring::EntryName{"key", "me"});
  CHECK(!vault::secret_name({"???"}));
  for (const char* other : {"", "passphrase", "folder/", "M19rZXk=", "OV9rZXkwXw==", "M19rZXkwXw"}) {
    CHECK(!vault::entry_name(other));
  }
}

}  // namespace binvault::test
