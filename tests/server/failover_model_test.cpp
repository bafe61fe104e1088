// Random failovers among three servers, which binvault follows. Whatever happens, its history must be the last
// primary's, and the abandoned transactions must be exactly the rest.

#include <algorithm>
#include <deque>
#include <random>
#include <thread>

#include "base/cat.h"
#include "base/clock.h"
#include "binvault/archive.h"
#include "binvault/replication.h"
#include "support/fixtures.h"
#include "support/test.h"

namespace binvault::test {
namespace {

/// Transactions by their numbers in `Cluster::transactions`, in the order of a log.
using Order = std::vector<std::size_t>;

bool has(const Order& order, std::size_t one) { return std::ranges::count(order, one) > 0; }

Order minus(Order order, const Order& others) {
  std::erase_if(order, [&](std::size_t one) { return has(others, one); });
  return order;
}

Order sorted(Order order) {
  std::ranges::sort(order);
  return order;
}

replication::Account model_account() { return {"repl", Secret("password")}; }

/// Serves a directory as it is, while the object lives.
struct Served {
  Served(const Path& directory, const std::shared_ptr<Keyring>& keyring, std::uint32_t id)
      : server(directory, {.log = {.keyring = keyring, .server_id = id},
                           .read_only = true,
                           .listen = replication::ListenOptions{{"127.0.0.1", 0}, model_account()}}) {}

  replication::Server server;
  std::jthread thread{[this](const std::stop_token& stop) { server.run(stop); }};
};

replication::SourceOptions source_options(const replication::Server& source, bool once) {
  return {.endpoint = {"127.0.0.1", source.port()},
          .account = model_account(),
          .ssl_mode = replication::SslMode::disabled,
          .once = once};
}

void pull_once(const Path& directory, const LogOptions& options, const Served& source) {
  replication::Server(directory, {.log = options, .source = source_options(source.server, true)}).run();
}

/// Stands for a MySQL server that logs what it replicates.
struct Member {
  Member(const Path& directory, std::uint32_t id)
      : log(Log::open(directory, {.encryption = false, .server_id = id, .max_file_size = 1500, .sync_every = 0})),
        served(directory, nullptr, id) {}

  Log log;
  Served served;
  Order order;
  std::int64_t written = 0;
};

struct Cluster {
  struct Transaction {
    Gtid gtid;
    std::uint32_t time;
    std::vector<OwnedEvent> events;
  };

  explicit Cluster(const Path& directory) {
    for (std::uint32_t id = 1; id <= 3; ++id) members.emplace_back(directory / cat("member", id), id);
  }

  void execute(Member& member, std::size_t one) {
    Session session = member.log.session();
    for (const OwnedEvent& event : transactions[one].events) session.append(event);
    session.commit();
    member.order.push_back(one);
  }

  void write(Member& member) {
    const Gtid gtid{member.log.uuid(), ++member.written};
    std::vector<OwnedEvent> events = transaction(cat(transactions.size()), 0, ++now);
    events.insert(events.begin(), OwnedEvent({EventType::gtid, now}, gtid_event(gtid).view().body()));
    transactions.push_back({gtid, now, std::move(events)});
    execute(member, transactions.size() - 1);
  }

  void replicate(Member& replica, const Member& source, std::size_t most = SIZE_MAX) {
    for (const std::size_t one : minus(source.order, replica.order)) {
      if (most-- == 0) break;
      execute(replica, one);
    }
  }

  [[nodiscard]] GtidSet gtids_of(const Order& order) const {
    GtidSet gtids;
    for (const std::size_t one : order) gtids.add(transactions[one].gtid);
    return gtids;
  }

  std::deque<Member> members;
  std::vector<Transaction> transactions;
  std::uint32_t now = unix_time() - 10'000;
};

/// What the rules say that binvault has.
struct Oracle {
  struct Fork {
    std::uint32_t time;
    Order before;
  };

