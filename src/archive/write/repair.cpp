#include "archive/write/repair.h"

#include "base/cat.h"
#include "base/text.h"
#include "binlog/manifest/manifest_builder.h"
#include "binlog/storage/log_storage.h"
#include "binlog/storage/tolerate.h"

namespace binvault::archive {
namespace {

using binlog::LogFile;
using binlog::Manifest;
using binlog::Unreadable;
using binlog::history::Doubt;

/// The archive's manifest, if it is sound and under the log's password.
std::optional<Manifest> archived_manifest(const binlog::StoredFile& copy, const LogFile& log) {
  const auto unseal = [&]() -> std::optional<Manifest> {
    const auto sealed = log.key_id().empty() ? std::nullopt : copy.storage->read_manifest(copy.name);
    return sealed ? Manifest::unseal(sealed->bytes(), log.password(), copy.name) : std::nullopt;
  };
  return tolerate(Unreadable::damaged, unseal).value_or(std::nullopt);
}

/// Whether the object has the log's first or last stored bytes in their place. No other history's file has.
bool resembles(ObjectStore& store, const Object& object, const LogFile& log) {
  constexpr std::uint64_t sample_size = 32;
  if (log.packed() || object.size > log.header_size() + log.size()) return false;
  if (object.size < log.header_size() + 2 * sample_size) return true;  // Too short to hold any transaction.
  const auto agrees_at = [&](std::uint64_t offset) {
    std::array<std::uint8_t, sample_size> own{};
    std::array<std::uint8_t, sample_size> theirs{};
    log.disk_file().read(io::FileOffset{offset}, own);
    return store.read(object.key, offset, theirs) && own == theirs;
  };
  return agrees_at(log.header_size()) || agrees_at(object.size - sample_size);
}

}  // namespace

Replacement judge_replacement(ObjectStore& store, const ArchivedFile& there, const LogFile& log, Keyring* keyring) {
  const binlog::history::KeyedLog copy{stored_copy(store, there), keyring};
  const binlog::history::KeyedLog local{log.stored(), keyring};
  // An object that was cut short has only bytes that the log has. Its manifest still tells which file it was.
  const std::optional<Manifest> manifest = archived_manifest(copy.file, log);
  if (manifest && manifest->length >= log.size()) {
    const auto own = log.manifest() ? log.manifest()->digest() : binlog::ManifestBuilder::read(log.twin(), {}).digest();
    return manifest->digest() == own ? Replacement::proven : Replacement::refused;
  }
  if (prove_copy(local, copy).proof) return Replacement::proven;
  if (manifest || !resembles(store, *there.log, log)) return Replacement::refused;
  const Doubt doubt = prove_copy(copy, local).doubt;
  return doubt == Doubt::damaged || doubt == Doubt::no_key ? Replacement::set_aside : Replacement::refused;
}

binlog::history::CopyVerdict prove_has_pieces(ObjectStore& store, const LogFile& log, const Generation& pieces,
                                              Keyring* keyring, std::uint64_t from) {
  return binlog::history::prove_copy({log.stored(), keyring}, {stored_pieces(store, log.name(), pieces, &log), keyring},
                                     from - std::min(from, log.header_size()));
}

bool demand_has_pieces(ObjectStore& store, const LogFile& log, const Generation& pieces, Keyring* keyring,
                       std::uint64_t from) {
  const bool longer = pieces.end() > log.header_size() + log.size();
  if (!longer && from >= pieces.end()) return true;
  const auto verdict = prove_has_pieces(store, log, pieces, keyring, longer ? 0 : from);
  if (verdict.proof) return true;
  constexpr const char* hint = "`binvault archive pull` into an empty directory gets it back";
  if (longer) {
    throw Error(ErrorCode::damaged, cat(log.name(), " has lost its end: the archive has more of it, and keeps that"),
                hint);
  }
  if (verdict.doubt != Doubt::different) return false;
  throw Error(ErrorCode::exists, cat("the archive has other transactions in ", log.name(), ", and keeps those"), hint);
}

}  // namespace binvault::archive
