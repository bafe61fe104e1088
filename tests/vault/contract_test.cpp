// What every writable keyring promises. These tests run on SQLite, or on the real Vault whose address is in
// BINVAULT_TEST_VAULT, as tests/interop/keyring/test_vault.py has it.

#include <array>
#include <thread>

#include "binvault/vault.h"
#include "keyring/entries/key_id.h"
#include "keyring/formats/mysql_json.h"
#include "keyring/master_keys.h"
#include "keyring/stored/stored_keyring.h"
#include "support/fixtures.h"
#include "support/test.h"

namespace binvault::test {
namespace {

std::string numbered(std::uint32_t number) { return keyring::KeyId{source_uuid, number}.to_string(); }

class AnyKeyring {
 public:
  AnyKeyring() {
    use_cheap_kdf();
    if (vault_ == nullptr) {
      create_keyring(path_, passphrase("phrase"));
    } else {
      write_bytes(path_, "vault_url = " + std::string(vault_) + "\ntoken = test-token\n" +
                             "secret_mount_point = secret/contract/" + Uuid::random().to_string());
    }
    keys = open();
  }

  /// As another process would.
  [[nodiscard]] std::shared_ptr<KeyringFile> open() const {
    return vault_ != nullptr ? open_vault_keyring(path_) : open_keyring(path_, Secret("phrase"));
  }

  [[nodiscard]] Strings ids() const {
    Strings found;
    for (const KeyInfo& info : keys->list()) found.push_back(info.id);
    std::sort(found.begin(), found.end());
    return found;
  }

  [[nodiscard]] std::shared_ptr<KeyringFile> of_mysql(const keyring::Entries& entries) const {
    write_bytes(scratch / "mysql.json", std::string(to_text(keyring::format_mysql_json(entries).bytes())));
    return open_keyring(scratch / "mysql.json");
  }

  [[nodiscard]] std::shared_ptr<KeyringFile> backup() const { return open_keyring(backup_path, Secret("other")); }

  TempDir scratch;
  Path logs = scratch / "logs";
  Path backup_path = scratch / "backup";
  Secret key = Secret::random(32);
  std::shared_ptr<KeyringFile> keys;