  void pull(const Cluster& cluster, const Member& source) {
    const Order lacking = minus(history, source.order);
    const Order news = minus(source.order, history);
    if (!lacking.empty()) {
      const Order own = minus(news, stored);
      if (own.empty()) return;
      forks.push_back({cluster.transactions[own.front()].time, history});
      history = minus(history, lacking);
    }
    history.insert(history.end(), news.begin(), news.end());
    for (const std::size_t one : minus(news, stored)) stored.push_back(one);
  }

  [[nodiscard]] Order abandoned() const { return minus(stored, history); }

  [[nodiscard]] Order before(const Cluster& cluster, std::uint32_t stop) const {
    const auto fork = std::ranges::find_if(forks, [&](const Fork& one) { return one.time >= stop; });
    Order order = fork == forks.end() ? history : fork->before;
    const auto is_late = [&](std::size_t one) { return cluster.transactions[one].time >= stop; };
    order.erase(std::ranges::find_if(order, is_late), order.end());
    return order;
  }

  Order history;
  Order stored;
  std::vector<Fork> forks;
};

class Failovers {
 public:
  explicit Failovers(std::uint32_t seed) : random_(seed), purges_(seed % 4 == 1), relay_(seed % 5 == 2) {
    options_.binary_log = !relay_;
    options_.relay_log = relay_;
    options_.max_file_size = seed % 2 == 0 ? 700 : 1U << 20;
    cluster_.write(primary());
    for (Member& member : cluster_.members) cluster_.replicate(member, primary());
    pull_from(primary());
  }

  void step() {
    const std::size_t place = (primary_ + 1 + below(2)) % 3;
    Member& other = cluster_.members[place];
    const std::size_t action = below(12);
    story += cat(action, '/', place, ' ');
    switch (action) {
      case 0: return cluster_.replicate(other, primary(), 1 + below(4));
      case 1: return pull_from(other);
      case 2: cluster_.replicate(other, primary()); [[fallthrough]];  // A clean promotion.
      case 3:
      case 4: primary_ = place; return;
      case 5: return apply_an_abandoned_one();
      case 6: return purges_ ? purge_some() : pull_down_the_chain();
      default:
        for (std::size_t count = 1 + below(3); count > 0; --count) cluster_.write(primary());
        if (action > 7) pull_from(primary());
    }
  }

  void check() {
    cluster_.write(primary());
    pull_from(primary());
    REQUIRE(sorted(oracle.history) == sorted(primary().order));
    const Report report = verify(vault_, keyring_.get());
    REQUIRE((report.ok() && report.warnings.empty()));
    REQUIRE(report.gtid_executed == cluster_.gtids_of(oracle.history));

    check_whole(archive::open_logs(url_, keyring_));
    REQUIRE(archive::pull(url_, root_ / "pulled", keyring_.get()).ok());
    check_whole(LogView::open(root_ / "pulled", keyring_));
    REQUIRE(decrypt_to(root_ / "pulled", root_ / "plain", {.source_keyring = keyring_.get()}).ok());
    check_whole(LogView::open(root_ / "plain", nullptr));
    if (!purges_) check_whole(LogView::open(vault_, keyring_));
    if (!purges_ && !relay_) {
      pull_down_the_chain();
      REQUIRE(sorted(restore(LogView::open(root_ / "chain", keyring_), {})) == sorted(oracle.history));
    }

    purge_some();
    check_what_is_left(LogView::open(vault_, keyring_));
    static_cast<void>(archive::prune(url_, std::chrono::sys_seconds(std::chrono::seconds(unix_time() + 100)),
                                     Prune::remove, keyring_.get()));
    check_what_is_left(archive::open_logs(url_, keyring_));
  }

  Oracle oracle;
  std::string story;

 private:
  std::size_t below(std::size_t bound) { return random_() % bound; }
  Member& primary() { return cluster_.members[primary_]; }

