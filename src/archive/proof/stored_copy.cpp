#include "archive/proof/stored_copy.h"

#include <algorithm>
#include <deque>
#include <future>

#include "archive/layout/piece.h"
#include "archive/read/object_files.h"
#include "base/cat.h"
#include "base/logger.h"
#include "base/text.h"
#include "binlog/storage/stored_bytes.h"

namespace binvault::archive {
namespace {

constexpr std::size_t mark_size = 8;

/// A closed file's object. It reads large ranges, except at its very start, which may be all that is wanted.
class ClosedCopyFile final : public ReadOnlyFile {
 public:
  ClosedCopyFile(ObjectStore& store, Object object) : store_(store), object_(std::move(object)) {}

  io::Status status() override { return {.size = object_.size}; }

  std::size_t read(io::FileOffset offset, MutableBytes out) override {
    const auto from = std::min(static_cast<std::uint64_t>(offset), object_.size);
    const std::size_t count = std::min<std::uint64_t>(out.size(), object_.size - from);
    if (count == 0) return 0;
    if (from < start_ || from + count > start_ + range_.size()) {
      const std::size_t least = from + count <= start_size ? start_size : range_size;
      Buffer range(std::min<std::uint64_t>(std::max(count, least), object_.size - from));
      if (!store_.read(object_.key, from, range.bytes())) {
        throw Error(ErrorCode::not_found, cat(object_.key, " was removed from the archive just now"));
      }
      range_ = std::move(range);
      start_ = from;
    }
    copy_bytes(range_.bytes().subspan(from - start_, count), out.data());
    return count;
  }

 private:
  static constexpr std::size_t start_size = 8U << 10;
  static constexpr std::size_t range_size = 8U << 20;

  ObjectStore& store_;
  const Object object_;
  std::uint64_t start_ = 0;
  Buffer range_;
};

class PiecesCopyFile final : public ReadOnlyFile {
 public:
  PiecesCopyFile(ObjectStore& store, std::string name, std::shared_ptr<const Generation> generation,
                 const binlog::LogFile* filler)
      : store_(store), name_(std::move(name)), generation_(std::move(generation)) {
    if (filler == nullptr) return;
    filler_.emplace(filler->twin(), binlog::StoredBytes::Flag::in_use);
    password_ = filler->password().clone();
  }

  io::Status status() override { return {.size = generation_->end()}; }
  [[nodiscard]] bool proves_itself() const noexcept override { return true; }
  [[nodiscard]] std::string fault() const override { return fault_; }
  void unlock(const Secret& password, Keyring* /*keyring*/) override {
    password_ = password.clone();
    sound_.reset();
  }

  std::size_t read(io::FileOffset offset, MutableBytes out) override {
    const auto from = static_cast<std::uint64_t>(offset);
    const std::uint64_t to = std::max(from, std::min(from + out.size(), generation_->end()));
    std::uint64_t at = from;
    for (std::size_t count = 1; at < to && count > 0; at += count)
      count = read_part(at, out.subspan(at - from, to - at));
    return at - from;
  }

 private:
  using Fetch = std::pair<const Piece*, std::future<std::optional<Buffer>>>;

  /// Reads as far as one piece, one gap or the header goes.
  std::size_t read_part(std::uint64_t at, MutableBytes out) {
    const auto up_to = [&](std::uint64_t end) { return out.first(std::min<std::uint64_t>(out.size(), end - at)); };
    if (filler_ && at < filler_->file().header_size()) return filler_->read(at, up_to(filler_->file().header_size()));
    const Piece& piece = *std::ranges::upper_bound(generation_->cover, at, {}, &Piece::end);
    const bool in_gap = at < piece.start;
    const MutableBytes part = up_to(in_gap ? piece.start : piece.end);
    if (const auto content = in_gap ? std::nullopt : content_of(piece)) {
      copy_bytes(content->subspan(at - piece.start, part.size()), part.data());
      return part.size();
    }
    if (filler_ && filler_->read(at, part) == part.size()) return part.size();
    fault_ = cat("the piece with its byte ", at, " is missing or not authentic");
    return 0;
  }

  std::optional<Bytes> content_of(const Piece& piece) {
    if (held_ != &piece) hold(piece);
    const auto content = object_ ? piece_content(object_->bytes()) : std::nullopt;
    if (!sound_) {
      sound_ = content && content->size() == piece.end - piece.start &&
               (!password_ || is_authentic_piece(object_->bytes(), {name_, piece.start}, *password_));
    }
    return *sound_ ? content : std::nullopt;
  }

