// An archive's catalogue: what it spares a reader, and that no state of it changes a result.

#include <mutex>
#include <random>
#include <set>

#include "archive/maintenance/pull.h"
#include "archive/write/catalogue_writer.h"
#include "base/cat.h"
#include "binlog/storage/mounts.h"
#include "support/fixtures.h"
#include "support/test.h"

namespace binvault::test {
namespace {

namespace fs = std::filesystem;
using archive::CatalogueEntry;
using archive::CatalogueSegment;
using objectstore::Object;

/// What a store was asked, and which of its logs are cold, with their manifests.
struct RequestTally {
  std::mutex mutex;
  std::size_t requests = 0;
  std::size_t bytes_written = 0;
  std::size_t changes = 0;  ///< Removals and replacements.
  std::set<std::string> logs_read;
  std::set<std::string> cold;
};

class TallyingStore final : public objectstore::ObjectStore {
 public:
  TallyingStore(std::shared_ptr<ObjectStore> store, RequestTally& tally) : store_(std::move(store)), tally_(tally) {}

  std::vector<Object> list_first(const std::string& folder, const std::string& after, std::size_t limit) override {
    std::vector<Object> objects = store_->list_first(folder, after, limit);
    add(tally_.requests, std::max<std::size_t>(1, (objects.size() + 999) / 1000));
    return objects;
  }
  std::optional<Object> describe(const std::string& key) override {
    add(tally_.requests, 1);
    return store_->describe(key);
  }
  bool read(const std::string& key, std::uint64_t offset, MutableBytes out) override {
    add(tally_.requests, 1);
    if (key.starts_with("logs/") || key.starts_with("manifests/")) {
      const std::string name = key.starts_with("logs/") ? Path(key).filename() : Path(key).stem();
      const std::lock_guard lock(tally_.mutex);
      if (tally_.cold.contains(name)) throw objectstore::ColdObject(cat(key, " is in cold storage"));
      tally_.logs_read.insert(name);
    }
    return store_->read(key, offset, out);
  }
  bool create(const std::string& key, Bytes content) override {
    add(tally_.requests, 1);
    add(tally_.bytes_written, content.size());
    return store_->create(key, content);
  }
  void replace(const std::string& key, Bytes content) override {
    add(tally_.changes, 1);
    store_->replace(key, content);
  }
  void remove(const std::vector<std::string>& keys) override {
    add(tally_.changes, 1);
    store_->remove(keys);
  }
  std::unique_ptr<objectstore::Upload> start_upload(const Object& object, Overwrite overwrite) override {
    return store_->start_upload(object, overwrite);
  }
  void drop_unfinished(const std::string& folder) override { store_->drop_unfinished(folder); }
  objectstore::Guarantees probe(bool may_remove) override { return store_->probe(may_remove); }

 private:
  void add(std::size_t& count, std::size_t more) {
    const std::lock_guard lock(tally_.mutex);
    count += more;
  }

  const std::shared_ptr<ObjectStore> store_;
  RequestTally& tally_;
};

std::string log_named(std::size_t number) { return binlog::LogName{"binlog", number}.to_string(); }
std::chrono::sys_seconds at_second(std::uint32_t time) { return std::chrono::sys_seconds(std::chrono::seconds(time)); }

/// What `extract` writes and warns of. Nothing if it fails.
std::optional<std::string> result_of(const Path& path, const std::shared_ptr<Keyring>& keyring,
                                     const Selection& selection) try {
  std::string bytes;
  const Extracted done = extract(LogView::open(path, keyring), selection, [&](Bytes more) { bytes += to_text(more); });
  return cat(done.gtids.to_string(), ' ', bytes.size(), ' ', done.warnings.size());
} catch (const Error&) {
  return std::nullopt;
}

/// Transaction N has the GTID N, and the time `first_time` + N.
struct CataloguedArchive : Store {
  static constexpr std::uint32_t first_time = 1'700'000'000;

  TempDir far;
  std::string url = "file://" + far.path().string();
  RequestTally tally;
  std::vector<std::string> file_of{""};  ///< By transaction.

  CataloguedArchive() { options.sync_every = 0; }

  [[nodiscard]] objectstore::Location location() {
    objectstore::Location parsed = objectstore::Location::parse(url);
    parsed.wrap = [this](std::shared_ptr<objectstore::ObjectStore> store, const objectstore::Cancelled&) {
      return std::make_shared<TallyingStore>(std::move(store), tally);
    };
    return parsed;
  }
  [[nodiscard]] std::shared_ptr<archive::Archive> connect() { return std::make_shared<archive::Archive>(location()); }
  [[nodiscard]] std::uint32_t last() const { return static_cast<std::uint32_t>(file_of.size() - 1); }

