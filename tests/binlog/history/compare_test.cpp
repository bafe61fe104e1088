// Random pairs of copies of a log, compared by the library and by their plain bytes in memory.

#include "binlog/history/compare.h"

#include <random>

#include "binlog/format/event_layout.h"
#include "io/files.h"
#include "keyring/master_keys.h"
#include "support/fixtures.h"
#include "support/test.h"

namespace binvault::test {
namespace {

constexpr std::size_t in_use_flag_at = binlog::first_event_offset + binlog::flags_at;

std::string with_flag_set(std::string plain) {
  plain[in_use_flag_at] |= Event::in_use_flag;
  return plain;
}

/// A log on disk, and the plain bytes that it should have.
struct KnownCopy {
  binlog::StoredFile file;
  std::string plain;

  /// Under a new password, or plain for a null key.
  static KnownCopy create(const Path& path, const std::string& plain, const keyring::MasterKey* key) {
    binlog::LogFile log = binlog::LogFile::create(path, key);
    std::vector<std::uint8_t> bytes(plain.begin(), plain.end());
    log.write(0, bytes);
    io::publish_durably(log.disk_file(), path, Overwrite::no);
    return {binlog::StoredFile::at(path), plain};
  }

  /// Under the same password.
  [[nodiscard]] KnownCopy duplicate(const Path& path) const {
    write_bytes(path, read_bytes(file.path));
    return {binlog::StoredFile::at(path), plain};
  }

  /// May cut the file, change a byte after the magic, and toggle the in-use flag. The cipher lets all three be done to
  /// the stored bytes.
  void change(std::mt19937& random) {
    std::string stored = read_bytes(file.path);
    const std::size_t header = stored.size() - plain.size();
    const auto flip = [&](std::size_t at, unsigned bits) {
      plain[at] = static_cast<char>(plain[at] ^ bits);
      stored[header + at] = static_cast<char>(stored[header + at] ^ bits);
    };
    if (random() % 3 == 0) plain.resize(plain.size() - random() % (random() % 2 == 0 ? 3 : plain.size() - 40));
    const std::array<std::size_t, 4> places{4 + random() % (plain.size() - 4), plain.size() - 1, in_use_flag_at, 4};
    if (random() % 4 == 0) flip(places[random() % places.size()], 1U << random() % 8);
    if (random() % 3 == 0) flip(in_use_flag_at, Event::in_use_flag);
    stored.resize(header + plain.size());
    write_bytes(file.path, stored);
  }
};

std::string plain_log_of(const std::string& last_row) {
  Store store;
  {
    Log log = store.open();
    Session session = log.session();
    commit_row(session, std::string(10000, 'x'), 1);
    commit_row(session, last_row, 2);
  }
  std::string plain;
  const Path file = find_logs(store.directory.path()).front().files.back();
  REQUIRE(decrypt(file, store.keyring.get(), [&](Bytes bytes) { plain += to_text(bytes); }).ok());
  return plain;
}

TEST_CASE("comparing two copies agrees with comparing their plain bytes") {
  namespace history = binlog::history;
  MemoryKeyring keys;
  const keyring::MasterKey key = keyring::current_master_key(keys, source_uuid, 0);
  std::map<std::string, int> seen;
  for (std::uint32_t seed = 0; seed < 400; ++seed) {
    CAPTURE(seed);
    std::mt19937 random(seed);
    // Some files are smaller than a sample, and some are larger than one read.
    std::string plain(binlog::plain_magic);
    plain.resize(50 + random() % (seed % 20 == 0 ? 600000 : seed % 2 == 0 ? 20000 : 100));
    std::generate(plain.begin() + 4, plain.end(), [&] { return static_cast<char>(random()); });

    const TempDir directory;
    const bool encrypted = random() % 3 != 0;
    const bool duplicated = random() % 2 == 0;
    const bool other_encrypted = duplicated ? encrypted : random() % 3 != 0;
    const bool same_password = duplicated || (!encrypted && !other_encrypted);
    KnownCopy a = KnownCopy::create(directory / "a", plain, encrypted ? &key : nullptr);
    KnownCopy b = duplicated ? a.duplicate(directory / "b")
                             : KnownCopy::create(directory / "b", plain, other_encrypted ? &key : nullptr);
    a.change(random);
    b.change(random);

    const std::string whole = with_flag_set(a.plain);
    const std::string start = with_flag_set(b.plain);
    const bool is_prefix = whole.starts_with(start);
    CHECK(history::begins_with(a.file, b.file, &keys) == is_prefix);
    CHECK(history::stored_bytes_begin_with(a.file, b.file) == (is_prefix && same_password));

    binlog::LogFile first = binlog::LogFile::open(a.file, &keys);
    binlog::LogFile second = binlog::LogFile::open(b.file, &keys);
    const std::size_t offset = random() % b.plain.size();
    const std::string_view rest = std::string_view(b.plain).substr(offset);
    CHECK(history::has_bytes_at(first, offset, to_bytes(rest)) ==
          a.plain.substr(std::min(offset, a.plain.size())).starts_with(rest));
    CHECK(history::have_same_start(first, second) == (a.plain.substr(0, 32) == b.plain.substr(0, 32)));

    const std::size_t sample = std::min<std::size_t>(start.size(), 4096);
    const bool ends_agree = start.size() <= whole.size() && whole.starts_with(start.substr(0, sample)) &&
                            start.ends_with(whole.substr(start.size() - sample, sample));
    CHECK(history::samples_agree(first, second, start.size()) == ends_agree);
    if (start.size() <= whole.size()) {
      CHECK(history::seems_to_continue(a.file, b.file, &keys) == ends_agree);
      CHECK(history::seems_to_continue(a.file, b.file, nullptr) == (ends_agree && same_password));
    }
    if (is_prefix || start.starts_with(whole)) CHECK_FALSE(history::have_diverged(a.file, b.file, &keys));
    ++seen[is_prefix ? "prefix" : ends_agree ? "differs between the samples" : "differs"];
  }
  CHECK(seen.size() == 3);
}

TEST_CASE("comparing two copies tells another history from damage and from a torn tail") {
  namespace history = binlog::history;
  MemoryKeyring keys;
  const keyring::MasterKey key = keyring::current_master_key(keys, source_uuid, 0);
  const TempDir directory;
  const auto copy = [&](const std::string& name, const std::string& plain) {
    return KnownCopy::create(directory / name, plain, &key).file;
  };
  const std::string plain = plain_log_of("one");
  std::string flipped = plain;
  flipped[5000] ^= 1;
  const auto sound = copy("sound", plain);
  const auto other = copy("other", plain_log_of("two"));
  const auto damaged = copy("damaged", flipped);

  CHECK(history::have_diverged(sound, other, &keys));
  CHECK_FALSE(history::have_diverged(sound, other, nullptr));
  CHECK_FALSE(history::have_diverged(sound, damaged, &keys));
  CHECK_FALSE(history::seems_to_continue(sound, other, &keys));
  CHECK_FALSE(history::seems_to_continue(sound, sound.sibling("absent"), &keys));
  CHECK_FAILS(history::begins_with(sound, sound, nullptr), key_missing, "no keyring");

  // Both end inside the first transaction, so the longer has nothing whole that the shorter lacks.
  const auto shorter = copy("shorter", plain.substr(0, 3000));
  CHECK(history::seems_to_continue(shorter, copy("torn", plain.substr(0, 6000)), &keys));
  CHECK_FALSE(history::seems_to_continue(shorter, sound, &keys));
}

}  // namespace
}  // namespace binvault::test
