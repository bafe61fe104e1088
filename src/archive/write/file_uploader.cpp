#include "archive/write/file_uploader.h"

#include "archive/layout/refusal.h"
#include "base/cat.h"
#include "binlog/history/chain.h"
#include "binlog/history/compare.h"
#include "binlog/history/manifest_checks.h"
#include "binlog/manifest/manifest_writer.h"
#include "binlog/scan/file_scan.h"
#include "binlog/storage/manifest_folder.h"
#include "binlog/storage/stored_bytes.h"
#include "io/files.h"

namespace binvault::archive {
namespace {

using binlog::LogFile;
using binlog::Manifest;
using binlog::Unreadable;

/// Shows `sink` the plain stream, and throws unless it is sound. Returns the manifest, if the file needs one and has
/// none.
std::optional<Manifest> read_checked(const LogFile& log, const ByteSink& sink) {
  if (log.key_id().empty()) {
    binlog::Scanner scanner(log.twin(), sink);
    TransactionTracker tracker;
    if (const auto fault = binlog::FileScan::run(scanner, tracker).fault) throw fault->to_error(log.name());
    return std::nullopt;
  }
  if (!log.manifest()) return binlog::ManifestBuilder::read(log.twin(), sink);
  LogFile file = log.twin();
  const Buffer chunk(Manifest::chunk_size);
  std::uint64_t offset = 0;
  for (std::size_t count = 0; (count = file.read(offset, chunk.bytes())) > 0; offset += count) {
    sink(chunk.bytes().first(count));
  }
  const std::string fault = file.storage_fault();
  if (fault.empty()) return std::nullopt;
  throw binlog::Fault{.offset = offset, .cause = fault, .hint = std::string(binlog::mismatch_hint)}.to_error(
      log.name());
}

}  // namespace

void FileUploader::send(const binlog::FileRef& file, const binlog::FileRef& before, const ByteSink& tap) {
  LogFile log = LogFile::open(*file, keyring_);
  const bool due = !log.manifest() && !log.key_id().empty() && io::exists(log.directory() / binlog::manifest_folder);
  if (due && binlog::history::manifest_arrives(*file, log)) log = LogFile::open(*file, keyring_);
  const ArchivedFile* there = contents_.find(file->name);
  const bool only_manifest = there != nullptr && there->log;
  if (only_manifest && !is_archived_copy(log)) {
    throw Error(ErrorCode::exists, cat("the archive has another copy of ", file->name, ", without its manifest"));
  }
  log.sync();
  lease_.hold();
  lease_.secure(log.key_id());

  const Object object{log_key(file->name), log.header_size() + log.size(),
                      std::chrono::floor<std::chrono::seconds>(log.disk_file().status().modified)};
  demand_all_of_its_pieces(object, file->name);
  const std::unique_ptr<Upload> upload = only_manifest ? nullptr : lease_.store().begin_upload(object);
  binlog::StoredBytes stored(log.twin(), binlog::StoredBytes::Flag::as_it_is);
  Buffer bytes(log.header_size());
  stored.read(0, bytes.bytes());
  std::uint64_t offset = 0;
  const auto write = [&] {
    if (!upload) return;
    upload->write(bytes.bytes());
    lease_.upload_state().note_bytes(bytes.size());
  };
  write();
  std::optional<Manifest> built = read_checked(log, [&](Bytes plain) {
    bytes.resize(plain.size());
    stored.encrypt(std::exchange(offset, offset + plain.size()), plain, bytes.data());
    write();
    if (tap) tap(plain);
  });
  if (log.header_size() + offset != object.size)
    throw Error(ErrorCode::io, cat(file->name, " changed while it was read"));

  lease_.hold();
  if (!log.key_id().empty()) send_manifest(log, std::move(built), link_for(file, before));
  // If the key is taken, that may be by this very request, sent twice.
  if (upload && !upload->commit() && !is_archived_copy(log)) {
    throw PushRefused(ErrorCode::locked, cat("another writer has put its own ", file->name, " into the archive"),
                      "only one may write to a prefix; stop this one, or give it another");
  }
  if (lease_.store().describe(object.key).value_or(Object{}).size != object.size) {
    throw io::Unreachable(cat("the store has not kept all of ", object.key));
  }
  lease_.upload_state().note_closed(file->name);
  remove_pieces(file->name);
}

/// Throws if the pieces have more than the closed file. They would be removed, and may be the only copy of that end.
void FileUploader::demand_all_of_its_pieces(const Object& closed, const std::string& name) const {
  const Contents listed(Listing{.tail = lease_.store().list(pieces_folder(name), "")});
  const ArchivedFile* pieces = listed.find(name);
  if (pieces == nullptr || pieces->best().end() <= closed.size) return;
  throw Error(ErrorCode::damaged, cat(name, " has lost its end: the archive has more of it, and keeps that"),
              "`binvault archive pull` into an empty directory gets it back");
}

/// Compares the stored bytes, since the key that the archive's header names may be gone.
bool FileUploader::is_archived_copy(const LogFile& log) const {
  archive_.anew();
  const binlog::StoredFile copy = archive_.file(log.name());
  return copy.status().value_or(io::Status{}).size == log.header_size() + log.size() &&
         binlog::history::stored_bytes_begin_with(copy, log.stored());
}

void FileUploader::remove_pieces(const std::string& name) {
  std::vector<std::string> keys;
  for (Object& piece : lease_.store().list(pieces_folder(name), "")) keys.push_back(std::move(piece.key));
  lease_.store().remove(keys);
}

/// The link for a file's manifest. It must fit the archive's copy of the file before, whose manifest may exist only
/// there.
binlog::ManifestLink FileUploader::link_for(const binlog::FileRef& file, const binlog::FileRef& before) const {
  if (!before || !binlog::history::are_neighbours(*before, *file)) return {};
  if (last_sent_.name == before->name) return last_sent_;
  if (const ArchivedFile* there = contents_.find(before->name); there != nullptr && there->log) {
    const auto archived = [&] { return LogFile::open(archive_.file(before->name), keyring_).manifest_link(); };
    if (auto manifest_link = tolerate(Unreadable::missing | Unreadable::damaged | Unreadable::no_key, archived))
      return std::move(*manifest_link);
  }
  return binlog::link_before(std::array{before, file}, 1, keyring_);
}

void FileUploader::send_manifest(const LogFile& log, std::optional<Manifest> built, binlog::ManifestLink link) {
  // A manifest that is there already is of an upload that never ended, or of a log that was deleted.
  const std::string key = manifest_key(log.name());
  const std::optional<Object> old = lease_.store().describe(key);
  if (old && lease_.store().describe(log_key(log.name()))) {
    throw Error(ErrorCode::locked, cat("the archive has got its ", log.name(), " from another request just now"));
  }
  // The next file's manifest may link to the old one, so its link is kept if the file before is no longer at hand.
  if (const auto text = old && link.name.empty() ? lease_.store().read_whole(*old, Manifest::max_size) : std::nullopt) {
    const auto unsealed = [&] { return Manifest::unseal(text->bytes(), log.password(), log.name()); };
    if (const auto former = tolerate(Unreadable::damaged, unsealed); former && *former) link = (*former)->previous;
  }

  Buffer sealed;
  if (!built) {
    sealed = io::read_file(binlog::manifest_path(log.directory(), log.name()), Manifest::max_size);
    built = Manifest::unseal(sealed.bytes(), log.password(), log.name());
    if (!built || built->digest() != log.manifest()->digest()) {
      throw Error(ErrorCode::io, cat("the manifest of ", log.name(), " changed while it was read"));
    }
  }
  // The local manifest goes up unchanged, so that both have one head, unless the file before was encrypted anew.
  if (sealed.empty() || (built->previous.name == link.name && !built->previous.admits(link))) {
    built->previous = link;
    sealed = built->seal(log.password());
  }
  if (old) lease_.store().remove({key});
  lease_.put(key, sealed.bytes());
  last_sent_ = built->manifest_link(log.password());
}

}  // namespace binvault::archive
