// Hosts that copy one source and share one archive, whose store fails. Row N is the source's Nth transaction.

#include <list>
#include <random>
#include <set>

#include "archive/faulty_store.h"
#include "archive/maintenance/prune.h"
#include "archive/maintenance/pull.h"
#include "archive/write/writer.h"
#include "archive/write/writer_identity.h"
#include "base/cat.h"
#include "support/fixtures.h"
#include "support/test.h"

namespace binvault::test {
namespace {

class ArchiveModel {
 public:
  explicit ArchiveModel(unsigned seed) : random_(seed), append_only_(seed % 4 == 3) {
    use_cheap_kdf();
    Host& first = hosts_.emplace_back(url_);
    start(first);
    commit(first);
    push(first, Weather::calm);
  }

  void step() {
    Host& host = chance(70) ? hosts_.back() : *std::next(hosts_.begin(), pick(hosts_.size()));
    const auto act = [&](const char* name, auto action) {
      story += cat(' ', name, std::ranges::count_if(hosts_, [&](const Host& one) { return one.born < host.born; }));
      action();
    };
    const std::ptrdiff_t roll = pick(100);
    if (roll < 22)
      act("commit", [&] { commit(host); });
    else if (roll < 32)
      act("rotate", [&] { host.log->rotate(); });
    else if (roll < 35)
      act("rekey", [&] { rotate_key(host); });
    else if (roll < 55)
      act("follow", [&] { follow(host); });
    else if (roll < 65)
      act("push", [&] { push(host, Weather::stormy); });
    else if (roll < 72)
      act("late", [&] { host.faults.deliver_late(); });
    else if (roll < 78)
      act("retain", [&] { retain(host); });
    else if (roll < 81)
      act("restart", [&] { start(host); });
    else if (roll < 84)
      act("passphrase", [&] { change_passphrase(host); });
    else if (roll < 88)
      act("pull", [&] { take_over(); });
    else if (roll < 90)
      act("clone", [&] { clone(host); });
    else if (roll < 93)
      act("prune", [&] { prune(); });
    else
      act("damage", [&] { damage(host); });
  }

  /// The rows that were reported as archived, were not pruned, and cannot be read with the passphrases alone.
  [[nodiscard]] std::vector<int> lost_rows() {
    const std::set<int> rows = archived_rows({});
    std::vector<int> lost;
    for (int row = pruned_ + 1; row <= reported; ++row) {
      if (!rows.contains(row)) lost.push_back(row);
    }
    return lost;
  }

  std::string story;
  int reported = 0;
  int repairs = 0;

 private:
  enum class Weather { calm, stormy };

  struct Host {
    explicit Host(const std::string& url) : faults(url) {}

    const std::chrono::steady_clock::time_point born = std::chrono::steady_clock::now();
    TempDir directory;
    StoreFaults faults;
    std::optional<Log> log;
    int rows = 0;
    std::map<int, Position> ends;  // Of the rows that this host has committed itself.
    std::optional<archive::Writer> writer;
    std::optional<archive::Writer::Following> following;
  };

  std::ptrdiff_t pick(std::size_t count) { return static_cast<std::ptrdiff_t>(random_() % count); }
  bool chance(int percent) { return pick(100) < percent; }

  void set_weather(StoreFaults& faults, Weather weather) {
    if (weather == Weather::calm || chance(40)) return faults.revive();
    faults.revive([random = std::minstd_rand(random_())]() mutable {
      return random() % 25 == 0 ? static_cast<StoreFault>(1 + random() % 5) : StoreFault::none;
    });
  }

  /// Whether `action` has succeeded. Failures and refusals are in order, as long as they report no progress.
  bool attempt(const std::function<void()>& action) try {
    action();
    return true;
  } catch (const Error& error) {
    story += cat('(', error.what(), ')');
    return false;
  }

