#include "archive/write/piece_uploader.h"

#include "archive/layout/piece.h"
#include "archive/proof/set_aside.h"
#include "archive/write/repair.h"
#include "base/cat.h"
#include "base/text.h"
#include "binlog/history/chain.h"
#include "binvault/diagnostics.h"

namespace binvault::archive {
namespace {

// A quiet server would otherwise make 86,400 objects a day, each of which takes a request to read.
constexpr std::size_t pieces_to_join = 1024;
constexpr std::uint64_t max_joined_size = 64U << 20;
/// Up to this many pieces, it costs little more to list all of them than the new ones.
constexpr std::size_t few_pieces = 64;

}  // namespace

PieceUploader::PieceUploader(const UploadContext& context, const binlog::LogFile& file)
    : context_(context),
      stored_(file.twin(), binlog::StoredBytes::Flag::in_use),
      scanner_(file.twin()),
      generation_{context.lease.number(), mark_of(file)} {
  ArchivedFile there = look_up_pieces(context_.store, file.name());
  set_late_pieces_aside(there);
  for (const Generation& generation : there.generations) {
    generation_.number = std::max(generation_.number, generation.number + 1);
    for (const Piece& piece : generation.pieces()) known_.insert(piece.object.key);
  }
  free_number_ = generation_.number;
  if (there.generations.empty()) return;

  const ArchivedFile inherited = context_.contents.without_late(there);
  const Generation* own = nullptr;
  for (const Generation& generation : inherited.generations) {
    if (generation.mark == generation_.mark && (own == nullptr || generation.number > own->number)) own = &generation;
  }
  const bool resumed = own != nullptr && resume(*own);
  const Generation& best = there.best();
  const Generation* rightful = inherited.generations.empty() ? nullptr : &inherited.best();
  const bool has_best = rightful != nullptr && rightful->number == best.number && rightful->end() == best.end();
  if (resumed && rightful == own && has_best) return;

  const bool proven = rightful != nullptr && ((resumed && rightful == own) ||
                                              demand_has_pieces(context_.store, file, *rightful, context_.keyring));
  older_ = {best.end(), best.number};
  // Until this generation outgrows it, readers get the best one. That is as good only if it has the same bytes.
  if (!proven || !has_best || (rightful == own && !resumed)) rival_ = *older_;
}

/// Late pieces were never reported as archived, and would hide this writer's. They may hold the only copy of a
/// transaction all the same.
void PieceUploader::set_late_pieces_aside(ArchivedFile& there) {
  const binlog::LogFile& file = stored_.file();
  const std::string vain = cat("late pieces of ", there.name);
  if (context_.lease.append_only() || context_.upload_state.has_happened(vain)) return;
  std::vector<std::string> keys;
  for (const Generation& generation : there.generations) {
    for (const Piece& piece : generation.pieces()) {
      const bool outgrown = generation.mark == generation_.mark && piece.end <= file.header_size() + file.size();
      if (outgrown || !context_.contents.is_late(there.name, generation, piece)) continue;
      context_.lease.hold();
      report(Severity::warning, cat("the last writer sent a piece of ", there.name,
                                    " after it was replaced; it is now ", copy_aside(context_.store, piece.object)));
      keys.push_back(piece.object.key);
    }
  }
  if (keys.empty()) return;
  try {
    context_.store.remove(keys);
  } catch (const io::Unreachable&) {
    static_cast<void>(context_.upload_state.is_first_time(vain));  // The file must then outgrow them.
  }
  there = look_up_pieces(context_.store, there.name);
}

/// Takes the generation as this writer's, unless a reader could not read it, or it has other bytes than the file.
bool PieceUploader::resume(const Generation& generation) {
  const binlog::LogFile& file = stored_.file();
  const binlog::StoredFile pieces = stored_pieces(context_.store, file.name(), generation);
  const std::uint64_t checked = context_.upload_state.checked(file.name(), generation);
  const auto keys = context_.reader_keys.fetch(context_.store);
  const auto has_gap_before = [&](const Piece& piece) {
    return piece.start > 0 && !generation.piece_at(piece.start - 1);
  };
  using binlog::Unreadable;
  const bool sound =
      std::ranges::none_of(generation.cover, has_gap_before) &&
      tolerate(Unreadable::damaged | Unreadable::no_key, [&] { return binlog::LogFile::open(pieces, keys.get()); }) &&
      (checked == generation.end() ||
       binlog::history::prove_copy({file.stored(), context_.keyring}, {pieces, keys.get()},
                                   checked - std::min(checked, file.header_size()))
           .proof);
  if (!sound) {
    static_cast<void>(demand_has_pieces(context_.store, file, generation, context_.keyring));
    report(Severity::warning,
           cat("the archive's pieces of ", file.name(), " are not sound, and are repaired from the log"));
    return false;
  }
  generation_.number = generation.number;
  for (const Piece& piece : generation.cover) remember(piece);
  context_.upload_state.note_checked(file.name(), generation_, sent_);
  return true;
}

bool PieceUploader::follows(const binlog::LogFile& file) {
  return stored_.file().disk_file().status().identity == file.disk_file().status().identity;
}

void PieceUploader::advance(bool followed) {
  binlog::LogFile& file = stored_.file();
  // Stop at today's size, or a fast writer would keep this scan from ever ending.
  scanner_.set_limit(file.size());
  std::optional<binlog::Fault> damage;
  while (const Event* event = scanner_.next()) {
    try {
      tracker_.step(*event);
    } catch (const Error& error) {
      damage = {scanner_.offset() - event->bytes().size(), error.what()};
      scanner_.seek(damage->offset);
      break;
    }
    if (!tracker_.in_transaction()) whole_end_ = scanner_.offset();
  }
  const std::uint64_t end = followed && scanner_.relay() ? scanner_.offset() : whole_end_;
  if (end > sent()) extend(file.header_size() + end);
  if (const std::optional<binlog::Fault> fault = scanner_.fault(); !damage && fault) {
    if (followed || fault->of_storage) {
      damage = fault;
    } else if (!fault->surely_cut) {
      damage = binlog::history::judge_tail(scanner_, *fault);
    }
  }
  if (damage) throw damage->to_error(file.name());
  if (Reach(sent_, generation_.number) < rival_) {
    throw Error(ErrorCode::exists, cat("readers get other pieces of ", file.name(), " than this writer's"),
                "that ends when the file has outgrown them, or is closed");
  }
}

void PieceUploader::extend(std::uint64_t end) {
  binlog::LogFile& file = stored_.file();
  // An earlier writer's generation ends at the fence, so that whatever that writer still sends can be told apart.
  if (generation_.number < context_.lease.number()) {
    older_ = std::max(older_.value_or(Reach{}), Reach(sent_, generation_.number));
    generation_.number = free_number_;
    sent_ = 0;
    small_.clear();
  }
  file.sync();
  context_.lease.hold();
  context_.lease.secure(file.key_id());
  context_.records.send_for(file);
  const std::vector<Piece> pieces = send(sent_, end);
  const std::string& first = pieces.front().object.key;
  known_.size() <= few_pieces ? confirm({}, 0, end) : confirm(first.substr(0, first.rfind('-')), sent_, end);
  for (const Piece& piece : pieces) remember(piece);
  context_.upload_state.note_checked(file.name(), generation_, sent_);
  if (small_.size() >= pieces_to_join) join_small_pieces();
}

/// Lists the file's pieces after a key. Throws unless they have this generation between two offsets, and nothing new
/// of another writer. A clone of this writer passes the lease, so only its objects give it away.
void PieceUploader::confirm(const std::string& after, std::uint64_t from, std::uint64_t to) {
  const std::string& name = stored_.file().name();
  context_.lease.hold();
  const std::vector<Object> listed = context_.store.list(pieces_folder(name), after);
  const auto fail = [&](const std::string& cause) {
    context_.upload_state.note_checked(name, generation_, 0);
    throw Error(ErrorCode::locked, cause, "only one may write to a prefix; a clone of the writer's disk needs its own");
  };
  if (context_.store.describe(log_key(name))) fail(cat("another writer has closed ", name, " in the archive"));
  for (const Contents seen(Listing{.tail = listed}); const ArchivedFile& file : seen.files) {
    for (const Generation& generation : file.generations) {
      for (const Piece& piece : generation.pieces()) {
        if (!known_.contains(piece.object.key)) fail(cat("another writer has added to ", name, " in the archive"));
      }
      if (generation.number != generation_.number || generation.mark != generation_.mark) continue;
      for (const Piece* piece = nullptr; (piece = generation.piece_at(from)) != nullptr;) from = piece->end;
    }
  }
  if (from < to) fail(cat("a piece of ", name, " has gone from the archive"));
}

bool PieceUploader::has_left_redundant_pieces() {
  const bool outgrown = older_ && Reach(sent_, generation_.number) > *older_;
  if (outgrown) older_.reset();
  return std::exchange(joined_, false) || outgrown;
}

std::vector<Piece> PieceUploader::send(std::uint64_t from, std::uint64_t to) {
  const binlog::LogFile& file = stored_.file();
  std::vector<Piece> pieces;
  for (Buffer bytes; from < to; from += bytes.size()) {
    bytes.resize(std::min<std::uint64_t>(max_piece_size, to - from));
    if (stored_.read(from, bytes.bytes()) != bytes.size()) {
      throw binlog::Fault{from - std::min(from, file.header_size()), "it was cut short just now"}.to_error(file.name());
    }
    Piece piece{from, from + bytes.size()};
    piece.object.key = piece_key(file.name(), generation_, piece);
    known_.insert(piece.object.key);
    context_.lease.put(piece.object.key, seal_piece(bytes.bytes(), {file.name(), from}, file.password()).bytes());
    pieces.push_back(std::move(piece));
  }
  return pieces;
}

void PieceUploader::remember(const Piece& piece) {
  sent_ = piece.end;
  piece.end - piece.start < max_piece_size ? small_.push_back(piece) : small_.clear();
}

void PieceUploader::join_small_pieces() {
  const std::vector<Piece> old = std::exchange(small_, {});
  if (sent_ - old.front().start > max_joined_size) return;
  static_cast<void>(send(old.front().start, sent_));
  joined_ = true;
}

}  // namespace binvault::archive
