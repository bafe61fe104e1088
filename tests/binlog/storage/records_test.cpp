#include "binlog/storage/records.h"

#include "base/cat.h"
#include "binlog/storage/log_storage.h"
#include "io/files.h"
#include "support/fixtures.h"
#include "support/test.h"

namespace binvault::test {
namespace {

using binlog::LogFile;
using binlog::RecordName;
using binlog::unseal_record;

/// Each record of a directory as "KIND LOG NUMBER CONTENT", or with "stale" for one that is not its log's.
Strings records_in(const Path& directory, Keyring* keyring) {
  Strings found;
  for (const RecordName& name : binlog::directory_storage(directory)->list_records({})) {
    std::string content = "stale";
    if (io::exists(directory / name.log)) {
      const LogFile log = LogFile::open(directory / name.log, keyring);
      if (name.belongs_to(log)) content = to_text(load_record(log, name).bytes());
    }
    found.push_back(cat(name.kind, ' ', name.log, ' ', name.number, ' ', content));
  }
  return found;
}

struct Recorded : Store {
  void write(std::string_view row) const {
    Log log = open();
    Session session = log.session();
    commit_row(session, row);
  }
  RecordName save(const std::string& log, const std::string& kind, std::uint64_t number, std::string_view text) const {
    return save_record(LogFile::open(directory / log, keyring.get()), kind, number, to_bytes(text));
  }
  Report copy(bool encrypted, bool trust_times = false) const {
    CopyOptions how{.source_keyring = keyring.get()};
    how.overwrite = Overwrite::yes;
    how.trust_times = trust_times;
    return encrypted ? encrypt_to(directory.path(), target.path(), *keyring, how)
                     : decrypt_to(directory.path(), target.path(), how);
  }
  [[nodiscard]] Strings copied() const { return records_in(target.path(), keyring.get()); }

  TempDir target;
};

}  // namespace

TEST_CASE("records: a seal covers every byte, the name and the password") {
  const Secret password = GENERATE(true, false) ? Secret("password") : Secret();
  const RecordName name{"schema", "binlog.000001", 7, "0123456789abcdef"};
  CHECK(RecordName::parse(name.path()) == name);
  const std::string sealed(to_text(seal_record(name, to_bytes("content"), password).bytes()));
  CHECK(to_text(unseal_record(name, to_bytes(sealed), password).bytes()) == "content");
  CHECK((sealed.find("content") == std::string::npos) == !password.empty());
  for (std::size_t at = 0; at < sealed.size(); ++at) {
    std::string changed = sealed;
    changed[at] ^= 1;
    CHECK_THROWS_AS(unseal_record(name, to_bytes(changed), password), Error);
    CHECK_THROWS_AS(unseal_record(name, to_bytes(sealed).first(at), password), Error);
  }
  CHECK_FAILS(unseal_record({"schema", "binlog.000001", 8, name.mark}, to_bytes(sealed), password), damaged, "another");
  CHECK_FAILS(unseal_record(name, to_bytes(sealed), Secret("another")), damaged, "another file");
  for (const char* path : {"records/schema/../x", "records/Schema/a.00000000000000000007-0123456789abcdef",
                           "records/schema/a.99999999999999999999-0123456789abcdef"}) {
    CHECK(!RecordName::parse(path));
  }
}

TEST_CASE_METHOD(Recorded, "records: a copy that is up to date gets new ones, and loses outdated ones") {
  const bool encrypted = GENERATE(true, false);
  const bool trust_times = GENERATE(true, false);
  write("one");
  save("binlog.000001", "schema", 1, "first");
  const RecordName outdated = save("binlog.000001", "complete", 1, "then");
  CHECK(copy(encrypted).ok());
  save("binlog.000001", "schema", 2, "second");
  save("binlog.000001", "complete", 2, "now");
  binlog::remove_record(directory.path(), outdated);
  CHECK(copy(encrypted, trust_times).files.at(0).left_alone);
  CHECK(copied() == records_in(directory.path(), keyring.get()));
}

TEST_CASE_METHOD(Recorded, "records: a longer copy of a file leaves no stale ones") {
  Log log = open();
  save("binlog.000001", "schema", 1, "first");
  copy(true);
  Session session = log.session();
  commit_row(session, "more");
  CHECK(!copy(true).files.at(0).left_alone);
  CHECK(copied() == Strings{"schema binlog.000001 1 first"});
}

TEST_CASE_METHOD(Recorded, "records: those of a log that is set aside are set aside too") {
  const bool encrypted = GENERATE(true, false);
  write("one");
  save("binlog.000001", "schema", 1, "old");
  save("binlog.000001", "schema", 2, "only old");
  copy(encrypted);
  std::filesystem::remove_all(directory.path());
  write("two");
  save("binlog.000001", "schema", 1, "new");
  CHECK(copy(encrypted).set_aside.size() == 1);
  CHECK(copied() == Strings{"schema binlog.000001 1 new"});
  CHECK(io::fs().list(target / "records/schema/.set-aside").size() == 2);
}

TEST_CASE_METHOD(Recorded, "records: a damaged one fails verify and a copy's report, and the rest is copied") {
  write("one");
  flip_bit(directory / save("binlog.000001", "schema", 1, "first").path(), 30);
  save("binlog.000001", "schema", 2, "second");
  CHECK(verify().files.at(0).message.find("records/schema/binlog.000001") != std::string::npos);
  CHECK(!copy(true).ok());
  CHECK(copied() == Strings{"schema binlog.000001 2 second"});
}

TEST_CASE_METHOD(Recorded, "records: they go with their log, and a new log of that name gets none") {
  options.encryption = false;
  for (const char* row : {"one", "two", "three"}) write(row);
  for (const char* log : {"binlog.000001", "binlog.000002", "binlog.000003"}) save(log, "schema", 1, "text");
  purge(directory.path(), {.to = "binlog.000002"}, nullptr);
  io::fs().remove(directory / "binlog.000003");
  recover(directory.path(), nullptr, Force::yes);
  write("four");
  CHECK(records_in(directory.path(), nullptr) == Strings{"schema binlog.000002 1 text"});
}

TEST_CASE("records: a mirror that goes on under a new password seals them anew") {
  Store mirror;
  {
    Log log = mirror.open();
    Session session = log.session();
    commit_row(session, "one");
    const TempDir copy;
    static_cast<void>(encrypt_to(mirror.directory.path(), copy.path(), *mirror.keyring, {}));
    log.close();
    std::filesystem::remove_all(mirror.directory.path());
    std::filesystem::copy(copy.path(), mirror.directory.path(), std::filesystem::copy_options::recursive);
  }
  std::filesystem::copy(data_directory / "formats/v1/binvault.mirror", mirror.directory.path());
  const RecordName old = save_record(LogFile::open(mirror.directory / "binlog.000001", mirror.keyring.get()), "schema",
                                     1, to_bytes("text"));
  mirror.options.mirror = true;
  mirror.open().close();
  CHECK(!io::exists(mirror.directory / old.path()));
  CHECK(records_in(mirror.directory.path(), mirror.keyring.get()) == Strings{"schema binlog.000001 1 text"});
}

}  // namespace binvault::test