  void start(Host& host) {
    host.following.reset();
    host.writer.reset();
    host.log.reset();
    host.log = Log::open(host.directory.path(), {.keyring = keyring_});
    archive::PushOptions options{.keyring = keyring_, .passphrase = Secret(cat("phrase ", passphrases_))};
    options.append_only = append_only_;
    options.diagnostics = [](auto&&...) {};
    host.writer.emplace(host.directory.path(), host.faults.location(), std::move(options));
  }

  void commit(Host& host) {
    Session session = host.log->session();
    ++host.rows;
    host.ends[host.rows] = commit_row(session, cat(host.rows, std::string(pick(300), ' ')), host.rows);
  }

  void rotate_key(Host& host) {
    if (!cloned_) host.log->rotate_master_key();  // A clone would number its keys as its original does.
  }

  void change_passphrase(Host& host) {
    ++passphrases_;
    start(host);
  }

  void hear(Host& host) {
    const ArchiveStatus status = host.writer->status();
    if (status.state == ArchiveStatus::State::working && status.error.empty() && status.lag.count() == 0) {
      reported = std::max(reported, host.rows);
    }
    for (const auto& [row, end] : host.ends) {
      if (status.error.empty() && end.file == status.file && end.offset <= status.position) {
        reported = std::max(reported, row);
      }
    }
  }

  void follow(Host& host) {
    set_weather(host.faults, Weather::stormy);
    if (!host.following) host.following.emplace();
    attempt([&] { host.writer->try_step(*host.following, false); });
    // Hosts take turns, so that a seed tells what has happened.
    if (auto& session = host.following->session; session && !attempt([&] { session->finish(); })) session.reset();
    hear(host);
  }

  bool push(Host& host, Weather weather) {
    host.following.reset();
    set_weather(host.faults, weather);
    bool whole = false;
    attempt([&] { whole = host.writer->push().problems.empty(); });
    if (whole) reported = std::max(reported, host.rows);
    return whole;
  }

  void retain(Host& host) {
    host.following.reset();
    set_weather(host.faults, Weather::stormy);
    const auto prove = [&](const std::string& name) { return host.writer->prove(name, std::chrono::minutes(1)); };
    for (const std::string& name : host.log->purge({.keep_size = 1, .is_archived = prove})) {
      for (const auto& [row, end] : host.ends) reported = std::max(reported, end.file == name ? row : 0);
    }
  }

  void take_over() {
    Host& host = hosts_.emplace_back(url_);
    const auto pull = [&] {
      const Report report = archive::pull(host.faults.location(), host.directory.path(), keyring_.get(), {}, {});
      if (!report.ok()) throw Error(ErrorCode::damaged, "the pull is not whole");
      while (report.gtid_executed.contains(Gtid{source_uuid, host.rows + 1})) ++host.rows;
    };
    set_weather(host.faults, Weather::stormy);
    if (!attempt(pull)) return hosts_.pop_back();
    start(host);
  }

  void clone(Host& original) {
    Host& host = hosts_.emplace_back(url_);
    std::filesystem::copy(original.directory.path(), host.directory.path(), std::filesystem::copy_options::recursive);
    const auto identity = [](const Host& one) { return archive::claim_of(one.directory.path()).writer.substr(0, 32); };
    host.faults.alias = {identity(original), identity(host)};
    host.rows = original.rows;
    cloned_ = true;
    start(host);
    hosts_.splice(hosts_.begin(), hosts_, std::prev(hosts_.end()));  // The original stays the busy one.
    commit(host);
    push(host, Weather::stormy);
  }

  /// Asks for all files but the newest.
  void prune() {
    const archive::Contents contents(
        archive::Listing::of(*objectstore::open_store(objectstore::Location::parse(url_))));
    const std::set<int> spared = archived_rows({contents.files.back().name, 4});
    pruned_ = std::max(pruned_, spared.empty() ? reported : *spared.begin() - 1);
    set_weather(pruner_, Weather::stormy);
    const std::chrono::sys_seconds future = std::chrono::sys_days(std::chrono::year(2100) / 1 / 1);
    attempt([&] { archive::prune(pruner_.location(), future, Prune::remove, keyring_.get()); });
  }

