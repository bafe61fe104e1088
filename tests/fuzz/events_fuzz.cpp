// A log's plain stream after its magic, behind one byte of choices: whether to put positions and checksums right,
// so that the input reaches what they guard, and whether to encrypt the file.

#include "binlog/format/event_layout.h"
#include "binlog/storage/log_file.h"
#include "binvault/binvault.h"
#include "harness.h"
#include "io/files.h"
#include "support/memory_keyring.h"
#include "support/simulated_disk.h"

namespace binvault::test {
namespace {

void mend_framing(MutableBytes log) {
  bool checksums = false;
  for (std::size_t at = binlog::first_event_offset; at + Event::header_size <= log.size();) {
    const std::size_t size = load<std::uint32_t>(&log[at + binlog::size_at]);
    if (size < Event::header_size + Event::checksum_size || size > log.size() - at) return;
    const MutableBytes event = log.subspan(at, size);
    at += size;
    store(&event[binlog::next_position_at], static_cast<std::uint32_t>(at));
    if (EventType{event[binlog::type_at]} == EventType::format_description) checksums = event[size - 5] == 1;
    if (checksums)
      store(&event[size - Event::checksum_size], binlog::checksum_for(event.first(size - Event::checksum_size)));
  }
}

void decode_all(const LogView& view, Session& session) {
  Reader reader = view.read_from({}, Unfinished::include);
  for (const Event& event : reader) {
    accepts([&] { static_cast<void>(describe(event)); });
    if (event.type() == EventType::transaction_payload) {
      accepts([&] { unpack_payload(event, [](const Event& inner) { static_cast<void>(describe(inner)); }); });
    }
    if (reader.boundary() == Boundary::begins) session.rollback();
    if (reader.boundary() != Boundary::outside) accepts([&] { session.append(event); });
    if (reader.boundary() == Boundary::ends) accepts([&] { session.commit(); });
  }
}

}  // namespace

void fuzz(Bytes input) {
  if (input.empty()) return;
  const SimulatedDisk disk;
  const io::Path& directory = SimulatedDisk::root;
  const io::Path path = directory / "binlog.000001";
  const auto keys = std::make_shared<MemoryKeyring>();
  const keyring::MasterKey key = keyring::add_master_key(*keys, "key");

  Buffer log;
  log.append(binlog::plain_magic);
  log.append(input.subspan(1));
  if ((input[0] & 1) != 0) mend_framing(log.bytes());
  const std::string plain(to_text(log.bytes()));
  auto file = binlog::LogFile::create(path, (input[0] & 2) != 0 ? &key : nullptr);
  file.write(0, log.bytes());
  file.disk_file().publish(Overwrite::no);

  std::string copy;
  if (accepts([&] { static_cast<void>(decrypt(path, keys.get(), [&](Bytes bytes) { copy += to_text(bytes); })); })) {
    insist(copy == plain, "a copy has every byte");
  }
  accepts([&] { extract(LogView::open(path, keys), {}, [](Bytes) {}); });
  accepts([&] { extract(LogView::open(path, keys), {.after_backup = true, .allow_gaps = true}, [](Bytes) {}); });
  accepts([&] { list_transactions(LogView::open(path, keys), {.tables = {"*.t*"}}, 0, [](const Transaction&) {}); });
  accepts([&] {
    undo(LogView::open(path, keys), {.start = Position{}}, [](Bytes) {}, {ChangedRows::skip, directory});
  });

  Log written = Log::open(directory / "written", {.encryption = false});
  Session session = written.session();
  accepts([&] { decode_all(LogView::open(path, keys), session); });
  insist(verify(directory / "written", nullptr).ok(), "whatever a session takes makes a sound log");

  if (accepts([&] { recover(directory, keys.get(), Force::yes); }) && io::exists(path)) {
    insist(verify(path, keys.get()).ok(), "a recovered log is sound");
  }
}

}  // namespace binvault::test
