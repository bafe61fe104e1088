#include "archive/write/piece_uploader.h"

#include "archive/layout/piece.h"
#include "base/text.h"
#include "binlog/history/chain.h"

namespace binvault::archive {
namespace {

// A quiet server would otherwise make 86,400 objects a day, each of which takes a request to read.
constexpr std::size_t pieces_to_join = 1024;
constexpr std::uint64_t max_joined_size = 64U << 20;

}  // namespace

std::string mark_of(const binlog::LogFile& file) {
  std::array<std::uint8_t, mark_size> start{};
  binlog::StoredBytes(file.twin(), binlog::StoredBytes::Flag::in_use).read(file.header_size(), start);
  return to_hex(start);
}

PieceUploader::PieceUploader(WriterLease& lease, const binlog::LogFile& file, const ArchivedFile* archived)
    : lease_(lease),
      stored_(file.twin(), binlog::StoredBytes::Flag::in_use),
      scanner_(file.twin()),
      generation_{1, mark_of(file)} {
  if (archived == nullptr) return;
  for (const Generation& known : archived->generations) {
    generation_.number = std::max(generation_.number, known.number + 1);
    if (known.mark != generation_.mark) continue;
    generation_.number = known.number;
    for (const Piece* piece = nullptr; (piece = known.piece_at(sent_)) != nullptr;) remember(*piece);
    return;
  }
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
  if (end > sent()) {
    file.sync();
    lease_.hold();
    lease_.secure(file.key_id());
    for (const Piece& piece : send(sent_, file.header_size() + end)) remember(piece);
    if (small_.size() >= pieces_to_join) join_small_pieces();
  }
  if (const std::optional<binlog::Fault> fault = scanner_.fault(); !damage && fault) {
    if (followed || fault->of_storage) {
      damage = fault;
    } else if (!fault->surely_cut) {
      damage = binlog::history::judge_tail(scanner_, *fault);
    }
  }
  if (damage) throw damage->to_error(file.name());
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
    lease_.put(piece.object.key, seal_piece(bytes.bytes(), {file.name(), from}, file.password()).bytes());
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
  const std::vector<Piece> joined = send(old.front().start, sent_);
  std::vector<std::string> keys;
  for (const Piece& piece : old) {
    if (piece.object.key != joined.back().object.key) keys.push_back(piece.object.key);
  }
  lease_.store().remove(keys);
}

}  // namespace binvault::archive