  /// Spoils an object whose bytes the host still has. Retention must spare those, and the writer must repair it.
  void damage(Host& host) {
    for (Host& one : hosts_) one.faults.deliver_late();
    start(host);
    if (append_only_ || !push(host, Weather::calm)) return;
    std::vector<Path> objects;
    for (const std::string& name : names_in(host.log->view())) {
      for (const auto& entry : std::filesystem::recursive_directory_iterator(far_.path())) {
        if (entry.is_regular_file() && entry.path().string().find(name) != std::string::npos &&
            entry.path().lexically_relative(far_.path()).string().find("meta/") != 0) {
          objects.push_back(entry.path());
        }
      }
    }
    std::ranges::sort(objects);
    if (objects.empty()) return;
    const Path& victim = *(objects.begin() + pick(objects.size()));
    const auto offset = static_cast<std::uint64_t>(pick(std::filesystem::file_size(victim)));
    const std::ptrdiff_t how = pick(3);
    story += cat('[', victim.lexically_relative(far_.path()), ' ', how, ' ', offset, ']');
    // A later version in the first bytes is no damage that a writer may repair.
    if (how == 0) flip_bit(victim, std::max<std::uint64_t>(offset, 32));
    if (how == 1) std::filesystem::resize_file(victim, offset);
    if (how == 2) std::filesystem::remove(victim);
    retain(host);
    start(host);
    push(host, Weather::calm);
    for (const std::string& name : names_in(host.log->view()))
      static_cast<void>(host.writer->prove(name, std::chrono::minutes(1)));
    REQUIRE(push(host, Weather::calm));
    ++repairs;
  }

  [[nodiscard]] std::set<int> archived_rows(const Position& from) {
    const auto keys = std::make_shared<MemoryKeyring>();
    for (int number = 0; number <= passphrases_; ++number) {
      try {
        const auto series = archive::open_keys(url_, [number] { return Secret(cat("phrase ", number)); });
        for (const KeyInfo& key : series->list()) keys->add(key.id, series->fetch(key.id).value());
      } catch (const Error& error) {
        REQUIRE(error.code() == ErrorCode::wrong_passphrase);  // No writer has used it yet.
      }
    }
    std::set<int> rows;
    attempt([&] {
      Reader reader = archive::open_logs(url_, keys).read_from(from);
      for (const Event& event : reader) {
        if (event.type() == EventType::write_rows) rows.insert(std::stoi(std::string(to_text(event.body()))));
      }
    });
    return rows;
  }

  const Logger quiet_{[](auto&&...) {}};
  const Logger::Scope scope_{quiet_};
  std::minstd_rand random_;
  const bool append_only_;
  TempDir far_;
  const std::string url_ = "file://" + far_.path().string();
  const std::shared_ptr<MemoryKeyring> keyring_ = std::make_shared<MemoryKeyring>();
  StoreFaults pruner_{url_};
  std::list<Host> hosts_;
  int passphrases_ = 0;
  int pruned_ = 0;
  bool cloned_ = false;
};

TEST_CASE("all that a writer reports as archived can be read, whatever the store and other writers do") {
  const unsigned seeds = std::getenv("BINVAULT_LONG") != nullptr ? 2000 : 20;
  int reported = 0;
  int repairs = 0;
  for (unsigned seed = 1; seed <= seeds; seed += sweep_step()) {
    ArchiveModel model(seed);
    for (int steps = 0; steps < 60; ++steps) {
      INFO("seed " << seed << ':' << model.story);
      model.step();
      const std::vector<int> lost = model.lost_rows();
      INFO("the last step:" << model.story.substr(model.story.size() - std::min<std::size_t>(model.story.size(), 400)));
      CAPTURE(lost);
      REQUIRE(lost.empty());
    }
    reported += model.reported;
    repairs += model.repairs;
  }
  CHECK(reported > 1);
  CHECK(repairs > 0);
}

}  // namespace
}  // namespace binvault::test
