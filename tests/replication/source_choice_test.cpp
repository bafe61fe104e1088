// The choice among sources, against simulated servers that fail over. Time is simulated too.

#include "replication/pull/source_choice.h"

#include <random>
#include <vector>

#include "replication/pull/source_history.h"
#include "support/test.h"

namespace binvault::replication {
namespace {

using namespace std::chrono_literals;

/// Servers, a log that pulls from one of them, and what the puller has observed.
class Fleet {
 public:
  static constexpr std::chrono::milliseconds tick = 250ms;
  enum class Health { up, down, hung };

  struct Node {
    Uuid uuid{};
    bool writable = false;
    bool takes_writes = false;
    Health health = Health::up;
    std::optional<std::size_t> follows{};
    GtidSet executed{};
    std::int64_t written = 0;
    SourceHistory history{{}};
    unsigned phase = 0;  // In which tick of each second it is asked.
    bool asked = false;
  };

  explicit Fleet(unsigned seed) : random_(seed), nodes(2 + below(3)), primary(below(nodes.size())) {
    for (std::size_t place = 0; place < nodes.size(); ++place) {
      nodes[place].uuid.bytes[0] = static_cast<std::uint8_t>(place + 1);
      nodes[place].phase = below(4);
    }
    write(nodes[primary]);
    for (Node& node : nodes) node.executed = nodes[primary].executed;
    promote(primary);
  }

  std::size_t below(std::size_t limit) { return random_() % limit; }
  std::size_t any_replica() { return (primary + 1 + below(nodes.size() - 1)) % nodes.size(); }
  static void write(Node& node) { node.executed.add(Gtid{node.uuid, ++node.written}); }

  void promote(std::size_t place) {
    primary = place;
    for (Node& node : nodes) {
      if (node.health == Health::up && !node.takes_writes) node.follows = place;
    }
    nodes[place].follows.reset();
    nodes[place].writable = nodes[place].takes_writes = true;
  }

  /// Puts a copy of the primary in a server's place, as its replica.
  void rebuild(Node& node) {
    node.health = Health::up;
    node.writable = node.takes_writes = false;
    node.executed = nodes[primary].executed;
    node.follows = primary;
  }

  void run(std::chrono::milliseconds time) {
    for (; time > 0ms; time -= tick) step();
  }

 private:
  void step() {
    now_ += tick;
    ++ticks_;
    for (Node& node : nodes) {
      if (node.health != Health::up) continue;
      if (node.takes_writes && node.writable && below(3) == 0) write(node);
      if (node.follows && nodes[*node.follows].health == Health::up && below(2) == 0) {
        node.executed.add(nodes[*node.follows].executed);
      }
    }
    for (Node& node : nodes) {
      if (ticks_ % 4 == node.phase) ask(node);
    }
    if (in_use && nodes[*in_use].health == Health::up) pull(nodes[*in_use]);
    decide();
  }

  void ask(Node& node) {
    if (node.health == Health::hung) return;
    node.asked = true;
    if (node.health == Health::down) return node.history.note_failure();
    const Role if_writable = node.follows ? Role::writable_replica : Role::primary;
    node.history.note_answer(
        {.uuid = node.uuid, .role = node.writable ? if_writable : Role::read_only, .executed = node.executed}, stored,
        now_);
  }

  /// A source that sends something new becomes the history.
  void pull(Node& source) {
    source.history.note_streaming(now_);
    if (stored.contains(source.executed)) return;
    abandoned.add(stored);
    stored = source.executed;
    abandoned = abandoned.without(stored);
  }

  void decide() {
    Situation situation{.all_asked = std::ranges::all_of(nodes, &Node::asked),
                        .in_use = in_use,
                        .in_use_for = std::chrono::floor<std::chrono::milliseconds>(now_ - moved_),
                        .stored = stored,
                        .abandoned = abandoned};
    for (const Node& node : nodes) situation.candidates.push_back(node.history.at(now_));
    alarm = find_conflict(situation).has_value();
    alarms += alarm ? 1 : 0;
    const std::optional<std::size_t> choice = choose_source(situation);
    if (choice == in_use) return;
    if (in_use) nodes[*in_use].history.note_left(now_);
    in_use = choice;
    moved_ = now_;
    ++moves;
  }

  std::mt19937 random_;
  Clock::time_point now_;
  Clock::time_point moved_;
  unsigned ticks_ = 0;

