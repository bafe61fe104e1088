// Readers and the writer of an archive in a directory, while it changes under them.

#include <random>
#include <thread>

#include "archive/write/push_session.h"
#include "base/cat.h"
#include "objectstore/open/open_store.h"
#include "support/fixtures.h"
#include "support/test.h"

namespace binvault::test {
namespace {

struct ArchivedStore : Store {
  TempDir far;
  std::string url = "file://" + far.path().string();
  Strings written;

  ArchivedStore() { options.sync_every = 0; }
  [[nodiscard]] archive::Archiver archiver() const {
    return {directory.path(), url, {.keyring = keyring, .no_keys = true, .interval = std::chrono::milliseconds(1)}};
  }
  void commit(Log& log, std::size_t size = 1) {
    Session session = log.session();
    written.push_back(cat(written.size(), std::string(size, '.')));
    commit_row(session, written.back(), std::ssize(written));
    log.flush();
  }
  [[nodiscard]] std::size_t count_pieces() const {
    return objectstore::open_store(objectstore::Location::parse(url))->list("tail", "").size();
  }
};

TEST_CASE_METHOD(ArchivedStore, "a reader goes on from the closed file when the pieces under it are removed") {
  Log log = open();
  for (int pushes = 0; pushes < 12; ++pushes) {
    commit(log, 20'000);
    archiver().push();
  }
  const archive::Mount mount(url);
  const Report before = binvault::verify(url, keyring.get());
  const bool tampered = GENERATE(false, true);
  bool closed = false;
  const Progress close_at_first_read = [&](std::uint64_t, std::uint64_t) {
    if (std::exchange(closed, true)) return;
    log.close();
    archiver().push();
    if (tampered) flip_bit(far / "logs/binlog.000001", 200'000);
  };
  const Report during = binvault::verify(url, keyring.get(), close_at_first_read);
  CHECK(count_pieces() == 0);
  CHECK(during.ok() == !tampered);
  CHECK((during.gtid_executed == before.gtid_executed) == !tampered);
}

TEST_CASE_METHOD(ArchivedStore, "a rival's file that arrives during an upload keeps its manifest") {
  Log log = open();
  commit(log);
  log.close();
  const bool with_manifest = GENERATE(false, true);
  bool arrived = false;
  const Progress rival = [&](std::uint64_t done, std::uint64_t) {
    if (done == 0 || std::exchange(arrived, true)) return;
    const auto store = objectstore::open_store(objectstore::Location::parse(url));
    if (with_manifest) REQUIRE(store->create("manifests/binlog.000001.manifest", to_bytes("theirs")));
    REQUIRE(store->create("logs/binlog.000001", to_bytes("theirs")));
  };
  archive::Archiver writer = archiver();
  CHECK_FAILS(writer.push(rival), locked, "another");
  CHECK(!writer.has("binlog.000001"));
  CHECK((std::filesystem::file_size(far / "manifests/binlog.000001.manifest") == 6) == with_manifest);
}

TEST_CASE_METHOD(ArchivedStore, "an upload that meets its own object has succeeded") {
  Log log = open();
  commit(log);
  log.close();
  const Progress first_try = [&](std::uint64_t done, std::uint64_t) {
    if (done == 0) return;
    std::filesystem::copy_file(directory / "binlog.000001", far / "logs/binlog.000001",
                               std::filesystem::copy_options::skip_existing);
  };
  CHECK(archiver().push(first_try).files == 1);
  const archive::Mount mount(url);
  CHECK(binvault::verify(url, keyring.get()).ok());
}

TEST_CASE_METHOD(ArchivedStore, "no header goes up whose key has left the keyring") {
  const objectstore::Location location = objectstore::Location::parse(url);
  const archive::PushOptions pushing{.keyring = keyring, .passphrase = Secret("open sesame")};
  const auto store = objectstore::open_store(location);
  archive::UploadState upload_state;
  archive::WriterLease lease(*store, location, archive::Contents(archive::Listing{}), directory.path(), pushing,
                             upload_state);
  CHECK_FAILS(lease.secure("rotated"), io, "left the keyring");
}

TEST_CASE_METHOD(ArchivedStore, "small pieces are joined, under a reader that has listed them") {
  Log log = open();
  const objectstore::Location location = objectstore::Location::parse(url);
  const archive::PushOptions pushing{.keyring = keyring, .no_keys = true};
  archive::UploadState upload_state;
  archive::ReaderKeys reader_keys(pushing);
  archive::PushSession session({location, pushing, upload_state, reader_keys, [] { return false; }}, directory.path(),
                               binlog::Catalog::of(view()));
  const auto step = [&] {
    commit(log);
    session.step(archive::PushSession::Pace::following);
  };
  while (written.size() < 1023) step();
  const archive::Mount mount(url);
  Reader reader = LogView::open(url, keyring).read({});
  CHECK(count_pieces() == 1023);
  step();
  session.finish();
  CHECK(count_pieces() == 1);
  CHECK(rows_of(reader) == written);
}

TEST_CASE_METHOD(ArchivedStore, "a follower of a busy archive gets every transaction once, in order") {
  options.max_file_size = 20'000;
  Log log = open();
  archive::Archiver writer = archiver();
  commit(log);
  writer.push();
  bool whole = false;
  std::jthread archiving([&](const std::stop_token& stop) { whole = writer.follow(stop); });
  const archive::Mount mount(url);
  Reader reader = LogView::open(url, keyring).read({});
  constexpr std::size_t count = 300;
  std::jthread committing([&] {
    for (std::minstd_rand random; written.size() < count; std::this_thread::sleep_for(std::chrono::milliseconds(3))) {
      commit(log, random() % 2000);
    }
  });
  Strings seen;
  for (int waits = 0; seen.size() < count && waits < 1000; ++waits, reader.wait(std::chrono::seconds(1))) {
    std::ranges::copy(rows_of(reader), std::back_inserter(seen));
  }
  committing.join();
  archiving = {};
  CHECK(whole);
  CHECK(seen == written);
  CHECK(writer.status().lag.count() == 0);
}

}  // namespace
}  // namespace binvault::test