  void pull_from(const Member& source) {
    pull_once(vault_, options_, source.served);
    oracle.pull(cluster_, source);
    const LogView view = LogView::open(vault_, keyring_);
    REQUIRE(view.gtid_executed() == cluster_.gtids_of(oracle.history));
    REQUIRE(view.abandoned() == cluster_.gtids_of(oracle.abandoned()));
    moments_.emplace_back(view.end(), oracle.history);
    REQUIRE(archive::Archiver(vault_, url_, {.keyring = keyring_, .no_keys = true}).push().problems.empty());
  }

  void apply_an_abandoned_one() {
    const Order lost = minus(oracle.abandoned(), primary().order);
    if (!lost.empty()) cluster_.execute(primary(), lost.front());
  }

  void purge_some() {
    const Strings names = names_in(LogView::open(vault_, keyring_));
    purge(vault_, {.to = names[below(names.size())]}, keyring_.get());
  }

  void pull_down_the_chain() {
    if (!relay_) pull_once(root_ / "chain", {.keyring = keyring_, .server_id = 11}, Served(vault_, keyring_, 10));
  }

  Order restore(const LogView& logs, const Selection& selection, bool may_warn = false) {
    std::string log;
    const Extracted done = extract(logs, selection, [&](Bytes bytes) { log += to_text(bytes); });
    CAPTURE(done.warnings);
    if (!may_warn) REQUIRE(done.warnings.empty());
    std::filesystem::create_directories(root_ / "output");
    write_bytes(root_ / "output/binlog.000001", log);
    Order order;
    for (const std::string& row : rows_in(root_ / "output/binlog.000001", nullptr)) order.push_back(std::stoul(row));
    return order;
  }

  void check_whole(const LogView& logs) {
    REQUIRE(restore(logs, {.after_backup = true}) == oracle.history);
    Selection abandoned;
    abandoned.abandoned = true;
    REQUIRE(restore(logs, abandoned) == oracle.abandoned());

    const auto& [position, history] = moments_[below(moments_.size())];
    REQUIRE(restore(logs, {.stop = position}) == history);
    const Selection after_backup{.exclude = cluster_.gtids_of(history)};
    if (minus(history, oracle.history).empty()) {
      REQUIRE(restore(logs, after_backup) == minus(oracle.history, history));
    } else {
      REQUIRE(std::string(error_of([&] { restore(logs, after_backup); }).what()).starts_with("the backup has"));
    }

    const std::uint32_t stop = cluster_.transactions[below(cluster_.transactions.size())].time;
    INFO("stop at transaction " << stop - cluster_.transactions[0].time);
    const auto stop_time = std::chrono::sys_seconds(std::chrono::seconds(stop));
    REQUIRE(restore(logs, {.stop_time = stop_time}) == oracle.before(cluster_, stop));

    const std::size_t one = oracle.history[below(oracle.history.size())];
    REQUIRE(restore(logs, {.include = cluster_.gtids_of({one})}) == Order{one});
  }

  void check_what_is_left(const LogView& logs) {
    REQUIRE(logs.abandoned() == cluster_.gtids_of(oracle.abandoned()));
    const GtidSet purged = logs.gtid_purged();
    Order rest = oracle.history;
    std::erase_if(rest, [&](std::size_t one) { return purged.contains(cluster_.transactions[one].gtid); });
    REQUIRE(restore(logs, {.exclude = purged, .after_backup = true}, true) == rest);
    if (oracle.abandoned().empty()) return;
    const Selection stale{.exclude = cluster_.gtids_of(oracle.stored)};
    REQUIRE(std::string(error_of([&] { restore(logs, stale); }).what()).starts_with("the backup has"));
  }

  std::mt19937 random_;
  const bool purges_;
  const bool relay_;
  const TempDir root_;
  const Path vault_ = root_ / "vault";
  const std::string url_ = "file://" + (root_ / "archive").string();
  const std::shared_ptr<MemoryKeyring> keyring_ = std::make_shared<MemoryKeyring>();
  LogOptions options_{.keyring = keyring_, .server_id = 10, .sync_every = 0};
  Cluster cluster_{root_.path()};
  std::size_t primary_ = 0;
  std::vector<std::pair<Position, Order>> moments_;  // Where the log ended after each pull, and its history then.
};

/// A binvault that pulls until the object goes, and serves what it has.
struct Following {
  Following(const Path& directory, std::uint32_t id, const replication::Server& source)
      : path(directory),
        server(directory, {.log = {.encryption = false, .server_id = id, .sync_every = 0},
                           .source = source_options(source, false),
                           .listen = replication::ListenOptions{{"127.0.0.1", 0}, model_account()}}) {}

