#include "binlog/history/compare.h"

#include <algorithm>

#include "binlog/format/event_layout.h"
#include "binlog/scan/file_scan.h"
#include "binlog/storage/tolerate.h"

namespace binvault::binlog::history {
namespace {

constexpr std::size_t compare_step = 256U << 10;

/// Reads of the result give the stored bytes after the header, still encrypted.
LogFile open_as_stored(const StoredFile& file) {
  LogFile log = LogFile::open_locked(file);
  log.ignore_manifest();
  return log;
}

}  // namespace

bool have_same_bytes(LogFile& a, LogFile& b, std::uint64_t from, std::uint64_t to) {
  constexpr std::uint64_t flag_at = first_event_offset + flags_at;
  const std::size_t step = std::min<std::uint64_t>(to - from, compare_step);
  const Buffer first(step);
  const Buffer second(step);
  for (std::uint64_t at = from; at < to; at += step) {
    const std::size_t count = std::min<std::uint64_t>(step, to - at);
    if (a.read(at, first.bytes().first(count)) != count || b.read(at, second.bytes().first(count)) != count) {
      return false;
    }
    // A stream cipher keeps each bit in its place, so this masks the flag in stored bytes too.
    if (at <= flag_at && flag_at < at + count) {
      for (const Buffer* bytes : {&first, &second}) bytes->data()[flag_at - at] |= Event::in_use_flag;
    }
    if (std::memcmp(first.data(), second.data(), count) != 0) return false;
  }
  return true;
}

bool begins_with(LogFile& whole, LogFile& start) { return have_same_bytes(whole, start, 0, start.size()); }

bool begins_with(const StoredFile& whole, const StoredFile& start, Keyring* keyring) {
  LogFile a = LogFile::open(whole, keyring);
  LogFile b = LogFile::open(start, keyring);
  return begins_with(a, b);
}

bool stored_bytes_begin_with(const StoredFile& whole, const StoredFile& start) {
  LogFile a = open_as_stored(whole);
  LogFile b = open_as_stored(start);
  return begins_with(a, b);
}

bool has_bytes_at(LogFile& file, std::uint64_t offset, Bytes bytes) {
  const Buffer part(std::min(bytes.size(), compare_step));
  for (std::size_t count = 0; !bytes.empty(); bytes = bytes.subspan(count), offset += count) {
    count = file.read(offset, part.bytes().first(std::min(bytes.size(), part.size())));
    if (count == 0 || std::memcmp(part.data(), bytes.data(), count) != 0) return false;
  }
  return true;
}

bool have_diverged(const StoredFile& one, const StoredFile& other, Keyring* keyring) {
  const auto is_sound = [](const LogFile& file) {
    const auto fault = FileScan::run(file.twin()).fault;
    return !fault || fault->surely_cut;
  };
  const auto compare = [&] {
    LogFile a = LogFile::open(one, keyring);
    LogFile b = LogFile::open(other, keyring);
    return is_sound(a) && is_sound(b) && !begins_with(a, b) && !begins_with(b, a);
  };
  return tolerate(Unreadable::damaged | Unreadable::no_key, compare).value_or(false);
}

bool have_same_start(LogFile& a, LogFile& b) {
  std::array<std::uint8_t, 32> first{};
  std::array<std::uint8_t, 32> second{};
  return a.read(0, first) == b.read(0, second) && first == second;
}

// Two histories differ in the times of their first events, or else in their last events.
bool samples_agree(LogFile& a, LogFile& b, std::uint64_t end) {
  const std::uint64_t sample = std::min<std::uint64_t>(end, 4096);
  return have_same_bytes(a, b, 0, sample) && have_same_bytes(a, b, end - sample, end);
}

bool seems_to_continue(const StoredFile& file, const StoredFile& earlier, Keyring* keyring) {
  const auto compare = [&] {
    LogFile whole = open_as_stored(file);
    LogFile start = open_as_stored(earlier);
    if (samples_agree(whole, start, start.size())) return true;

    whole = LogFile::open(file, keyring);
    start = LogFile::open(earlier, keyring);
    const std::uint64_t size = start.size();
    if (size <= whole.size()) return samples_agree(whole, start, size);
    // Recovery may have cut off a torn tail that the earlier copy still has.
    if (!samples_agree(whole, start, whole.size())) return false;
    const FileScan scan = FileScan::run(start.twin());
    return (!scan.fault || (scan.fault->surely_cut && !scan.fault->of_storage)) && scan.whole_end <= whole.size();
  };
  return tolerate(Unreadable::missing | Unreadable::damaged | Unreadable::no_key, compare).value_or(false);
}

}  // namespace binvault::binlog::history
