// Random histories, and random requests of them. A result without a warning must be the truth, and a sound history
// must raise nothing. docs/recovery.md lists the breaks that no reader can see.

#include <random>

#include "base/cat.h"
#include "support/model_server.h"
#include "support/simulated_disk.h"
#include "support/test.h"

namespace binvault::test {
namespace {

class Dice {
 public:
  explicit Dice(std::uint32_t seed) : random_(seed) {}
  std::size_t below(std::size_t bound) { return random_() % bound; }
  bool one_in(std::size_t count) { return below(count) == 0; }

 private:
  std::mt19937 random_;
};

/// A model server's logs on a disk, less what was purged or lost.
struct Archive {
  explicit Archive(Dice& dice) : server(!dice.one_in(3)) {
    const bool eventful = dice.one_in(2);
    if (dice.one_in(5))
      act(
          "seed", [&] { server.seed(4); }, true);
    for (std::size_t step = 6 + dice.below(18); step > 0; --step) {
      switch (dice.below(eventful ? 24 : 22)) {
        case 0:
        case 1:
        case 2:
        case 3: act("rotate", [&] { server.rotate(); }); break;
        case 4: act("restart", [&] { server.restart(); }); break;
        case 5: act("crash", [&] { server.crash(); }); break;
        case 6:
        case 7: act("mode", [&] { server.switch_gtid_mode(); }); break;
        case 8: act("hole", [&] { server.commit_after_hole(); }); break;
        case 9:
          if (server.history > 0) break;
          act("failed starts", [&] { server.restart_at_third_try(); });
          orderly = false;
          break;
        case 22:
          if (!orderly) break;  // Previous GTIDs that have begun anew cannot show a reset.
          act(
              "reset", [&] { server.reset(); }, true);
          break;
        case 23:
          act(
              "incident", [&] { server.incident(); }, true);
          break;
        default: act("commit", [&] { server.commit(); });
      }
    }
    const std::size_t count = server.files.size();
    purged = dice.one_in(3) ? dice.below(count) : 0;
    for (std::size_t at = 0; at < purged; ++at) server.files[at].kept = false;
    for (int losses = 0; eventful && count > purged + 2 && losses < 2 && dice.one_in(2); ++losses) {
      const std::size_t at = purged + 1 + dice.below(count - purged - 2);
      act(
          cat("lose ", server.files[at].name), [&] { server.files[at].kept = false; }, true);
    }
    write(dice);
  }

  void act(const std::string& name, const std::function<void()>& action, bool breaks = false) {
    story += name + ", ";
    sound &= !breaks;
    action();
  }

  void write(Dice& dice) {
    const std::size_t layout = dice.below(orderly ? 3 : 2);  // With an index, without, or renamed.
    story += cat(purged, " purged, layout ", layout);
    std::string index;
    for (std::size_t at = purged; at < server.files.size(); ++at) {
      ModelServer::File& file = server.files[at];
      if (layout == 2) file.name = cat("log_", dice.below(1'000'000), '_', at);
      if (file.kept) write_bytes(SimulatedDisk::root / file.name, std::string(to_text(file.bytes.bytes())));
      index += file.name + '\n';
    }
    if (layout == 0) write_bytes(SimulatedDisk::root / "binlog.index", index);
    renamed = layout == 2;
  }

  /// False if a wanted transaction is gone in a way that leaves no trace.
  [[nodiscard]] bool shows_its_losses(const std::vector<ModelServer::Transaction>& wanted) const {
    const auto gone = [&](const ModelServer::Transaction& one) {
      return one.offset == 0 || !server.files[one.file].kept;
    };
    const auto kept_has = [&](std::size_t file) { return server.files[file].kept; };
    for (auto one = wanted.begin(); one != wanted.end(); ++one) {
      if (!gone(*one) || one->gtid) continue;
      // Without GTIDs: purged files before one that goes on with GTIDs, or with nothing; and, in renamed files, one
      // from a start to a stop, which neither neighbour names.
      const auto next = std::find_if_not(one, wanted.end(), gone);
      if (one->file < purged && (next == wanted.end() || next->gtid)) return false;
      if (renamed && one->file > purged && kept_has(purged)) return false;
    }
    return true;
  }

  /// Without GTIDs or names, a reset looks like a restart if the file that was in use then is lost.
  [[nodiscard]] bool hides_a_reset() const {
    const auto hides = [](const auto& a, const auto& b) { return a.history != b.history && !a.kept; };
    return renamed && std::ranges::adjacent_find(server.files, hides) != server.files.end();
  }

