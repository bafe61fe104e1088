#include "binlog/storage/log_file.h"

#include <algorithm>

#include "base/cat.h"
#include "binlog/format/event_layout.h"
#include "binlog/storage/file_outline.h"
#include "binlog/storage/manifest_folder.h"
#include "binlog/storage/mounts.h"
#include "io/files.h"

namespace binvault {
namespace binlog {
namespace {

/// The header, and enough of the stream to recognise a format description.
constexpr std::size_t start_size = sizeof(HeaderBytes) + 32;

Bytes after_header(Bytes start) { return start.subspan(std::min(start.size(), sizeof(HeaderBytes))); }

Header decode_header(Bytes start, const std::string& name) {
  if (to_text(start).starts_with(encrypted_magic)) return Header::decode(start, name);
  throw Error(ErrorCode::damaged, cat(name, " is not a MySQL binary or relay log: ",
                                      start.empty() ? "it is empty" : "it does not begin with a log's magic number"));
}

}  // namespace

std::size_t LogFile::read_stored(io::FileOffset offset, MutableBytes out) const {
  return decompressor_ ? decompressor_->read(static_cast<std::uint64_t>(offset), out) : file_->read(offset, out);
}

Buffer LogFile::read_start() {
  Buffer start(start_size);
  start.resize(read_stored(io::FileOffset{0}, start.bytes()));
  if (packed() || !Decompressor::recognises(to_text(start.bytes()))) return start;
  decompressor_ = std::make_shared<Decompressor>(file_);
  return read_start();
}

/// Gives `use` the file's header and its stream's first bytes, unless the file is plain. If that throws, it tries
/// what an unfinished rotation recorded, and then the disk again, in case that rotation ended meanwhile.
void LogFile::with_header(const HeaderUse& use) {
  const auto works = [&](Bytes header, Bytes start) {
    try {
      use(decode_header(header, name()), after_header(start));
      return true;
    } catch (const Error&) {
      return false;
    }
  };
  const Buffer start = read_start();
  if (to_text(start.bytes()).starts_with(plain_magic)) return;
  if (start.size() < start_size && !storage_fault().empty()) {
    throw Error(ErrorCode::damaged, cat(stored_.path.filename(), " is damaged: ", storage_fault()));
  }
  try {
    return use(decode_header(start.bytes(), name()), after_header(start.bytes()));
  } catch (const Error&) {
    for (const HeaderChange& change : stored_.storage->unfinished_rotation().value_or(RewrapRecord{}).changes) {
      const bool same_file = to_text(after_header(start.bytes())).starts_with(to_text(change.fingerprint));
      if (same_file && (works(change.after, start.bytes()) || works(change.before, start.bytes()))) return;
    }
    const Buffer again = read_start();
    if (std::ranges::equal(again.bytes(), start.bytes()) || !works(again.bytes(), again.bytes())) throw;
  }
}

LogFile LogFile::open(const StoredFile& stored, Keyring* keyring, io::Access access) {
  auto outline = stored.storage->outline(stored.name);
  if (!outline || outline->keyring != keyring) return open_directly(stored, keyring, access);
  LogFile log(stored.storage->open(stored.name, access), stored);
  if (outline->key_error) throw Error(*outline->key_error);
  if (!outline->manifest) return open_directly(stored, keyring, access);
  log.header_ = outline->header;
  log.password_ = outline->password.clone();
  log.manifest_ = outline->manifest;
  log.outline_ = std::move(outline);
  log.keyring_ = keyring;
  return log;
}

LogFile LogFile::open_directly(const StoredFile& stored, Keyring* keyring, io::Access access) {
  LogFile log(stored.storage->open(stored.path.filename(), access), stored);
  log.with_header([&](const Header& header, Bytes start) { log.unlock(header, start, keyring); });
  if (log.packed() && access == io::Access::write) {
    throw Error(ErrorCode::unsupported, cat(log.name(), " is compressed, and so cannot be changed"), "unpack it first");
  }
  return log;
}

LogFile LogFile::open_locked(const StoredFile& stored) {
  LogFile log(stored.storage->open(stored.path.filename(), io::Access::read), stored);
  log.with_header([&](const Header& header, Bytes) { log.header_ = header; });
  return log;
}

void LogFile::unlock(const Header& header, Bytes start, Keyring* keyring) {
  if (start.size() < plain_magic.size()) throw Error(ErrorCode::damaged, cat(name(), " ends right after its header"));
  const keyring::MasterKey master = keyring::fetch_master_key(keyring, header.key_id, name());
  header_ = header;
  password_ = crypto::unwrap_password(header.password, master.key, header.iv);
  cipher_.emplace(crypto::AesCtr::for_password(password_));
  const Buffer plain(start.size());
  cipher_->apply(0, start, plain.data());
  if (to_text(plain.bytes()).starts_with(plain_magic)) return file_->unlock(password_, keyring);

  // The right key shows in the first event too, whose size is its end less the magic.
  const std::uint8_t* event = plain.data() + first_event_offset;
  if (plain.size() >= first_event_offset + Event::header_size &&
      load<std::uint32_t>(event + size_at) + first_event_offset == load<std::uint32_t>(event + next_position_at)) {
    throw Error(ErrorCode::damaged, cat(name(), " is damaged at position 0: its magic number is wrong"));
  }
  throw Error(ErrorCode::wrong_key, cat("master key ", key_id(), " in ", keyring->name(), " does not open ", name()),
              "either this keyring has another key of the same name, or the file's header is damaged");
}

LogFile LogFile::create(const io::Path& path, const keyring::MasterKey* key) {
  LogFile log(io::fs().create_pending(path), StoredFile::at(path));
  log.ignore_manifest();
  if (key != nullptr) {
    log.password_ = Secret::random(crypto::key_size);
    log.cipher_.emplace(crypto::AesCtr::for_password(log.password_));
    log.header_ = Header::wrap(log.password_, *key);
    log.file_->write(io::FileOffset{0}, log.header_.encode());
  }
  return log;
}

LogFile LogFile::twin() const {
  LogFile other(file_, stored_);
  other.manifest_ = manifest();
  other.outline_ = outline_;
  other.keyring_ = keyring_;
  other.decompressor_ = decompressor_;
  other.header_ = header_;
  other.password_ = password_.clone();
  if (cipher_) other.cipher_.emplace(crypto::AesCtr::for_password(password_));
  return other;
}

std::uint64_t LogFile::size() const {
  if (outline_) return outline_->size - header_size();
  const std::uint64_t size = decompressor_ ? decompressor_->size() : file_->status().size;
  return size - std::min(size, static_cast<std::uint64_t>(on_disk(0)));
}

bool LogFile::has_lost_its_name() const {
  const auto named = stored_.status();
  return !named || named->identity != file_->status().identity;
}

const std::shared_ptr<const Manifest>& LogFile::manifest() const {
  if (manifest_) return *manifest_;
  if (file_->proves_itself()) return manifest_.emplace();
  try {
    auto found = load_manifest(stored_, password_);
    return manifest_.emplace(found ? std::make_shared<Manifest>(std::move(*found)) : nullptr);
  } catch (const Error& error) {
    // If another file has taken this one's name since it was opened, the manifest is that other file's.
    if (error.code() != ErrorCode::damaged || !has_lost_its_name()) throw;
    return manifest_.emplace();
  }
}

std::shared_ptr<const Manifest> LogFile::fitting_manifest() const {
  // A packed file's size takes a pass over all of it.
  return manifest() && (packed() || manifest()->length == size()) ? manifest() : nullptr;
}

ManifestLink LogFile::manifest_link() const {
  if (outline_) return outline_->link;
  return manifest() ? manifest()->manifest_link(password_) : ManifestLink::of(name(), password_);
}

std::string LogFile::storage_fault() const {
  if (outline_) return open_fault_;
  if (decompressor_ && !decompressor_->fault().empty()) return decompressor_->fault();
  return checked_ ? checked_->fault(size()) : file_->fault();
}

std::size_t LogFile::read_unchecked(std::uint64_t offset, MutableBytes out) {
  const std::size_t count = read_stored(on_disk(offset), out);
  if (cipher_) cipher_->apply(offset, out.first(count));
  return count;
}

/// Becomes the file itself. That must be the outline's file if a reader may have been given the outline's excerpts.
void LogFile::leave_outline() {
  LogFile file = open_directly(stored_, keyring_);
  file.excerpts_ = excerpts_;
  if (!manifest()) file.ignore_manifest();
  const ManifestLink link = file.manifest_link();
  if (excerpts_ && (link.digest != outline_->link.digest || !link.has_password_of(outline_->link))) {
    throw Error(ErrorCode::damaged, "it and its manifest are not those that the archive's catalogue records");
  }
  *this = std::move(file);
}

std::size_t LogFile::read_outlined(std::uint64_t offset, MutableBytes out, std::size_t least) {
  open_fault_.clear();
  std::size_t done = 0;
  while (excerpts_ && done < least) {
    const Bytes ready = CheckedStream::excerpt_at(*outline_->manifest, offset + done);
    if (ready.empty()) break;
    const std::size_t count = std::min(ready.size(), out.size() - done);
    copy_bytes(ready.first(count), out.data() + done);
    done += count;
  }
  if (done >= least || offset + done >= size()) return done;
  try {
    leave_outline();
  } catch (const Error& error) {
    // A reader that is past the file's start expects damage as a fault, from which it can go on.
    if (!excerpts_ || error.code() != ErrorCode::damaged) throw;
    open_fault_ = error.what();
    return done;
  }
  return done + read(offset + done, out.subspan(done), least - done);
}

std::size_t LogFile::read(std::uint64_t offset, MutableBytes out, std::size_t least) {
  if (outline_) return read_outlined(offset, out, std::min(least, out.size()));
  if (!manifest()) return read_unchecked(offset, out);
  if (!checked_) checked_.emplace(manifest(), password_);
  if (excerpts_) checked_->use_excerpts();
  const auto source = [this](std::uint64_t at, MutableBytes part) { return read_unchecked(at, part); };
  return checked_->read(source, offset, out, std::min(least, out.size()));
}

void LogFile::write(std::uint64_t offset, MutableBytes bytes) {
  if (tap_) tap_->take(bytes);
  if (cipher_) cipher_->apply(offset, bytes);
  file_->write(on_disk(offset), bytes);
}

void LogFile::start_writeback(std::uint64_t offset, std::uint64_t size) {
  constexpr std::uint64_t step = 2U << 20;
  const std::uint64_t from = (offset + header_size()) / step * step;
  const std::uint64_t to = (offset + header_size() + size) / step * step;
  if (to > from) file_->start_writeback(io::FileOffset{from}, to - from);
}

void LogFile::clear_in_use_flag() {
  std::array<std::uint8_t, 1> flags{};
  if (read_unchecked(first_event_offset + flags_at, flags) != flags.size()) {
    throw Error(ErrorCode::damaged, cat(name(), " was cut short while it was open"));
  }
  flags[0] &= static_cast<std::uint8_t>(~Event::in_use_flag);
  if (cipher_) cipher_->apply(first_event_offset + flags_at, flags);
  file_->write(on_disk(first_event_offset + flags_at), flags);
}

bool LogFile::has_hole(std::uint64_t from, std::uint64_t to) const {
  // The header is one sector, so sectors begin at the same multiples in the stream as in the file.
  std::array<std::uint8_t, sector_size> sector{};
  for (std::uint64_t end = (from / sector_size + 1) * sector_size; end <= to; from = end, end += sector_size) {
    const MutableBytes part = MutableBytes(sector).first(end - from);
    if (read_stored(on_disk(from), part) == part.size() && std::ranges::count(part, 0) == std::ssize(part)) return true;
  }
  return false;
}

HeaderChange LogFile::plan_rewrap(const keyring::MasterKey& key) const {
  HeaderChange change{.file = name(), .after = Header::wrap(password_, key).encode()};
  if (file_->read(io::FileOffset{0}, change.before) != change.before.size() ||
      file_->read(on_disk(0), change.fingerprint) != change.fingerprint.size()) {
    throw Error(ErrorCode::damaged, cat(name(), " ends inside its first event"));
  }
  return change;
}

bool has_log_magic(const io::Path& path) {
  std::string start = io::peek(path, plain_magic.size());
  if (Decompressor::recognises(start)) {
    Buffer content(plain_magic.size());
    content.resize(Decompressor(io::fs().open(path, io::Access::read)).read(0, content.bytes()));
    start = to_text(content.bytes());
  }
  return start == plain_magic || start == encrypted_magic;
}

FileInfo inspect(const StoredFile& file) {
  if (const auto outline = file.storage->outline(file.name); outline && file.present()) {
    return {file.name, outline->size, outline->size - sizeof(HeaderBytes), outline->header.key_id};
  }
  const auto log = LogFile::open_locked(file);
  FileInfo info{log.name(), log.disk_file().status().size};
  // One size for both, since a live file grows.
  info.plain_size = log.packed() ? log.size() : info.size - std::min(info.size, log.header_size());
  if (!log.key_id().empty()) info.key_id = log.key_id();
  return info;
}

}  // namespace binlog

FileInfo inspect(const std::filesystem::path& file) { return binlog::inspect(binlog::file_for(file)); }

}  // namespace binvault
