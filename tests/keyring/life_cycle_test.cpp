#include "binlog/storage/encryption_header.h"
#include "binlog/storage/log_file.h"
#include "keyring/entries/key_id.h"
#include "support/fixtures.h"
#include "support/test.h"

namespace binvault::test {
namespace {

using Numbers = std::vector<std::uint32_t>;

/// Three closed files under key 1, the second of them plain.
struct KeyedStore : Store {
  const Strings all{"a", "b", "c"};

  KeyedStore() {
    Log log = open();
    Session session = log.session();
    for (const std::string& row : all) {
      log.set_encryption(row != "b");
      commit_row(session, row);
    }
  }

  /// Each file's key number; 0 for a plain file.
  [[nodiscard]] Numbers key_numbers() const {
    Numbers numbers;
    for (const FileInfo& file : view().files())
      numbers.push_back(file.key_id ? keyring::KeyId::parse(*file.key_id)->number : 0);
    return numbers;
  }
  [[nodiscard]] std::string id(std::uint32_t number) const {
    return keyring::KeyId{*directory_uuid(directory.path()), number}.to_string();
  }
  KeyRotation rotate(Rewrap rewrap = Rewrap::yes) { return rotate_master_key(directory.path(), *keyring, rewrap); }
  Strings prune(Prune how = Prune::remove) { return prune_keys(*keyring, {directory.path()}, how); }
};

}  // namespace

TEST_CASE_METHOD(KeyedStore, "rotation at startup leaves old files and keys as they are") {
  options.rotate_key_at_startup = true;
  open().close();
  CHECK(key_numbers() == Numbers{1, 0, 1, 2});
  CHECK(prune().empty());
}

TEST_CASE_METHOD(KeyedStore, "an online rotation changes headers only, and retires the old key without deleting it") {
  const auto before = snapshot(directory.path());
  Log log = open();
  const KeyRotation rotation = log.rotate_master_key();
  CHECK((rotation.key_id == id(2) && rotation.rewrapped == 3 && rotation.problems.empty()));
  CHECK(key_numbers() == Numbers{2, 0, 2, 2, 2});
  CHECK(read_bytes(directory / "binlog.000001").substr(512) == before.at("binlog.000001").substr(512));
  CHECK(read_bytes(directory / "binlog.000002") == before.at("binlog.000002"));

  const std::vector<KeyUse> uses = list_keys(*keyring, {directory.path()});
  REQUIRE(uses.size() == 2);
  CHECK((!uses[0].current && uses[0].files.empty() && uses[1].current && uses[1].files.size() == 4));
  CHECK(prune(Prune::preview) == Strings{id(1)});
  CHECK(keyring->fetch(id(1)));
  CHECK(prune() == Strings{id(1)});
  CHECK(!keyring->fetch(id(1)));
  CHECK(rows() == all);
  log.set_encryption(false);
  CHECK_FAILS(log.rotate_master_key(), invalid_argument, "encryption is off");
}

TEST_CASE_METHOD(KeyedStore, "a file that cannot be re-wrapped is reported, keeps its key and stops no other") {
  const TempDir archive;
  std::filesystem::create_hard_link(directory / "binlog.000003", archive / "binlog.000003");
  const KeyRotation rotation = rotate();
  REQUIRE(rotation.problems.size() == 1);
  CHECK(rotation.problems[0].file == "binlog.000003");
  CHECK(key_numbers() == Numbers{2, 0, 1});
  CHECK(prune().empty());
}

TEST_CASE_METHOD(KeyedStore,
                 "a header torn at any byte is readable at once, and the next writer finishes the rotation") {
  const Path path = directory / "binlog.000001";
  const keyring::MasterKey key = keyring::add_master_key(*keyring, id(2));
  const binlog::HeaderChange change = binlog::LogFile::open(path, keyring.get()).plan_rewrap(key);
  binlog::RewrapRecord{key.id, {change}}.save(directory.path());
  std::string bytes = read_bytes(path);
  for (std::size_t count = 0; count < 100; ++count) {
    write_bytes(path, bytes.replace(0, count, to_text(change.after).substr(0, count)));
    REQUIRE(rows() == all);
  }
  if (GENERATE(true, false)) write_bytes(path, bytes.replace(0, 512, 512, '\0'));
  CHECK(rows() == all);
  CHECK_FAILS(prune(), locked, "unfinished");
  open().close();
  CHECK(!std::filesystem::exists(directory / "binvault.rewrap"));
  CHECK(key_numbers() == Numbers{2, 0, 2, 2});
  CHECK(rows() == all);
}

TEST_CASE_METHOD(KeyedStore, "a kill just after a header's write does not make its file young for a purge by age") {
  const auto now = std::filesystem::file_time_type::clock::now();
  std::filesystem::last_write_time(directory / "binlog.000002", now - std::chrono::days(2));
  const Path path = directory / "binlog.000001";
  const keyring::MasterKey key = keyring::add_master_key(*keyring, id(2));
  const binlog::HeaderChange change = binlog::LogFile::open(path, keyring.get()).plan_rewrap(key);
  binlog::RewrapRecord{key.id, {change}}.save(directory.path());
  write_bytes(path, read_bytes(path).replace(0, 512, to_text(change.after)));
  CHECK(open().purge({.keep_age = std::chrono::days(1)}) == Strings{"binlog.000001", "binlog.000002"});
}

TEST_CASE_METHOD(KeyedStore, "a keyring from an old backup never makes a second key of one id") {
  options.rotate_key_at_startup = true;
  open().close();
  options = {.keyring = keyring, .encryption = false};
  open().close();
  keyring->remove({id(2)});
  options = {.keyring = keyring, .rotate_key_at_startup = GENERATE(true, false)};
  open().close();
  CHECK(key_numbers() == Numbers{1, 0, 1, 2, 0, 3});
  CHECK(!list_keys(*keyring, {directory.path()})[1].present);
  CHECK_FAILS(prune(), key_missing, id(2));
}

TEST_CASE_METHOD(KeyedStore, "rotation at rest refuses a directory that is locked or crashed") {
  Log log = open();
  CHECK_FAILS(rotate(), locked, "another writer");
  const std::string in_use = read_bytes(directory / "binlog.000004");
  log.close();
  remove_manifests(directory.path());
  write_bytes(directory / "binlog.000004", in_use);
  CHECK_FAILS(rotate(), locked, "binvault recover");
  CHECK(keyring->list().size() == 1);
}

TEST_CASE_METHOD(KeyedStore,
                 "a prune spares the key of a log that the index lacks, and refuses over a damaged header") {
  const std::string archived = read_bytes(directory / "binlog.000001");
  rotate();
  write_bytes(directory / "saved-copy", archived);
  CHECK(prune().empty());
  std::filesystem::remove(directory / "saved-copy");
  flip_bit(directory / "binlog.000001", GENERATE(0, 4, 10, 30, 64, 70));
  CHECK_THROWS_AS(prune(), Error);
  CHECK(keyring->list().size() == 2);
}

TEST_CASE_METHOD(KeyedStore, "a damaged digit of the UUID in a header does not make its key look unused") {
  rotate(Rewrap::no);
  for (const char* name : {"binlog.000001", "binlog.000003"}) {
    std::string bytes = read_bytes(directory / name);
    bytes[30] = bytes[30] == '0' ? '1' : '0';
    write_bytes(directory / name, bytes);
  }
  CHECK(prune().empty());
}

TEST_CASE_METHOD(KeyedStore, "a clone makes its own key, reads with the source's, and never removes those") {
  const std::string source_key = id(1);
  rotate(Rewrap::no);
  std::filesystem::remove(directory / "auto.cnf");
  Log log = open();
  CHECK(log.view().files().back().key_id == id(1));
  CHECK(id(1) != source_key);
  CHECK(rows() == all);
  log.rotate_master_key();
  CHECK(prune() == Strings{id(1)});
  CHECK(keyring->fetch(source_key));
}

}  // namespace binvault::test