  void commit(Log& log, std::size_t size = 1) {
    Session session = log.session();
    const std::uint32_t number = last() + 1;
    file_of.push_back(commit_row(session, std::string(size, '.'), number, first_time + number).file);
    log.flush();
  }
  /// Closed files of one transaction each.
  void fill(std::size_t files) {
    Log log = open();
    for (std::size_t file = 0; file < files; ++file) {
      if (file > 0) log.rotate();
      commit(log);
    }
    log.close();
  }
  void push() const { archive::Archiver(directory.path(), url, {.keyring = keyring, .no_keys = true}).push(); }
  void catch_up() { archive::CatalogueWriter(*connect(), keyring.get(), false).flush(); }

  /// Runs `action` with the archive newly mounted, and returns its number of requests.
  std::size_t mounted(const std::function<void()>& action) {
    tally.requests = 0;
    tally.logs_read.clear();
    auto mount = binlog::mount(connect());
    action();
    mount.reset();  // Ends the threads that fetch ahead, which add to the tally.
    return tally.requests;
  }
  std::optional<std::string> extracted(const Selection& selection) {
    std::optional<std::string> result;
    mounted([&] { result = result_of(url, keyring, selection); });
    return result;
  }
  void lose(const std::string& name) const {
    fs::remove(far / ("logs/" + name));
    fs::remove(far / ("manifests/" + name + ".manifest"));
  }
  /// Changes entries as someone can who has no key.
  void forge(const std::function<void(std::vector<CatalogueEntry>&)>& change) const {
    for (const fs::directory_entry& object : fs::directory_iterator(far / "catalogue")) {
      CatalogueSegment segment = CatalogueSegment::decode(to_bytes(read_bytes(object.path())), "the segment");
      change(segment.entries);
      write_bytes(object.path(), std::string(to_text(segment.encode().bytes())));
    }
  }
  [[nodiscard]] static Selection second(std::uint32_t number) {
    return {.start_time = at_second(first_time + number), .stop_time = at_second(first_time + number + 1)};
  }
  [[nodiscard]] static Selection after(std::uint32_t number) { return {.exclude = source_gtids(cat("1-", number))}; }
};

TEST_CASE_METHOD(CataloguedArchive, "catalogue: the requests of a reader do not grow with the archive") {
  fill(120);
  push();
  for (const Selection& selection : {second(3), second(60), second(120), after(119), {.include = source_gtids("60")}}) {
    CHECK(extracted(selection) == result_of(directory.path(), keyring, selection));
    CHECK(tally.requests < 30);
    CHECK(tally.logs_read.size() <= 3);
  }
  CHECK(mounted([&] { CHECK(survey(url, keyring.get()).gtid_executed == source_gtids("1-120")); }) < 25);
  CHECK(mounted([&] { CHECK(list_keys(*keyring, {url}).at(0).files.size() == 120); }) < 25);
  const auto list_without_keys = [&] {
    const std::vector<LogSet> sets = find_logs(url);
    for (const Path& file : sets.at(0).files) {
      const FileInfo own = inspect(directory / file.filename());
      CHECK((inspect(file).key_id == own.key_id && inspect(file).size == own.size));
    }
  };
  CHECK(mounted(list_without_keys) < 25);
  const auto verify_all = [&] {
    CHECK(std::ranges::count(binvault::verify(url, keyring.get()).files, true, &FileReport::authenticated) == 120);
  };
  CHECK(mounted(verify_all) < 2 * 120 + 30);
  CHECK(tally.logs_read.size() == 120);
}

TEST_CASE_METHOD(CataloguedArchive, "catalogue: cold logs fail only a request that needs them, and are named") {
  fill(6);
  push();
  for (std::size_t number = 1; number < 6; ++number) tally.cold.insert(log_named(number));
  for (const Selection& selection : {second(6), after(5), {.include = source_gtids("6")}}) {
    CHECK(extracted(selection) == result_of(directory.path(), keyring, selection).value());
  }
  mounted([&] {
    CHECK(survey(url, keyring.get()).ok());
    CHECK_FAILS(extract(LogView::open(url, keyring), second(2), [](Bytes) {}), io, "binlog.000002 is in cold storage");
  });
}

TEST_CASE_METHOD(CataloguedArchive, "catalogue: a lost file fails a request that needs it, also at either end") {
  fill(5);
  push();
  const std::uint32_t lost = GENERATE(1U, 3U, 5U);
  lose(log_named(lost));
  CHECK(!extracted({}));
  CHECK(!extracted(second(lost)));
  CHECK(!extracted({.include = source_gtids(cat(lost))}));
  CHECK(extracted(after(4)).has_value() == (lost != 5));
  CHECK(extracted(second(lost == 5 ? 2 : 5)));
  mounted([&] { CHECK(statuses_of(binvault::verify(url, keyring.get())).at(lost - 1) == "missing"); });
  for (Keyring* keys : std::initializer_list<Keyring*>{keyring.get(), nullptr}) {
    CHECK(statuses_of(archive::pull(url, TempDir().path(), keys)).at(lost - 1) == "missing");
  }
  // The loss outlasts a writer's merges, and ends when the writer has sent the file again.
  catch_up();
  CHECK(!extracted({}));
  push();
  CHECK(extracted({}) == result_of(directory.path(), keyring, {}));
}

TEST_CASE_METHOD(CataloguedArchive, "catalogue: left-over pieces do not pass for a closed file that is lost") {
  Log log = open();
  commit(log);
  push();
  const TempDir kept;
  fs::copy(far / "tail", kept.path(), fs::copy_options::recursive);
  commit(log);
  log.close();
  push();
  lose(log_named(1));
  fs::copy(kept.path(), far / "tail", fs::copy_options::recursive | fs::copy_options::skip_existing);
  CHECK(!extracted({}));
  CHECK(!archive::pull(url, TempDir().path(), keyring.get()).ok());
}

TEST_CASE_METHOD(CataloguedArchive, "catalogue: a reader needs no key of a file that it passes over") {
  fill(20);
  push();
  const std::string old_key = *inspect(directory / log_named(1)).key_id;
  open().rotate_master_key();
  fill(3);
  push();
  keyring->remove({old_key});
  for (const Selection& selection : {second(22), after(22)}) {
    CHECK(extracted(selection) == result_of(directory.path(), keyring, selection).value());
    CHECK(tally.requests < 30);
  }
  mounted([&] { CHECK_FAILS(rows_in(url, keyring), key_missing, "binlog.000001 needs master key " + old_key); });
  CHECK(mounted([&] { CHECK(list_keys(*keyring, {url}).at(0).files.size() == 20); }) < 25);
}

TEST_CASE_METHOD(CataloguedArchive, "catalogue: each closed file costs little, and there are few segments to read") {
  constexpr std::size_t files = 100;
  fill(files);
  push();
  fs::remove_all(far / "catalogue");
  const TempDir later;
  fs::rename(far / "logs", later / "logs");
  fs::create_directory(far / "logs");
  const bool append_only = GENERATE(false, true);
  const auto connection = connect();
  archive::CatalogueWriter writer(*connection, keyring.get(), append_only);
  writer.flush();
  for (std::size_t number = 1; number <= files; ++number) {
    const std::string name = log_named(number);
    fs::rename(later / ("logs/" + name), far / ("logs/" + name));
    const Object uploaded = connection->store().describe("logs/" + name).value();
    writer.add(binlog::LogFile::open(directory / name, keyring.get()),
               to_bytes(read_bytes(far / ("manifests/" + name + ".manifest"))), uploaded);
    tally.requests = 0;
    writer.flush();
    CHECK(tally.requests == 1);
    CHECK(archive::StoredCatalogue::load(connection->store())->segments.size() <= 5);
  }
  CHECK(tally.bytes_written < files * 10'000);
  CHECK((tally.changes == 0) == append_only);

  const auto count = [&] { return connection->store().list("catalogue", "").size(); };
  CHECK((count() == files) == append_only);
  archive::tidy_catalogue(connection->store(), *connection->anew());
  CHECK(count() <= 5);
  CHECK(extracted(second(50)) == result_of(directory.path(), keyring, second(50)));
  CHECK(tally.logs_read.size() <= 3);
}

TEST_CASE_METHOD(CataloguedArchive, "catalogue: a writer mends it, and leaves one of a later version alone") {
  fill(20);
  push();
  const Path segment = fs::directory_iterator(far / "catalogue")->path();
  const int harm = GENERATE(0, 1, 2, 3);
  if (harm == 0) fs::remove_all(far / "catalogue");
  if (harm == 1) flip_bit(segment, 100);
  if (harm == 2) forge([](auto& entries) { std::ranges::for_each(entries, [](auto& one) { one.sealed[20] ^= 1; }); });
  if (harm == 3) {
    std::string content = read_bytes(segment);
    content.resize(content.size() - sizeof(crypto::Digest));
    content[std::string_view("binvault catalogue\n").size()] = 2;
    content += to_text(crypto::sha256(to_bytes(content)));
    write_bytes(segment, content);
    CHECK_FAILS(CatalogueSegment::decode(to_bytes(content), "it"), unsupported, "version 2");
  }
  const auto before = harm == 3 ? snapshot(far / "catalogue") : std::map<std::string, std::string>();
  push();
  CHECK(extracted(second(15)) == result_of(directory.path(), keyring, second(15)));
  CHECK((tally.logs_read.size() <= 3) == (harm != 3));
  if (harm == 3) CHECK(snapshot(far / "catalogue") == before);
}

TEST_CASE_METHOD(CataloguedArchive, "catalogue: that of another archive under the same key is not believed") {
  CataloguedArchive other;
  other.keyring = keyring;
  other.options.keyring = keyring;
  other.file_of.resize(51);
  other.fill(8);
  other.push();
  fill(6);
  push();
  fs::remove_all(far / "catalogue");
  fs::copy(other.far / "catalogue", far / "catalogue");
  REQUIRE(fs::file_size(far / "logs/binlog.000003") == fs::file_size(other.far / "logs/binlog.000003"));
  for (const Selection& selection : {Selection{}, second(3), after(2), {.include = source_gtids("3")}}) {
    CHECK(extracted(selection) == result_of(directory.path(), keyring, selection).value());
  }
}

TEST_CASE_METHOD(CataloguedArchive,
                 "catalogue: a log that is put back under another key is not taken for the old one") {
  fill(4);
  push();
  const std::string old_key = *inspect(directory / log_named(2)).key_id;
  open().rotate_master_key();
  fs::remove(far / "logs/binlog.000002");
  fs::copy(directory / "binlog.000002", far / "logs/binlog.000002");
  mounted([&] {
    CHECK(survey(url, keyring.get()).ok());
    CHECK(inspect(url + "/binlog.000001").key_id == old_key);
    CHECK(inspect(url + "/binlog.000002").key_id != old_key);
  });
}

TEST_CASE_METHOD(CataloguedArchive, "catalogue: no state of it changes what a random request gives") {
  const char* is_long = std::getenv("BINVAULT_LONG");
  const auto seed = GENERATE_COPY(range(0U, is_long != nullptr ? 400U : std::max(3U, 16U / sweep_step())));
  CAPTURE(seed);
  std::mt19937 random(seed);
  const auto below = [&](std::size_t end) { return static_cast<std::uint32_t>(random() % end); };
  const TempDir stale;
  std::optional<Log> log = open();
  for (int step = 0; step < 50 || last() == 0; ++step) {
    const std::uint32_t action = below(40);
    if (action < 26) commit(*log, action == 0 ? 300'000 : 1 + below(200));
    if (action >= 26 && action < 36) log->rotate();
    if (action == 36) log->rotate_master_key();
    if (action == 37) {
      log->close();
      log.reset();
      log = open();
    }
    if (action > 37 || step == 25) push();
    if (step == 25 && fs::exists(far / "catalogue")) fs::copy(far / "catalogue", stale.path());
  }
  log->rotate();
  commit(*log);
  if (below(2) == 0) log->close();
  push();

  const auto check_requests = [&](const std::string& unavailable) {
    for (int count = 0; count < 12; ++count) {
      const std::uint32_t from = 1 + below(last());
      const std::uint32_t to = std::min(last(), from + below(4));
      const std::uint32_t kind = below(4);
      Selection selection = kind == 0 ? after(from) : Selection{};
      if (kind == 1) selection.include = source_gtids(cat(from, '-', to));
      if (kind > 1) selection.start_time = at_second(first_time + from);
      if (kind == 3) selection.stop_time = at_second(first_time + to + 1);
      CAPTURE(from, to, kind, unavailable);
      const auto wanted =
          std::span(file_of).first(kind % 2 == 1 ? to + 1 : file_of.size()).subspan(kind == 0 ? from + 1 : from);
      const auto result = extracted(selection);
      const auto expected = result_of(directory.path(), keyring, selection);
      if (std::ranges::count(wanted, unavailable) > 0) {
        CHECK(!result);
      } else if (tally.cold.empty() && !unavailable.empty()) {
        CHECK((!result || result->substr(0, result->find(' ')) == expected.value().substr(0, expected->find(' '))));
      } else {
        CHECK(result == expected);
      }
    }
  };
  check_requests("");
  const std::string victim = file_of[1 + below(last())];
  if (fs::exists(far / ("logs/" + victim))) {
    tally.cold = {victim};
    check_requests(victim);
    tally.cold.clear();
  }

  const auto any_of = [&](std::vector<CatalogueEntry> & entries) -> auto& { return entries[below(entries.size())]; };
  switch (seed % 8) {
    case 0: fs::remove_all(far / "catalogue"); break;
    case 1:
      fs::remove_all(far / "catalogue");
      fs::copy(stale.path(), far / "catalogue");
      break;
    case 2:
      for (const auto& object : fs::directory_iterator(far / "catalogue")) flip_bit(object, below(object.file_size()));
      break;
    case 3: forge([&](auto& entries) { std::swap(any_of(entries).sealed, any_of(entries).sealed); }); break;
    case 4:
      forge([&](auto& entries) {
        for (CatalogueEntry& entry : entries) {
          if (below(3) == 0) std::tie(entry.last_time, entry.header.key_id) = std::pair(0U, "no such key");
        }
      });
      break;
    case 5:
      forge([&](auto& entries) {
        CatalogueEntry invented = entries.back();
        invented.name = log_named(900);
        invented.before = entries.back().digest();
        entries.push_back(invented);
      });
      break;
    case 6: forge([&](auto& entries) { std::swap(any_of(entries).name, any_of(entries).name); }); break;
    default:
      if (!fs::exists(far / ("logs/" + victim))) return;
      lose(victim);
      return check_requests(victim);
  }
  check_requests("");
  mounted([&] { CHECK(survey(url, keyring.get()).gtid_executed == source_gtids(cat("1-", last()))); });
}

TEST_CASE_METHOD(CataloguedArchive, "catalogue: a pull brings records, and a second one reads no log again") {
  fill(4);
  const auto third = binlog::LogFile::open(directory / log_named(3), keyring.get());
  const binlog::RecordName record = binlog::save_record(third, "note", 7, to_bytes("kept"));
  push();
  const TempDir pulled;
  const auto pull = [&] { return archive::pull(location(), pulled.path(), keyring.get(), {}, {}); };
  CHECK(pull().ok());
  CHECK(read_bytes(pulled / record.path()) == read_bytes(directory / record.path()));

  flip_bit(pulled / record.path(), 30);
  flip_bit(pulled / log_named(4), 700);
  for (std::size_t number = 1; number < 4; ++number) tally.cold.insert(log_named(number));
  CHECK(pull().ok());
  CHECK(read_bytes(pulled / log_named(4)) == read_bytes(directory / log_named(4)));
  CHECK(read_bytes(pulled / record.path()) == read_bytes(directory / record.path()));
}

TEST_CASE_METHOD(CataloguedArchive, "catalogue: a pull never puts a damaged copy in the place of a sound one") {
  fill(3);
  push();
  const TempDir pulled;
  CHECK(archive::pull(url, pulled.path(), keyring.get()).ok());
  if (GENERATE(false, true)) fs::remove(pulled / "manifests/binlog.000002.manifest");
  flip_bit(far / "logs/binlog.000002", 700);
  CHECK(archive::pull(url, pulled.path(), keyring.get()).ok());
  CHECK(read_bytes(pulled / log_named(2)) == read_bytes(directory / log_named(2)));
}

TEST_CASE_METHOD(CataloguedArchive, "catalogue: the sample of version 1 is read") {
  const Path samples = data_directory / "formats/v1";
  fs::copy(samples / "archive", far.path(), fs::copy_options::recursive);
  fs::copy(samples / "catalogue", far / "catalogue");
  const auto keys = archive::open_keys(url, [] { return Secret("sample"); });
  Report direct;
  mounted([&] { direct = binvault::verify(url, keys.get()); });
  tally.cold = {log_named(1)};
  mounted([&] { CHECK(survey(url, keys.get()).files.at(0).gtids == direct.files.at(0).gtids); });
  CHECK(direct.ok());
}

}  // namespace
}  // namespace binvault::test
