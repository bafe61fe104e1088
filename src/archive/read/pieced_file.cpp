#include <set>

#include "archive/layout/piece.h"
#include "archive/read/object_files.h"
#include "base/cat.h"
#include "binlog/storage/stored_bytes.h"

namespace binvault::archive {
namespace {

constexpr std::size_t max_pieces_ahead = 32;
constexpr std::uint64_t max_piece_bytes_ahead = 16U << 20;

class PiecedFile final : public ReadOnlyFile {
 public:
  PiecedFile(std::shared_ptr<Archive> archive, const ArchivedFile& file)
      : archive_(std::move(archive)),
        name_(file.name),
        number_(file.best().number),
        mark_(file.best().mark),
        status_(status_of(name_, file.best())) {}

  /// Keeps the first piece, since its header is needed before any key, and the closed file may have another header.
  [[nodiscard]] bool hold_first(const Generation& generation) {
    const Piece* first = generation.piece_at(0);
    if (first == nullptr)
      throw Error(ErrorCode::damaged, cat(name_, " is damaged: its first piece is not in the archive"));
    first_ = request(*first, Fetcher::Keep::yes);
    return archive_->fetcher().await(first_.ticket).has_value();
  }

  io::Status status() override {
    const std::lock_guard lock(mutex_);
    look(archive_->known());
    return status_;
  }
  [[nodiscard]] bool proves_itself() const noexcept override { return true; }
  void unlock(const Secret& password, Keyring* keyring) override {
    const std::lock_guard lock(mutex_);
    password_ = password.clone();
    keyring_ = keyring;
    checked_.clear();
  }
  [[nodiscard]] std::string fault() const override {
    const std::lock_guard lock(mutex_);
    return fault_;
  }

  std::size_t read(io::FileOffset offset, MutableBytes out) override {
    const auto from = static_cast<std::uint64_t>(offset);
    const std::lock_guard lock(mutex_);
    Archive::Snapshot contents = from < status_.size ? archive_->known() : archive_->recent();
    std::size_t done = 0;
    for (bool listed_anew = false; done < out.size();) {
      const Generation* generation = look(contents);
      const std::uint64_t at = from + done;
      if (at >= status_.size) {
        if (generation != nullptr && archive_->closed_size(name_) > at) {
          fault_ = "the catalogue has it as a longer, closed file, which is missing from the archive";
        }
        break;
      }
      const MutableBytes rest = out.subspan(done, std::min<std::uint64_t>(out.size() - done, status_.size - at));
      if (const std::optional<std::size_t> count = read_piece(generation, at, rest)) {
        if (*count == 0) break;
        done += *count;
        listed_anew = false;
      } else if (generation == nullptr) {
        return done + read_successor(at, rest);
      } else if (!std::exchange(listed_anew, true)) {
        contents = archive_->anew(contents);
        window_.clear();
      } else {
        fault_ = cat("the piece with its byte ", at, " is not in the archive");
        break;
      }
    }
    return done;
  }

 private:
  struct Held {
    std::uint64_t start = 0;
    std::uint64_t end = 0;
    Fetcher::Ticket ticket{};
  };

  /// This file's pieces in the snapshot, or null once the closed file is there. Updates the status.
  const Generation* look(const Archive::Snapshot& contents) {
    const ArchivedFile* file = contents->find(name_);
    if (file == nullptr || file->log) return nullptr;
    for (const Generation& generation : file->generations) {
      if (generation.number != number_ || generation.mark != mark_) continue;
      if (generation.end() > status_.size) status_ = status_of(name_, generation);
      return &generation;
    }
    return nullptr;
  }

  [[nodiscard]] Held request(const Piece& piece, Fetcher::Keep keep) const {
    // One byte more than a piece should have is enough to show that a larger object is none.
    const std::uint64_t size = std::min(piece.object.size, piece.end - piece.start + piece_overhead + 1);
    return {piece.start, piece.end, archive_->fetcher().request(piece.object, 0, size, keep)};
  }