 private:
  const char* vault_ = std::getenv("BINVAULT_TEST_VAULT");
  Path path_ = scratch / "keyring";
};

}  // namespace

TEST_CASE_METHOD(AnyKeyring, "any keyring finds what another process adds, and never changes a key", "[contract]") {
  CHECK(ids().empty());
  CHECK(!keys->fetch(numbered(1)));
  open()->add(numbered(1), key);
  CHECK(keys->fetch(numbered(1)) == key);
  CHECK(keys->list().at(0).added > std::chrono::system_clock::now() - std::chrono::minutes(30));
  keys->add(numbered(1), key);
  CHECK_FAILS(keys->add(numbered(1), Secret::random(32)), key_conflict, numbered(1));
  CHECK(open()->fetch(numbered(1)) == key);
  CHECK(!keys->fetch("a damaged \xff\xff\xff id/../?"));
}

TEST_CASE_METHOD(AnyKeyring, "in any keyring, exactly one of the hosts that race for an id gets it", "[contract]") {
  constexpr std::uint32_t rounds = 10;
  std::array<std::map<std::string, Secret>, 4> won;
  {
    std::vector<std::jthread> hosts;
    hosts.reserve(won.size());
    for (auto& own : won) {
      hosts.emplace_back([&own, host = open()] {
        for (std::uint32_t number = 1; number <= rounds; ++number) {
          try {
            own[numbered(number)] = keyring::add_master_key(*host, numbered(number)).key;
          } catch (const Error& error) {
            if (error.code() != ErrorCode::key_conflict) throw;
          }
        }
      });
    }
  }
  std::size_t winners = 0;
  for (const auto& own : won) {
    winners += own.size();
    for (const auto& [id, bytes] : own) CHECK(keys->fetch(id) == bytes);
  }
  CHECK(winners == rounds);
}

TEST_CASE_METHOD(AnyKeyring, "any keyring removes just the named keys, and a backup brings them back", "[contract]") {
  keys->add(numbered(1), key);
  keys->add(numbered(2), Secret::random(32));
  CHECK(keys->backup_to(backup_path, passphrase("other"), Overwrite::no) == 2);
  keys->remove({numbered(1), numbered(7)});
  CHECK(ids() == Strings{numbered(2)});
  CHECK((!keys->fetch(numbered(1)) && !open()->fetch(numbered(1))));

  const MergeResult result = keys->merge(*backup());
  CHECK((result.added == 1 && result.already_present == 1));
  CHECK(open()->fetch(numbered(1)) == key);
}

TEST_CASE_METHOD(AnyKeyring, "any keyring takes nothing of a merge that has a conflict", "[contract]") {
  keys->add(numbered(2), key);
  keyring::Entries entries;
  for (const std::uint32_t number : {1U, 2U, 3U}) entries[{numbered(number)}].data = Secret::random(32);
  CHECK_FAILS(keys->merge(*of_mysql(entries)), key_conflict, numbered(2));
  CHECK(ids() == Strings{numbered(2)});
}

TEST_CASE_METHOD(AnyKeyring, "MySQL's other entries pass through any keyring, and counters only rise", "[contract]") {
  const keyring::EntryName counter{"MySQLReplicationKey_" + source_uuid.to_string()};
  const keyring::EntryName users{"a+b/c 1_~>", "app@localhost"};
  keyring::Entries entries;
  entries[{numbered(1)}].data = key.clone();
  entries[users] = {Secret::random(1000), "SECRET"};
  for (const std::uint32_t number : {1U, 3U, 2U}) {
    entries[counter].data = keyring::encode_counter(number);
    keys->merge(*of_mysql(entries));
  }
  CHECK(ids() == Strings{counter.id, numbered(1)});
  CHECK(keyring::current_master_key(*keys, source_uuid, 1).id == numbered(4));

  open()->export_to(scratch / "export.json", Overwrite::no);
  const keyring::Entries exported = keyring::parse_mysql_json(read_bytes(scratch / "export.json"));
  CHECK(keyring::holds_all(exported, entries));
  CHECK(exported.at(users).type == "SECRET");
  CHECK(keyring::decode_counter(exported.at(counter).data) == 4U);
}

TEST_CASE_METHOD(AnyKeyring, "a log lives through rotation and prune on any keyring", "[contract]") {
  Log log = Log::open(logs, {.keyring = keys});
  Session session = log.session();
  commit_row(session, "before");
  const Strings first = ids();
  const std::string second = log.rotate_master_key().key_id;
  commit_row(session, "after");
  CHECK(prune_keys(*open(), {logs}, Prune::remove) == first);
  log.close();
  CHECK(ids() == Strings{second});
  CHECK(rows_in(logs, open()) == Strings{"before", "after"});
}

TEST_CASE_METHOD(AnyKeyring, "a key that any keyring loses under a writer is written back", "[contract]") {
  Log log = Log::open(logs, {.keyring = keys});
  Session session = log.session();
  commit_row(session, "row");
  open()->remove(ids());
  log.close();
  CHECK(rows_in(logs, open()) == Strings{"row"});
}

TEST_CASE_METHOD(AnyKeyring, "the standing backup of any keyring gains each key, and loses none", "[contract]") {
  keys->add(numbered(1), key);
  keys->backup_to(backup_path, std::nullopt, Overwrite::no);
  keys->remove({numbered(1)});
  keep_backup(*keys, backup_path, Secret("other"));
  CHECK(backup()->sealed());

  Log log = Log::open(logs, {.keyring = keys});
  CHECK(check_keys(*backup(), {logs}).opened == 1);
  static_cast<void>(log.rotate_master_key());
  CHECK(check_keys(*backup(), {logs}).opened == 2);
  CHECK(backup()->list().size() == 3);
  CHECK(backup()->fetch(numbered(1)) == key);
  CHECK(ids().size() == 2);
  CHECK(!std::filesystem::exists(scratch / "backup.old-1"));
}

TEST_CASE_METHOD(AnyKeyring, "on any keyring, no key is used that the standing backup lacks", "[contract]") {
  keep_backup(*keys, backup_path, Secret("other"));
  const std::string sound = read_bytes(backup_path);
  auto& stored = keyring::StoredKeyring::from(*keys);
  const auto add_and_spoil = [&] {
    keys->add(numbered(1), key);
    write_bytes(backup_path, "something else");
  };
  CHECK_FAILS(stored.add_with_backup(add_and_spoil), exists, "not a backup");
  CHECK_FAILS(keyring::current_master_key(*keys, source_uuid, 0), exists, "without a backup");
  CHECK_FAILS(keyring::add_master_key(*keys, numbered(2)), exists, "without a backup");
  CHECK(ids() == Strings{numbered(1)});
  CHECK(read_bytes(backup_path) == "something else");

  write_bytes(backup_path, sound);
  CHECK(keyring::current_master_key(*keys, source_uuid, 0).key == key);
  CHECK(backup()->fetch(numbered(1)) == key);
}

}  // namespace binvault::test