 public:
  std::vector<Node> nodes;
  std::size_t primary;
  std::optional<std::size_t> in_use;
  GtidSet stored;
  GtidSet abandoned;
  bool alarm = false;
  unsigned alarms = 0;
  unsigned moves = 0;
};

using Health = Fleet::Health;

Health any_outage(Fleet& fleet) { return fleet.below(2) == 0 ? Health::down : Health::hung; }

void expect_move_to_primary(Fleet& fleet, unsigned most_moves) {
  fleet.run(10s);
  REQUIRE(fleet.in_use == fleet.primary);
  REQUIRE(fleet.moves <= most_moves);
}

/// Short outages and a moment of being read-only, and any outage of a replica.
void blips(Fleet& fleet) {
  Fleet::Node& primary = fleet.nodes[fleet.primary];
  Fleet::Node& replica = fleet.nodes[fleet.any_replica()];
  replica.health = fleet.below(2) == 0 ? any_outage(fleet) : Health::up;
  replica.writable = fleet.below(2) == 0;
  for (int round = 0; round < 3; ++round) {
    primary.health = any_outage(fleet);
    fleet.run(Fleet::tick * (1 + fleet.below(12)));
    primary.health = Health::up;
    fleet.run(2s);
    primary.writable = false;
    fleet.run(Fleet::tick * fleet.below(5));
    primary.writable = true;
    fleet.run(2s);
  }
  fleet.rebuild(replica);
  REQUIRE(fleet.moves == 0);
  REQUIRE(fleet.alarms == 0);
}

void planned_switch(Fleet& fleet) {
  Fleet::Node& old = fleet.nodes[fleet.primary];
  const std::size_t next = fleet.any_replica();
  old.takes_writes = false;
  old.writable = fleet.below(3) == 0;  // Not everyone makes a replica read-only.
  fleet.run(Fleet::tick * fleet.below(40));
  fleet.nodes[next].executed.add(old.executed);
  fleet.promote(next);
  expect_move_to_primary(fleet, 1);
  REQUIRE(fleet.alarms == 0);
  old.writable = false;
}

void crash_and_return(Fleet& fleet) {
  Fleet::Node& old = fleet.nodes[fleet.primary];
  const std::size_t next = fleet.any_replica();
  for (Fleet::Node& node : fleet.nodes) node.follows.reset();
  fleet.run(Fleet::tick * fleet.below(8));     // Only the log gets these writes.
  if (fleet.below(2) == 0) Fleet::write(old);  // Nobody gets this one.
  old.health = any_outage(fleet);
  old.takes_writes = false;
  const auto outage = Fleet::tick * fleet.below(60);
  fleet.run(outage);
  for (Fleet::Node& node : fleet.nodes) {
    if (&node != &old) node.executed = fleet.nodes[next].executed;
  }
  fleet.promote(next);
  Fleet::write(fleet.nodes[next]);
  expect_move_to_primary(fleet, outage > 4s ? 2 : 1);  // A replica may have stood in.

  // The old primary comes back writable. It is not taken even while the new one is away.
  const unsigned moves = fleet.moves;
  old.health = Health::up;
  fleet.run(10s);
  REQUIRE(fleet.moves == moves);
  const bool diverges = !fleet.nodes[next].executed.contains(old.executed);
  REQUIRE(fleet.alarm == diverges);
  const GtidSet kept = fleet.stored;
  fleet.nodes[next].health = any_outage(fleet);
  fleet.run(Fleet::tick * fleet.below(80));
  fleet.nodes[next].health = Health::up;
  fleet.run(12s);
  REQUIRE(fleet.in_use == next);
  REQUIRE(fleet.stored.contains(kept));
  REQUIRE(fleet.stored.intersection(old.executed.without(fleet.nodes[next].executed)).empty());
  fleet.rebuild(old);
}

void split_brain(Fleet& fleet) {
  Fleet::Node& primary = fleet.nodes[fleet.primary];
  const std::size_t place = fleet.any_replica();
  Fleet::Node& rival = fleet.nodes[place];
  rival.follows.reset();
  rival.writable = rival.takes_writes = true;
  primary.takes_writes = fleet.below(2) == 0;
  Fleet::write(rival);
  fleet.run(10s);
  REQUIRE(fleet.alarm);
  fleet.run(10s);
  REQUIRE(fleet.moves == 0);
  if (fleet.below(2) == 0) {
    primary.takes_writes = true;
    return fleet.rebuild(rival);
  }
  primary.writable = primary.takes_writes = false;
  fleet.primary = place;
  expect_move_to_primary(fleet, 1);
  for (Fleet::Node& node : fleet.nodes) {
    if (&node != &rival) fleet.rebuild(node);
  }
}

TEST_CASE("the source in use follows each promotion within ten seconds, and nothing else moves it") {
  const unsigned seeds = std::getenv("BINVAULT_LONG") != nullptr ? 5000 : 100;
  for (unsigned seed = 0; seed < seeds; seed += test::sweep_step()) {
    Fleet fleet(seed);
    expect_move_to_primary(fleet, 1);
    for (int episode = 0; episode < 5; ++episode) {
      const std::size_t kind = fleet.below(4);
      CAPTURE(seed, episode, kind);
      fleet.moves = fleet.alarms = 0;
      std::vector{blips, planned_switch, crash_and_return, split_brain}[kind](fleet);
      const unsigned moves = fleet.moves;
      fleet.run(6s);
      REQUIRE(fleet.moves == moves);
      REQUIRE_FALSE(fleet.alarm);
      REQUIRE(fleet.stored == fleet.nodes[fleet.primary].executed);
    }
  }
}

TEST_CASE("a source that cannot continue the log is the last resort, however writable") {
  const auto gtids = [](const char* numbers) { return GtidSet::parse(std::string(32, 'a') + ':' + numbers); };
  const GtidSet stored = gtids("1-5");
  const auto seen = [&](SourceState state) {
    return Candidate{.answers = true, .state = std::move(state), .role_for = 1min, .stored_before = stored};
  };
  const SourceState barred =
      GENERATE_COPY(SourceState{.role = Role::primary, .executed = gtids("1-9"), .purged = gtids("1-7")},
                    SourceState{.role = Role::primary, .executed = GtidSet::parse(std::string(32, 'b') + ":1")},
                    SourceState{.uuid = stored.ranges()[0].uuid, .role = Role::primary, .executed = gtids("1-3")},
                    SourceState{.role = Role::writable_replica, .logs_all = false, .executed = stored});
  Situation situation{.candidates = {seen(barred), seen({.executed = stored})}, .all_asked = true, .stored = stored};
  CHECK_FALSE(objection_to(situation.candidates[0], situation).empty());
  CHECK(choose_source(situation) == 1U);
  situation.candidates[1].answers = false;
  CHECK(choose_source(situation) == 0U);
}

}  // namespace
}  // namespace binvault::replication
