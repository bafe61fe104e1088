#include "archive/proof/piece_removal.h"

#include "base/backwards.h"
#include "binlog/storage/tolerate.h"

namespace binvault::archive {
namespace {

using binlog::history::CopyProof;
using binlog::history::CopyVerdict;

/// The last go first, so that an interrupted removal leaves a start of the file, which can be proven again.
void remove_pieces(ObjectStore& store, const CopyProof& /*proof*/, const std::vector<Piece>& pieces) {
  std::vector<std::string> keys;
  for (const Piece& piece : backwards(pieces)) keys.push_back(piece.object.key);
  store.remove(keys);
}

/// Removes the cover of `pieces`, if `copy` is proven to have it. Otherwise returns why not.
std::optional<CopyVerdict> remove_if_in(ObjectStore& store, const binlog::StoredFile& copy, const Generation& pieces,
                                        Keyring* keys) {
  using binlog::Unreadable;
  const auto filler = tolerate(Unreadable::missing | Unreadable::damaged | Unreadable::no_key, [&] {
    return binlog::LogFile::open(copy, keys).twin();  // A twin has its manifest loaded, which may fail.
  });
  const std::uint64_t start = pieces.cover.front().start;
  const std::uint64_t from = filler ? start - std::min(start, filler->header_size()) : 0;
  const binlog::StoredFile original = stored_pieces(store, copy.name, pieces, filler ? &*filler : nullptr);
  // Only larger pieces may be proven in part. A closed file is about to become the only copy of all its bytes.
  const bool in_part = filler && filler->disk_file().proves_itself();
  CopyVerdict verdict = binlog::history::prove_copy({copy, keys}, {original, keys}, in_part ? from : 0);
  if (!verdict.proof) return verdict;
  remove_pieces(store, *verdict.proof, pieces.cover);
  return std::nullopt;
}

}  // namespace

std::optional<CopyVerdict> remove_redundant_pieces(ObjectStore& store, const ArchivedFile& file, Keyring* keys) {
  std::optional<CopyVerdict> objection;
  const binlog::StoredFile copy = stored_copy(store, file);
  for (const Generation& generation : file.generations) {
    const binlog::StoredFile cover = stored_pieces(store, file.name, generation);
    std::optional<CopyVerdict> kept;
    // Covered pieces may cover each other too, so they are proven a layer at a time.
    for (Generation layer = generation; !kept && !layer.covered.empty();) {
      layer.assign(std::move(layer.covered));
      kept = remove_if_in(store, cover, layer, keys);
      if (kept && file.log) kept = remove_if_in(store, copy, layer, keys);
    }
    // A later generation that is still shorter than the best is being written.
    if (file.log || generation.number < file.best().number) {
      if (auto verdict = remove_if_in(store, copy, generation, keys)) kept = std::move(verdict);
    }
    if (kept) objection = std::move(kept);
  }
  return objection;
}

}  // namespace binvault::archive
