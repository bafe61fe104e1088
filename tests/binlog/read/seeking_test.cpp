// Whatever a reader is asked, it gives the same with manifests as without.

#include <random>

#include "base/cat.h"
#include "binlog/format/control_events.h"
#include "binlog/format/event_layout.h"
#include "binlog/storage/manifest_folder.h"
#include "io/files.h"
#include "support/fixtures.h"
#include "support/simulated_disk.h"
#include "support/test.h"

namespace binvault::test {
namespace {

using std::chrono::seconds;
using std::chrono::sys_seconds;

/// Plain files of several chunks, with times out of order, holes, repeats and transactions without a GTID.
class RandomLogs {
 public:
  explicit RandomLogs(std::uint32_t seed) : random_(seed), relay_(seed % 3 == 0) {
    io::make_directories(directory);
    for (std::uint32_t number = 1, files = 2 + below(3); number <= files; ++number) write_file(number);
  }

  Selection selection() {
    Selection chosen{.allow_gaps = below(8) == 0};
    const auto gtids = [&](std::uint32_t first) {
      return source_gtids(cat(first, '-', first + below(below(2) == 0 ? 3 : last_gtid_ + 1)));
    };
    if (below(2) == 0) chosen.start_time = sys_seconds(seconds(1000 + below(now_ - 990)));
    if (below(3) == 0) chosen.stop_time = chosen.start_time.value_or(sys_seconds(seconds(1000))) + seconds(below(200));
    if (below(3) == 0) chosen.include = gtids(1 + below(last_gtid_ + 1));
    if (below(2) == 0) chosen.exclude = gtids(below(4) == 0 ? 1 + below(last_gtid_ + 1) : 1);
    if (below(6) == 0) chosen.start = starts_[below(starts_.size())];
    if (below(6) == 0) chosen.stop = starts_[below(starts_.size())];
    return chosen;
  }

  const Path directory = SimulatedDisk::root / "plain";

 private:
  std::uint32_t below(std::size_t bound) { return static_cast<std::uint32_t>(random_() % bound); }

  void add(const Event& event, std::uint32_t time, std::uint16_t flags = 0) {
    const bool of_source = relay_ && flags == 0;
    const std::size_t before = bytes_.size();
    binlog::append_event(bytes_, of_source ? source_offset_ : before, {event.type(), time, 1, 0, flags}, event.body(),
                         true);
    if (of_source) source_offset_ += bytes_.size() - before;
  }

  void write_file(std::uint32_t number) {
    const std::string name = cat("binlog.00000", number);
    const std::uint16_t own = relay_ ? Event::relay_flag : 0;
    bytes_.resize(0);
    bytes_.append(binlog::plain_magic);
    add(binlog::own_format_description(1, true), now_, own);
    add(OwnedEvent({EventType::previous_gtids}, logged_.encode()), now_, own);
    if (relay_) add(OwnedEvent({EventType::rotate}, binlog::rotate_body("source.000001").bytes()), 0);
    for (std::uint32_t left = below(90); left > 0; --left) {
      starts_.push_back({name, bytes_.size()});
      add_transaction();
    }
    starts_.push_back({name, bytes_.size()});
    add(OwnedEvent({EventType::rotate}, binlog::rotate_body(cat("binlog.00000", number + 1)).bytes()), now_, own);
    io::write_file(directory / name, bytes_.bytes(), Overwrite::no);
  }

  void add_transaction() {
    now_ += below(3);
    anonymous_ ^= below(anonymous_ ? 12 : 90) == 0;
    const std::uint32_t time = below(25) == 0 ? now_ + below(80) - 40 : now_;
    if (relay_ && below(60) == 0) {
      source_offset_ -= std::min<std::uint64_t>(source_offset_ - 4, below(40'000));
      last_gtid_ -= std::min(last_gtid_, below(3));
    }
    last_gtid_ += anonymous_ ? 0 : below(40) == 0 ? 3 : 1;
    const Gtid gtid{source_uuid, std::max(last_gtid_, 1U)};
    add(OwnedEvent({anonymous_ ? EventType::anonymous_gtid : EventType::gtid}, gtid_event(gtid).view().body()), time);
    if (!anonymous_) logged_.add(gtid);
    if (below(400) == 0) return add(OwnedEvent({EventType::incident}, to_bytes("lost")), time);
    add(query_event("BEGIN"), time - below(3));
    add(row_event(std::string(below(40) == 0 ? 300'000 : below(20'000), 'r')), time - below(3));
    add(xid_event(1), time + below(2));
  }

  std::mt19937 random_;
  const bool relay_;
  Buffer bytes_;
  std::uint64_t source_offset_ = 4;
  std::uint32_t now_ = 1000;
  std::uint32_t last_gtid_ = 0;
  bool anonymous_ = false;
  GtidSet logged_;
  std::vector<Position> starts_;
};

/// All that the readers give, warn of and throw.
std::string account_of(const LogView& logs, const Selection& selection) {
  std::string account;
  set_diagnostic_sink([&](Severity, std::string_view line) { account += cat(line, '\n'); });
  const auto attempt = [&](const std::function<void()>& action) {
    try {
      action();
    } catch (const Error& error) {
      account += cat(error.what(), error.hint(), '\n');
    }
  };
  const auto list = [&](Reader reader) {
    while (reader.next() != nullptr) account += cat(reader.file().back(), ':', reader.offset(), ' ');
    account += cat(reader.finished() ? "finished " : "ends ", reader.file(), ':', reader.offset(), '\n');
  };
  std::uint32_t checksum = 0;
  attempt([&] { extract(logs, selection, [&](Bytes bytes) { checksum = binlog::crc32(bytes, checksum); }); });
  account += cat(checksum, '\n');
  attempt([&] { list(logs.read(selection, Unfinished::include)); });
  attempt([&] { list(logs.read_after(selection.exclude)); });
  set_diagnostic_sink({});
  return account;
}

}  // namespace

TEST_CASE("a seek gives exactly what a full read gives") {
  std::uint64_t read_with = 0;
  std::uint64_t read_without = 0;
  for (std::uint32_t seed = 1; seed <= 24; seed += sweep_step()) {
    SimulatedDisk disk;
    RandomLogs logs(seed);
    const auto keyring = std::make_shared<MemoryKeyring>();
    const Path attested = SimulatedDisk::root / "attested";
    const Report truth = encrypt_to(logs.directory, attested, *keyring, {});
    REQUIRE(io::fs().list(attested / "manifests").size() == truth.files.size());
    const Report recalled = survey(attested, keyring.get());
    for (std::size_t at = 0; at < truth.files.size(); ++at) {
      const auto facts = [](const FileReport& file) {
        return std::tie(file.status, file.events, file.gtids, file.first_time, file.last_time);
      };
      REQUIRE((facts(recalled.files.at(at)) == facts(truth.files[at])));
    }
    for (int round = 0; round < 25; ++round) {
      INFO("seed " << seed << ", round " << round);
      const Selection selection = logs.selection();
      const std::uint64_t start = disk.bytes_read();
      const std::string with = account_of(LogView::open(attested, keyring), selection);
      const std::uint64_t middle = disk.bytes_read();
      REQUIRE(with == account_of(LogView::open(logs.directory, nullptr), selection));
      read_with += middle - start;
      read_without += disk.bytes_read() - middle;
    }
  }
  CHECK(read_with < read_without);
}

}  // namespace binvault::test