  ModelServer server;
  std::string story;
  std::size_t purged = 0;
  bool renamed = false;
  bool orderly = true;  ///< Previous GTIDs never begin anew, so they tell the files' order and where a backup ends.
  bool sound = true;
};

std::size_t rows_in_kept_files(const Archive& archive) {
  std::size_t count = 0;
  for (const ModelServer::File& file : archive.server.files) {
    if (file.kept) count += rows_in(SimulatedDisk::root / file.name, nullptr).size();
  }
  return count;
}

struct Request {
  Selection selection{};
  std::vector<ModelServer::Transaction> truth{};
  bool answerable = true;  ///< Sound logs show that they cover it.
  std::string story{};
};

Request random_request(const Archive& archive, Dice& dice) {
  const ModelServer& server = archive.server;
  const std::vector<ModelServer::Transaction>& all = server.transactions;
  const auto kept = [&](const ModelServer::Transaction& one) { return one.offset != 0 && server.files[one.file].kept; };
  const auto position_of = [&](const ModelServer::Transaction& one) {
    return Position{server.files[one.file].name, one.offset};
  };
  const auto time_of = [](const ModelServer::Transaction& one) {
    return std::chrono::sys_seconds(std::chrono::seconds(one.time));
  };
  Request request;
  Selection& selection = request.selection;
  std::size_t first = dice.below(all.size());
  const std::size_t way = dice.below(4);
  if (way == 0 && kept(all[first])) {
    selection.start = position_of(all[first]);
  } else if (way == 1 && all[first].offset != 0) {
    selection.start_time = time_of(all[first]);
    request.answerable = all[first].file >= archive.purged;
  } else if (way == 2 && all[first].gtid && all[first].history == server.files[archive.purged].history) {
    for (std::size_t at = 0; at <= first; ++at) {
      if (all[at].gtid && all[at].history == all[first].history) selection.exclude.add(*all[at].gtid);
    }
    request.answerable = kept(all[first]) || (first + 1 < all.size() && kept(all[first + 1]) && all[first + 1].gtid);
    ++first;
  } else {
    for (first = 0; first < all.size() && (all[first].file < archive.purged || all[first].offset == 0);) ++first;
  }
  request.story = cat("way ", way, " from ", first, ' ', selection.exclude.to_string());

  std::size_t end = all.size();
  if (first < end && dice.one_in(2)) {
    end = first + dice.below(end - first);
    if (dice.one_in(2) && kept(all[end])) {
      selection.stop = position_of(all[end]);
    } else if (all[end].offset != 0) {
      selection.stop_time = time_of(all[end]);
    } else {
      end = all.size();
    }
    request.story += cat(" to ", end, selection.stop ? " by position" : " by time");
  }
  request.truth.assign(all.begin() + std::ptrdiff_t(first), all.begin() + std::ptrdiff_t(end));
  return request;
}

struct Outcome {
  std::optional<std::string> raised{};  ///< An error or a warning.
  Strings rows{};
};

Outcome ask(const Selection& selection) {
  const Path output = SimulatedDisk::root / "output" / "binlog.000001";
  std::string log;
  try {
    const Extracted done =
        extract(LogView::open(SimulatedDisk::root, nullptr), selection, [&](Bytes bytes) { log += to_text(bytes); });
    write_bytes(output, log);
    return {done.warnings.empty() ? std::nullopt : std::optional(done.warnings[0]), rows_in(output, nullptr)};
  } catch (const Error& error) {
    return {error.what()};
  }
}

}  // namespace

TEST_CASE("of random histories, a result without a warning is the truth, and a sound history raises nothing") {
  std::size_t silent = 0;
  std::size_t caught = 0;
  for (std::uint32_t seed = 0; seed < 3000; seed += sweep_step()) {
    const SimulatedDisk disk;
    io::fs().make_directory(SimulatedDisk::root / "output");
    Dice dice(seed);
    const Archive archive(dice);
    if (archive.server.transactions.empty()) continue;
    INFO("seed " << seed << ": " << archive.story);
    const Report report = verify(SimulatedDisk::root, nullptr);
    if (archive.sound) REQUIRE((report.ok() && report.warnings.empty()));
    if (!report.ok()) {
      INFO("what verify rejects, extract rejects too, unless it is told to allow gaps");
      REQUIRE(ask({}).rows.empty());
      const Outcome lenient = ask({.allow_gaps = true});
      REQUIRE(lenient.raised);
      REQUIRE(lenient.rows.size() == rows_in_kept_files(archive));
    }

    for (int turn = 0; turn < 8; ++turn) {
      const Request request = random_request(archive, dice);
      const Outcome outcome = ask(request.selection);
      INFO(request.story << ": " << outcome.raised.value_or("nothing raised"));
      if (archive.sound && archive.orderly && request.answerable) REQUIRE(!outcome.raised);
      caught += outcome.raised ? 1 : 0;
      if (outcome.raised || !archive.shows_its_losses(request.truth)) continue;
      const auto history_of = [&](const std::string& row) {
        return archive.server.transactions[std::stoul(row)].history;
      };
      REQUIRE((outcome.rows.empty() || history_of(outcome.rows.front()) == history_of(outcome.rows.back()) ||
               archive.hides_a_reset()));
      // Nothing tells which of two renamed histories is the older.
      if (archive.renamed && archive.server.history > 0) continue;
      Strings truth;
      for (const ModelServer::Transaction& one : request.truth) truth.push_back(one.row);
      REQUIRE(outcome.rows == truth);
      ++silent;
    }
  }
  REQUIRE(silent * sweep_step() > 10'000);
  REQUIRE(caught * sweep_step() > 2'000);
}

}  // namespace binvault::test