  /// Fetches the piece, and some that follow if the pieces are being read in order.
  void hold(const Piece& piece) {
    constexpr std::size_t max_ahead = 16;
    constexpr std::uint64_t max_bytes_ahead = 8U << 20;
    const bool in_order = held_ != nullptr && held_ + 1 == &piece;
    held_ = nullptr;
    if (!ahead_.empty() && ahead_.front().first != &piece) ahead_.clear();
    for (const Piece* next = ahead_.empty() ? &piece : ahead_.back().first + 1; next <= &generation_->cover.back();
         ++next) {
      if (next != &piece && (!in_order || ahead_.size() >= max_ahead || next->end > piece.end + max_bytes_ahead)) break;
      const auto fetch = [&store = store_, object = next->object] {
        constexpr std::size_t limit = max_piece_size + piece_overhead;
        return object.size <= limit ? store.read_whole(object, limit) : std::nullopt;
      };
      ahead_.emplace_back(
          next, std::async(next == &piece ? std::launch::deferred : std::launch::async, Logger::carry(fetch)));
    }
    Fetch first = std::move(ahead_.front());
    ahead_.pop_front();
    object_ = first.second.get();
    held_ = &piece;
    sound_.reset();
  }

  ObjectStore& store_;
  const std::string name_;
  const std::shared_ptr<const Generation> generation_;
  std::optional<binlog::StoredBytes> filler_;
  std::optional<Secret> password_;  // Nothing while the tags cannot be checked.
  std::string fault_;
  const Piece* held_ = nullptr;
  std::optional<Buffer> object_;  // Of the held piece.
  std::optional<bool> sound_;     // Of the held piece, once it is checked.
  std::deque<Fetch> ahead_;
};

/// A storage with at most one log, and no records.
class CopyStorage final : public binlog::LogStorage {
 public:
  CopyStorage(ObjectStore& store, ArchivedFile file, const binlog::LogFile* filler)
      : LogStorage({}, {.requires_manifests = true, .local = false}), store_(store), file_(std::move(file)) {
    if (!file_.log && !file_.generations.empty()) pieces_ = std::make_shared<Generation>(file_.best());
    if (pieces_ && filler != nullptr && mark_of(*filler) == pieces_->mark) filler_ = filler->twin();
  }

  std::optional<io::Status> status(const std::string& name) override {
    if (name != file_.name || (!file_.log && !pieces_)) return std::nullopt;
    return io::Status{.size = file_.log ? file_.log->size : pieces_->end()};
  }
  std::unique_ptr<io::File> open(const std::string& name, io::Access /*access*/) override {
    if (!status(name)) throw Error(ErrorCode::not_found, cat(name, " is not in the archive"));
    if (file_.log) return std::make_unique<ClosedCopyFile>(store_, *file_.log);
    return std::make_unique<PiecesCopyFile>(store_, name, pieces_, filler_ ? &*filler_ : nullptr);
  }
  bool has_manifest(const std::string& name) override { return name == file_.name && file_.log && file_.manifest; }
  std::optional<Buffer> read_manifest(const std::string& name) override {
    if (!has_manifest(name)) return std::nullopt;
    if (file_.manifest->size > binlog::Manifest::max_size) throw Error(ErrorCode::damaged, "its manifest is too large");
    return store_.read_whole(*file_.manifest, binlog::Manifest::max_size);
  }

  std::vector<binlog::FileSet> list(const io::Path& /*path*/) override { return {}; }
  bool refresh(binlog::FileSet& /*file_set*/) override { return false; }
  std::vector<binlog::RecordName> list_records(const std::string& /*kind*/) override { return {}; }
  Buffer read_record(const binlog::RecordName& name) override {
    throw Error(ErrorCode::not_found, cat(name.path(), " is not part of this copy"));
  }
  std::unique_ptr<io::Guard> watch(std::function<void()> /*changed*/) override { return nullptr; }

 private:
  ObjectStore& store_;
  const ArchivedFile file_;
  std::shared_ptr<const Generation> pieces_;
  std::optional<binlog::LogFile> filler_;
};

}  // namespace

std::string mark_of(const binlog::LogFile& file) {
  binlog::LogFile unchecked = file.twin();
  unchecked.ignore_manifest();
  std::array<std::uint8_t, mark_size> start{};
  binlog::StoredBytes(std::move(unchecked), binlog::StoredBytes::Flag::in_use).read(file.header_size(), start);
  return to_hex(start);
}

ArchivedFile look_up_pieces(ObjectStore& store, const std::string& name) {
  const Contents listed(Listing{.tail = store.list(pieces_folder(name), "")});
  return listed.files.empty() ? ArchivedFile{name} : listed.files.front();
}

ArchivedFile look_up(ObjectStore& store, const std::string& name) {
  // In the reverse of the order of writing, as for a `Listing`.
  ArchivedFile file = look_up_pieces(store, name);
  file.log = store.describe(log_key(name));
  if (file.log) file.manifest = store.describe(manifest_key(name));
  return file;
}

binlog::StoredFile stored_copy(ObjectStore& store, const ArchivedFile& file) {
  return std::make_shared<CopyStorage>(store, file, nullptr)->file(file.name);
}

binlog::StoredFile stored_pieces(ObjectStore& store, const std::string& name, Generation generation,
                                 const binlog::LogFile* filler) {
  ArchivedFile file{.name = name, .generations = {std::move(generation)}};
  return std::make_shared<CopyStorage>(store, std::move(file), filler)->file(name);
}

}  // namespace binvault::archive