  const Held* hold(const Generation* generation, std::uint64_t at) {
    if (at < first_.end) return &first_;
    if (window_.empty() || at < window_.front().start || at > window_.back().end) {
      window_.clear();
      run_ = 0;
    }
    // The piece before stays, since a second thread of the same reader may be a little behind.
    for (; window_.size() > 1 && window_[1].end <= at; window_.pop_front(), ++run_) {
      checked_.erase(window_.front().ticket.get());
    }
    if (window_.empty()) checked_.clear();
    for (std::uint64_t next = window_.empty() ? at : window_.back().end; generation != nullptr;
         next = window_.back().end) {
      const Piece* piece = generation->piece_at(next);
      const bool enough = window_.size() > std::min(2 * run_, max_pieces_ahead) || next > at + max_piece_bytes_ahead;
      if (piece == nullptr || (next > at && enough)) break;
      archive_->fetcher().start(window_.emplace_back(request(*piece, Fetcher::Keep::no)).ticket);
    }
    const auto found = std::ranges::find_if(window_, [at](const Held& held) { return at < held.end; });
    return found == window_.end() ? nullptr : &*found;
  }

  /// Reads from the piece that has `at`. Nothing if none has, and 0 if that piece is not authentic.
  std::optional<std::size_t> read_piece(const Generation* generation, std::uint64_t at, MutableBytes out) {
    const Held* held = hold(generation, at);
    const auto object = held != nullptr ? archive_->fetcher().await(held->ticket) : std::nullopt;
    if (!object) return std::nullopt;
    const auto content = piece_content(*object);
    const bool whole = content && content->size() == held->end - held->start;
    if (!whole || (!password_.empty() && !checked_.contains(held->ticket.get()) &&
                   !is_authentic_piece(*object, {name_, held->start}, password_))) {
      fault_ = cat("its piece of bytes ", held->start, " to ", held->end - 1, " in the archive is not authentic");
      return 0;
    }
    checked_.insert(held->ticket.get());
    const Bytes part = content->subspan(at - held->start, std::min<std::uint64_t>(out.size(), held->end - at));
    copy_bytes(part, out.data());
    return part.size();
  }

  std::size_t read_successor(std::uint64_t at, MutableBytes out) {
    if (!successor_) {
      const binlog::StoredFile closed = archive_->file(name_);
      const bool encrypted = !binlog::LogFile::open_locked(closed).key_id().empty();
      if (encrypted && password_.empty())
        throw io::Unreachable(cat(name_, " was closed while it was read"), "try again");
      binlog::LogFile file = binlog::LogFile::open(closed, keyring_);
      if (!password_.empty() && !file.manifest() && !file.disk_file().proves_itself()) {
        fault_ = "its pieces are gone, and the closed file has no manifest";
        return 0;
      }
      successor_.emplace(std::move(file), binlog::StoredBytes::Flag::in_use, &password_);
    }
    const std::size_t count = successor_->read(at, out);
    if (count < out.size()) fault_ = successor_->file().storage_fault();
    return count;
  }

  const std::shared_ptr<Archive> archive_;
  const std::string name_;
  const std::uint64_t number_;
  const std::string mark_;

  mutable std::mutex mutex_;
  io::Status status_;
  Secret password_;
  Keyring* keyring_ = nullptr;
  std::string fault_;
  Held first_;
  std::deque<Held> window_;
  std::size_t run_ = 0;
  std::set<const Fetcher::Range*> checked_;  // The held pieces whose tags were checked.
  std::optional<binlog::StoredBytes> successor_;
};

}  // namespace

io::Status status_of(const std::string& name, const Generation& generation) {
  return {.size = generation.end(),
          .modified = generation.cover.back().object.modified,
          .identity = {1, std::hash<std::string>()(piece_key(name, generation, {}))}};
}

std::unique_ptr<io::File> open_pieces(std::shared_ptr<Archive> archive, const ArchivedFile& file) {
  auto pieces = std::make_unique<PiecedFile>(std::move(archive), file);
  return pieces->hold_first(file.best()) ? std::move(pieces) : nullptr;
}

}  // namespace binvault::archive