  [[nodiscard]] bool comes_to_have(const GtidSet& gtids) const {
    for (int tries = 0; tries < 6000 && LogView::open(path, nullptr).gtid_executed() != gtids; ++tries) {
      std::this_thread::sleep_for(std::chrono::milliseconds(10));
    }
    return LogView::open(path, nullptr).gtid_executed() == gtids;
  }

  Path path;
  replication::Server server;
  std::jthread thread{[this](const std::stop_token& stop) { server.run(stop); }};
};

/// The old primary has written 0 to 2, and binvault has pulled them. The new one has only 0.
struct LossyFailover {
  LossyFailover() {
    for (int count = 0; count < 3; ++count) cluster.write(old_one);
    cluster.replicate(new_one, old_one, 1);
    pull(old_one);
  }
  void pull(const Member& source) const { pull_once(vault, {.encryption = false, .server_id = 10}, source.served); }

  const TempDir root;
  const Path vault = root / "vault";
  Cluster cluster{root.path()};
  Member& old_one = cluster.members[0];
  Member& new_one = cluster.members[1];
};

}  // namespace

TEST_CASE_METHOD(LossyFailover, "failover: a running chain of binvaults waits, forks, and stores again") {
  const Following first(vault, 10, new_one.served.server);
  const Following second(root / "second", 11, first.server);
  REQUIRE(second.comes_to_have(cluster.gtids_of({0, 1, 2})));
  cluster.replicate(new_one, old_one, 1);
  cluster.write(new_one);
  REQUIRE(second.comes_to_have(cluster.gtids_of({0, 1, 3})));
  CHECK(LogView::open(second.path, nullptr).abandoned() == cluster.gtids_of({2}));
  cluster.replicate(new_one, old_one);
  REQUIRE(second.comes_to_have(cluster.gtids_of({0, 1, 2, 3})));
  for (const Path& path : {first.path, second.path}) CHECK(rows_in(path, nullptr) == Strings{"0", "1", "3", "2"});
}

TEST_CASE_METHOD(LossyFailover, "failover: another transaction under an abandoned GTID is refused") {
  cluster.write(new_one);
  pull(new_one);
  const Gtid reused = cluster.transactions[GENERATE(1, 2)].gtid;
  Session session = new_one.log.session();
  session.append(gtid_event(reused));
  commit_row(session, "another");
  CHECK_FAILS(pull(new_one), gtids_missing, reused.to_string() + " is not the one");
  CHECK(rows_in(vault, nullptr) == Strings{"0", "3"});
}

TEST_CASE_METHOD(LossyFailover, "failover: a later transaction that a replica commits first is no fork") {
  cluster.write(old_one);
  cluster.execute(new_one, 3);
  pull(new_one);
  CHECK(rows_in(vault, nullptr) == Strings{"0", "1", "2", "3"});
}

TEST_CASE("failover: after random ones, every copy restores the last primary, and the rest is abandoned") {
  const std::uint32_t seeds = std::getenv("BINVAULT_LONG") != nullptr ? 2000 : 20;
  std::size_t forks = 0;
  for (std::uint32_t seed = 0; seed < seeds; seed += sweep_step()) {
    Failovers run(seed);
    for (int step = 0; step < 24; ++step) {
      INFO("seed " << seed << ": " << run.story);
      run.step();
    }
    INFO("seed " << seed << ": " << run.story);
    run.check();
    forks += run.oracle.forks.size();
  }
  if (sweep_step() == 1) REQUIRE(forks >= seeds / 2);
}

}  // namespace binvault::test
