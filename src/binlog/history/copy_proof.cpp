#include "binlog/history/copy_proof.h"

#include <algorithm>

#include "base/cat.h"
#include "binlog/history/compare.h"
#include "binlog/scan/file_scan.h"
#include "binlog/storage/log_storage.h"

namespace binvault::binlog::history {
namespace {

using Objection = std::optional<CopyVerdict>;

Objection object(Doubt doubt, std::string cause) { return CopyVerdict{std::nullopt, doubt, std::move(cause)}; }

bool lacks_its_manifest(const LogFile& copy) {
  return !copy.key_id().empty() && !copy.disk_file().proves_itself() &&
         copy.stored().storage->traits().requires_manifests && !copy.stored().has_manifest();
}

/// Reads on from `offset`, and objects if the manifest or a piece's tag rejects a byte.
Objection check_rest(LogFile& copy, std::uint64_t offset) {
  if (!copy.manifest() && !copy.disk_file().proves_itself() && !copy.packed()) return std::nullopt;
  const Buffer chunk(Manifest::chunk_size);
  for (std::size_t count = 0; (count = copy.read(offset, chunk.bytes())) > 0;) offset += count;
  const std::string fault = copy.storage_fault();
  return fault.empty() ? std::nullopt : object(Doubt::damaged, cat("the copy is damaged: ", fault));
}

/// Whether the original's own manifest vouches for the copy. The original may then even be damaged.
bool share_a_manifest(const LogFile& copy, const LogFile& original) {
  const auto own = tolerate(Unreadable::damaged, [&] { return original.manifest(); }).value_or(nullptr);
  return own && copy.manifest() && own->digest() == copy.manifest()->digest() && original.size() <= own->length;
}

bool has_only_a_torn_tail_after(const LogFile& original, std::uint64_t end) {
  const FileScan scan = FileScan::run(original.twin());
  return scan.unfinished() && scan.whole_end <= end &&
         (!scan.fault || (scan.fault->surely_cut && !scan.fault->of_storage));
}

Objection compare_opened(LogFile& copy, LogFile& original, std::uint64_t from) {
  if (share_a_manifest(copy, original)) return check_rest(copy, from);
  original.ignore_manifest();
  const std::uint64_t size = original.size();
  const std::uint64_t common = std::max(from, std::min(size, copy.size()));
  const bool same = have_same_bytes(copy, original, from, common);
  if (auto damage = check_rest(copy, same ? common : from)) return damage;
  if (const std::string fault = original.storage_fault(); !fault.empty()) {
    return object(Doubt::unreadable, cat("the original is damaged: ", fault));
  }
  if (same && (common >= size || has_only_a_torn_tail_after(original, common))) return std::nullopt;
  // Without authentication, only the events' checksums tell damage from another history.
  const bool authenticated = copy.manifest() || copy.disk_file().proves_itself();
  if (const auto fault = authenticated ? std::nullopt : FileScan::run(copy.twin()).fault; fault && !fault->surely_cut) {
    return object(Doubt::damaged, cat("the copy is damaged: ", fault->cause));
  }
  return object(Doubt::different, same ? "the copy is shorter" : "the copy has other bytes");
}

bool has_same_stored_bytes(const StoredFile& copy, const StoredFile& original) {
  return tolerate(Unreadable::damaged, [&] { return stored_bytes_begin_with(copy, original); }).value_or(false);
}

/// Compares a copy with its original by their stored bytes, for when neither can be opened.
Objection compare_locked(const StoredFile& copy, const StoredFile& original, const Error& locked) {
  if (LogFile::open_locked(copy).header().encode() != LogFile::open_locked(original).header().encode()) {
    return object(Doubt::no_key, cat("the copy has another header, and ", locked.what()));
  }
  if (!has_same_stored_bytes(copy, original)) return object(Doubt::different, "the copy has other bytes, or fewer");
  const auto own = original.storage->read_manifest(original.name);
  const auto theirs = own ? copy.storage->read_manifest(copy.name) : std::nullopt;
  if (!theirs) return std::nullopt;
  if (!std::ranges::equal(own->bytes(), theirs->bytes())) {
    return object(Doubt::no_key, cat("the copy has another manifest, and ", locked.what()));
  }
  // One manifest fits only one length.
  if (has_same_stored_bytes(original, copy)) return std::nullopt;
  return object(Doubt::no_key, cat("the copy is longer, and ", locked.what()));
}

/// One flipped bit gives a header an unknown version, so that counts as damage in a copy.
Objection check_header_and_manifest(const StoredFile& copy) try {
  if (!lacks_its_manifest(LogFile::open_locked(copy))) return std::nullopt;
  return object(Doubt::damaged, "the copy has no manifest");
} catch (const Error& error) {
  if (error.code() != ErrorCode::unsupported) throw;
  return object(Doubt::damaged, error.what());
}

Objection find_objection(const KeyedLog& copy, const KeyedLog& original, std::uint64_t from) try {
  if (!copy.file.present()) return object(Doubt::missing, "there is no copy");
  if (!original.file.present()) return object(Doubt::unreadable, "the original is missing");
  if (auto damage = check_header_and_manifest(copy.file)) return damage;
  auto own = tolerate(Unreadable::damaged | Unreadable::no_key,
                      [&] { return LogFile::open_directly(original.file, original.keyring); });
  std::optional<LogFile> theirs;
  try {
    theirs = LogFile::open_directly(copy.file, copy.keyring);
  } catch (const Error& error) {
    if (!is_one_of(Unreadable::no_key, error)) throw;
    return own ? object(Doubt::no_key, cat("the copy cannot be opened: ", error.what()))
               : compare_locked(copy.file, original.file, error);
  }
  // A manifest that is cut short reads as none.
  if (copy.file.has_manifest() && !theirs->key_id().empty() && !theirs->disk_file().proves_itself() &&
      !theirs->manifest() && copy.file.storage->traits().requires_manifests) {
    return object(Doubt::damaged, "the copy's manifest is cut short");
  }
  if (own) return compare_opened(*theirs, *own, from);
  if (auto damage = check_rest(*theirs, 0)) return damage;
  if (has_same_stored_bytes(copy.file, original.file)) return std::nullopt;
  return object(Doubt::unreadable, "the original cannot be opened, and its stored bytes are not the copy's");
} catch (const Error& error) {
  if (is_one_of(Unreadable::missing, error)) return object(Doubt::missing, error.what());
  if (is_one_of(Unreadable::damaged, error)) return object(Doubt::damaged, error.what());
  throw;
}

}  // namespace

CopyVerdict prove_copy(const KeyedLog& copy, const KeyedLog& original, std::uint64_t from) {
  if (Objection objection = find_objection(copy, original, from)) return std::move(*objection);
  return {CopyProof(original.file.name)};
}

}  // namespace binvault::binlog::history
