// Push, pull and prune, with each request failing in turn, and with the process dying at each.

#include "archive/faulty_store.h"
#include "archive/maintenance/prune.h"
#include "archive/maintenance/pull.h"
#include "archive/write/writer.h"
#include "binlog/storage/log_storage.h"
#include "binlog/storage/records.h"
#include "support/fixtures.h"
#include "support/test.h"

namespace binvault::test {
namespace {

/// Three files with two rows each and a record. The archive has the first row.
struct SweptArchive : Store {
  TempDir far;
  Path root = far / "archive";
  std::string url = "file://" + root.string();
  StoreFaults faults{url};
  std::optional<Log> log;
  const Strings all{"1", "2", "3", "4", "5", "6"};
  const std::chrono::sys_seconds future = std::chrono::sys_days(std::chrono::year(2100) / 1 / 1);

  SweptArchive() {
    use_cheap_kdf();
    log = open();
    Session session = log->session();
    for (std::int64_t number = 1; number <= 6; ++number) {
      commit_row(session, std::to_string(number), number);
      if (number == 1) push();
      if (number == 2 || number == 4) log->rotate();
    }
    binlog::save_record(binlog::LogFile::open(directory / "binlog.000002", keyring.get()), "note", 1, to_bytes("text"));
  }

  archive::Pushed push(bool append_only = false) {
    archive::PushOptions pushing{.keyring = keyring, .passphrase = Secret("sesame"), .append_only = append_only};
    pushing.diagnostics = [](auto&&...) {};
    return archive::Writer(directory.path(), faults.location(), std::move(pushing)).push();
  }
  [[nodiscard]] std::shared_ptr<Keyring> archived_keys() const {
    return archive::open_keys(url, [] { return Secret("sesame"); });
  }
  [[nodiscard]] Strings archived_rows() const {
    return rows_of(archive::open_logs(url, archived_keys()).read_from({}));
  }
  [[nodiscard]] bool is_sound() const {
    const archive::Mount mount(url);
    return binvault::verify(url, archived_keys().get()).ok();
  }
  [[nodiscard]] std::size_t count(const std::string& folder) const {
    return objectstore::open_store(objectstore::Location::parse(url))->list(folder, "").size();
  }

  /// Runs `action` on the archive as it is now, once for each request and fault. `check` hears whether it succeeded.
  void sweep(const std::function<void()>& action, const std::function<void(bool)>& check) {
    constexpr auto recursive = std::filesystem::copy_options::recursive;
    std::filesystem::copy(root, far / "before", recursive);
    unsigned failures = 0;
    for (const StoreFault fault : {StoreFault::refused, StoreFault::reply_lost, StoreFault::death}) {
      for (unsigned at = 0, seen = 1; at < seen; at += sweep_step()) {
        INFO("fault " << static_cast<int>(fault) << " at request " << at);
        std::filesystem::remove_all(root);
        std::filesystem::copy(far / "before", root, recursive);
        seen = 0;
        faults.revive([&] { return seen++ == at ? fault : StoreFault::none; });
        bool succeeded = false;
        try {
          action();
          succeeded = true;
        } catch (const Error& error) {
          INFO(error.what());
          CHECK(error.code() == ErrorCode::io);
          ++failures;
        }
        faults.revive();
        seen += seen > at ? sweep_step() : 0;  // There may be more requests after the one that failed.
        check(succeeded);
      }
    }
    CHECK(failures > 0);
  }
};

TEST_CASE_METHOD(SweptArchive, "a push that fails at any request loses nothing, and the next one finishes it") {
  const bool append_only = GENERATE(false, true);
  faults.destructive_requests = 0;
  sweep(
      [&] {
        const archive::Pushed pushed = push(append_only);
        REQUIRE(pushed.problems.empty());
      },
      [&](bool succeeded) {
        const Strings rows = archived_rows();
        REQUIRE(rows.size() >= (succeeded ? all.size() : 1));
        REQUIRE(std::ranges::mismatch(rows, all).in1 == rows.end());
        REQUIRE((rows.size() < 3 || count("records") == 1));
        REQUIRE(push(append_only).problems.empty());
        REQUIRE(archived_rows() == all);
        REQUIRE(is_sound());
        REQUIRE(count("tail/binlog.000001") == (append_only ? 1 : 0));
      });
  CHECK((faults.destructive_requests == 0) == append_only);
}

TEST_CASE_METHOD(SweptArchive, "a pull that fails at any request says so, and the next one finishes it") {
  push();
  const Path pulled = far / "pulled";
  const auto pull = [&] {
    const Report report = archive::pull(faults.location(), pulled, keyring.get(), {}, {});
    REQUIRE(report.ok());
  };
  sweep(pull, [&](bool succeeded) {
    if (!succeeded) pull();
    REQUIRE(rows_in(pulled, keyring) == all);
    REQUIRE(binlog::directory_storage(pulled)->list_records("note").size() == 1);
    std::filesystem::remove_all(pulled);
  });
}

TEST_CASE_METHOD(SweptArchive,
                 "a prune that fails at any request leaves a sound archive, and the next one finishes it") {
  push(true);
  const auto prune = [&] { archive::prune(faults.location(), future, Prune::remove, keyring.get()); };
  sweep(prune, [&](bool succeeded) {
    const Strings rows = archived_rows();
    REQUIRE((rows.size() == 2 || (!succeeded && rows.size() > 2)));
    REQUIRE(std::equal(rows.rbegin(), rows.rend(), all.rbegin()));
    REQUIRE(is_sound());
    prune();
    REQUIRE(archived_rows() == Strings{"5", "6"});
    REQUIRE(count("logs") + count("manifests") + count("records") + count("tail/binlog.000001") == 0);
  });
}

}  // namespace
}  // namespace binvault::test
