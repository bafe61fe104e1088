// Files large enough for a second thread to read ahead in them.

#include <random>

#include "binlog/format/event_layout.h"
#include "binlog/scan/read_ahead.h"
#include "support/fixtures.h"
#include "support/test.h"

namespace binvault::test {
namespace {

using binlog::ReadBuffer;

constexpr std::size_t large = 12 * ReadBuffer::full_size;

/// Small events, and ones around the size of a piece's headroom and past that of a piece.
Strings write_rows_of_all_sizes(const Store& store) {
  const std::array<std::size_t, 3> odd_sizes{8000, ReadBuffer::headroom, 2 * ReadBuffer::full_size};
  std::mt19937 random(1);
  Strings rows;
  Log log = store.open();
  Session session = log.session();
  for (std::uint64_t end = 0; end < large;) {
    const std::size_t size = rows.size() % 97 == 96 ? odd_sizes.at(rows.size() % odd_sizes.size()) : 0;
    rows.push_back(std::to_string(rows.size()) + std::string(size + random() % 900, 'r'));
    for (const OwnedEvent& event : transaction(rows.back())) session.append(event);
    end = session.queue_commit().offset;
  }
  log.close();
  return rows;
}

std::vector<std::uint64_t> event_starts(const Store& store) {
  std::vector<std::uint64_t> starts;
  for (Reader reader = store.view().read_from({}); reader.next() != nullptr;) starts.push_back(reader.offset());
  return starts;
}

}  // namespace

TEST_CASE("a large file is read and copied whole, whatever the sizes of its events") {
  Store store;
  store.options.encryption = GENERATE(true, false);
  store.options.checksums = GENERATE(true, false);
  const Strings rows = write_rows_of_all_sizes(store);
  CHECK((store.rows() == rows));

  const TempDir plain;
  std::string copy;
  const Path file = store.directory / "binlog.000001";
  CHECK(decrypt(file, store.keyring.get(), [&](Bytes bytes) { copy += to_text(bytes); }).ok());
  CHECK(copy.size() == inspect(file).plain_size);
  write_bytes(plain / "binlog.000001", copy);
  CHECK((rows_in(plain.path(), nullptr) == rows));
}

TEST_CASE("a flipped bit is found at its event, wherever it lies in a piece") {
  const Store store;
  write_rows_of_all_sizes(store);
  const std::vector<std::uint64_t> starts = event_starts(store);
  const Path file = store.directory / "binlog.000001";
  for (std::uint64_t piece = ReadBuffer::full_size; piece < large; piece += 2 * ReadBuffer::full_size) {
    for (const std::uint64_t at : {piece - 1, piece, piece + 700, piece + ReadBuffer::full_size / 2}) {
      CAPTURE(at);
      flip_bit(file, 512 + at);
      const FileReport report = store.verify().files.at(0);
      CHECK(report.status == FileStatus::damaged);
      CHECK(report.position == *std::prev(std::ranges::upper_bound(starts, at)));
      flip_bit(file, 512 + at);
    }
  }
}

TEST_CASE("extract gives the transactions before a flipped bit and no part of its own, wherever it lies in a piece") {
  Store store;
  store.options.encryption = false;
  const Strings rows = write_rows_of_all_sizes(store);
  std::vector<std::uint64_t> ends;
  for (Reader reader = store.view().read_from({}); const Event* event = reader.next();) {
    if (reader.boundary() == Boundary::ends) ends.push_back(reader.offset() + event->bytes().size());
  }
  const Path file = store.directory / "binlog.000001";
  const TempDir output;
  for (std::uint64_t piece = ReadBuffer::full_size; piece < large; piece += 3 * ReadBuffer::full_size) {
    for (const std::uint64_t at : {piece - 1, piece, piece + 700, piece + ReadBuffer::full_size / 2}) {
      CAPTURE(at);
      flip_bit(file, at);
      std::string given;
      CHECK_FAILS(extract(store.view(), {}, [&](Bytes bytes) { given += to_text(bytes); }), damaged, "binlog.000001");
      write_bytes(output / "binlog.000001", given);
      const auto whole = std::ranges::upper_bound(ends, at) - ends.begin();
      CHECK((rows_in(output.path(), nullptr) == Strings(rows.begin(), rows.begin() + whole)));
      flip_bit(file, at);
    }
  }
}

TEST_CASE("rows that look like an event vouch for no damaged event under them") {
  Store store;
  store.options.encryption = false;
  Log log = store.open();
  Session session = log.session();
  const std::uint64_t piece = 2 * ReadBuffer::full_size;
  commit_row(session, std::string(piece + 1000, 'r'));
  const std::uint64_t victim = commit_row(session, "sound").offset;
  commit_row(session, "damaged");
  commit_row(session, std::string(large, 'r'));
  log.close();

  // The decoy begins in the first row and ends in the last. Both are mended, so that only the victim is wrong.
  const std::vector<std::uint64_t> starts = event_starts(store);
  std::string file = read_bytes(store.directory / "binlog.000001");
  auto* bytes = reinterpret_cast<std::uint8_t*>(file.data());
  const auto mend = [&](std::uint64_t at) {
    const std::size_t content = load<std::uint32_t>(bytes + at + binlog::size_at) - Event::checksum_size;
    binvault::store(bytes + at + content, binlog::crc32({bytes + at, content}));
  };
  const auto event_around = [&](std::uint64_t at) { return *std::prev(std::ranges::upper_bound(starts, at)); };
  constexpr std::uint32_t decoy_size = 5000;
  binlog::store_header(bytes + piece, {EventType::write_rows, 0, 0, piece + decoy_size}, decoy_size);
  bytes[victim] ^= 1;
  mend(event_around(piece));
  mend(piece);
  mend(event_around(piece + decoy_size));
  write_bytes(store.directory / "binlog.000001", file);

  binlog::LogFile opened = binlog::LogFile::open(store.directory / "binlog.000001", nullptr);
  ReadBuffer loaded;
  loaded.load(opened, piece, piece + ReadBuffer::full_size, true);
  REQUIRE(loaded.checked.to == piece + decoy_size);
  CHECK(store.verify().files.at(0).position == victim);
}

}  // namespace binvault::test
