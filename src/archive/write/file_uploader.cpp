#include "archive/write/file_uploader.h"

#include "archive/layout/refusal.h"
#include "archive/proof/set_aside.h"
#include "archive/write/repair.h"
#include "base/cat.h"
#include "binlog/history/chain.h"
#include "binlog/history/compare.h"
#include "binlog/history/manifest_checks.h"
#include "binlog/manifest/manifest_writer.h"
#include "binlog/scan/file_scan.h"
#include "binlog/storage/manifest_folder.h"
#include "binlog/storage/stored_bytes.h"
#include "binvault/diagnostics.h"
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

/// Nothing if the copy's header is gone, damaged or of an unknown version, which one flipped bit can cause.
std::optional<std::string> key_id_of(const binlog::StoredFile& copy) try {
  return tolerate(Unreadable::missing | Unreadable::damaged, [&] { return LogFile::open_locked(copy).key_id(); });
} catch (const Error& error) {
  if (error.code() != ErrorCode::unsupported) throw;
  return std::nullopt;
}

}  // namespace

LogFile FileUploader::open(const binlog::StoredFile& file) const {
  LogFile log = LogFile::open(file, context_.keyring);
  const bool due = !log.manifest() && !log.key_id().empty() && io::exists(log.directory() / binlog::manifest_folder);
  if (due && binlog::history::manifest_arrives(file, log)) log = LogFile::open(file, context_.keyring);
  log.sync();
  return log;
}

void FileUploader::send(const binlog::FileRef& file, const binlog::FileRef& before, const ByteSink& tap) {
  upload(open(*file), link_for(file, before), Overwrite::no, tap);
}

void FileUploader::repair(const binlog::FileRef& file, const binlog::FileRef& before, const ByteSink& tap) {
  ObjectStore& store = context_.store;
  const LogFile log = open(*file);
  const auto say = [&](const std::string& cause) {
    report(Severity::warning, cat("repaired the archive's ", file->name, " from the log, since ", cause));
  };
  context_.lease.hold();
  context_.lease.check_keys(true);
  const ArchivedFile there = look_up(store, file->name);
  const binlog::StoredFile copy = stored_copy(store, there);
  if (!there.log) {
    upload(log, link_for(file, before), Overwrite::no, tap);
    return say("its copy was gone");
  }
  if (const std::size_t count = context_.records.repair(log); count > 0) say("a record of it was gone or damaged");
  const std::optional<std::string> key_id = key_id_of(copy);
  if (key_id) context_.lease.offer_keys({*key_id});
  const auto keys = context_.reader_keys.fetch(store);
  const auto verdict = binlog::history::prove_copy({copy, keys.get()}, {*file, context_.keyring});
  if (verdict.proof) return context_.upload_state.note_repaired(file->name);

  const auto open_copy = [&] { return LogFile::open(copy, keys.get()); };
  const auto opened = key_id ? tolerate(Unreadable::damaged | Unreadable::no_key, open_copy) : std::nullopt;
  if (opened && !log.key_id().empty() && opened->password() == log.password() && has_same_log(log)) {
    // A manifest that is sound, and describes a longer file, shows that both logs have lost their end.
    if (there.manifest && judge_replacement(store, there, log, context_.keyring) == Replacement::refused) {
      throw Error(ErrorCode::damaged, cat(file->name, " does not match its manifest in the archive"));
    }
    auto built = read_checked(
        log, tap ? tap : [](Bytes) {});
    const Buffer manifest = send_manifest(log, std::move(built), link_for(file, before), Overwrite::yes);
    finish(*opened, manifest.bytes());
    return say(verdict.cause);
  }
  const Replacement replacement = judge_replacement(store, there, log, context_.keyring);
  if (replacement == Replacement::refused) {
    throw Error(ErrorCode::exists,
                cat("the archive has another copy of ", file->name, ", and keeps it: ", verdict.cause),
                "compare the two with `binvault verify`; if the archive's is the bad one, delete it and push again");
  }
  context_.lease.demand_right_to_replace(there.log->key);
  const std::string aside = replacement == Replacement::set_aside ? copy_aside(store, *there.log) : "";
  upload(log, link_for(file, before), Overwrite::yes, tap);
  say(cat(verdict.cause, aside.empty() ? "" : "; the old object is now ", aside));
}

void FileUploader::upload(const LogFile& log, const binlog::ManifestLink& link, Overwrite overwrite,
                          const ByteSink& tap) {
  WriterLease& lease = context_.lease;
  lease.hold();
  lease.secure(log.key_id());
  context_.records.send_for(log);
  // A closed file that is there already hides its pieces anyway.
  const std::uint64_t pieces_end = overwrite == Overwrite::no ? demand_all_of_its_pieces(log) : 0;
  const Object object{log_key(log.name()), log.header_size() + log.size(),
                      std::chrono::floor<std::chrono::seconds>(log.disk_file().status().modified)};
  Buffer manifest;
  const auto fill = [&](Upload& upload) {
    binlog::StoredBytes stored(log.twin(), binlog::StoredBytes::Flag::as_it_is);
    Buffer bytes(log.header_size());
    stored.read(0, bytes.bytes());
    std::uint64_t offset = 0;
    const auto write = [&] {
      upload.write(bytes.bytes());
      context_.upload_state.note_bytes(bytes.size());
    };
    write();
    std::optional<Manifest> built = read_checked(log, [&](Bytes plain) {
      bytes.resize(plain.size());
      stored.encrypt(std::exchange(offset, offset + plain.size()), plain, bytes.data());
      write();
      if (tap) tap(plain);
    });
    if (log.header_size() + offset != object.size) {
      throw Error(ErrorCode::io, cat(log.name(), " changed while it was read"));
    }
    lease.hold();
    if (pieces_end > 0 && end_of_pieces(log.name()) > pieces_end) {
      throw Error(ErrorCode::locked, cat("another writer has added to ", log.name(), " in the archive"));
    }
    if (!log.key_id().empty()) manifest = send_manifest(log, std::move(built), link, overwrite);
  };
  // If the key is taken, that may be by this very request, sent twice.
  if (!context_.store.upload(object, overwrite, fill) && !has_same_log(log)) {
    throw PushRefused(ErrorCode::locked, cat("another writer has put its own ", log.name(), " into the archive"),
                      "only one may write to a prefix; stop this one, or give it another");
  }
  finish(log, manifest.bytes());
}

/// `log` has the header that the archive's copy has.
void FileUploader::finish(const LogFile& log, Bytes manifest) {
  const Object uploaded = context_.store.describe(log_key(log.name())).value_or(Object{});
  if (uploaded.size != log.header_size() + log.size()) {
    throw io::Unreachable(cat("the store has not kept all of ", log_key(log.name())));
  }
  context_.lease.hold();
  catalogue_.add(log, manifest, uploaded);
  context_.upload_state.clear_problem(log.name());
  context_.upload_state.note_closed(log.name());
}

std::uint64_t FileUploader::end_of_pieces(const std::string& name) const {
  const ArchivedFile pieces = context_.contents.without_late(look_up_pieces(context_.store, name));
  return pieces.generations.empty() ? 0 : pieces.best().end();
}

/// Throws if the pieces have transactions that the closed file lacks, which it would hide. Returns their end.
std::uint64_t FileUploader::demand_all_of_its_pieces(const LogFile& log) const {
  const ArchivedFile pieces = context_.contents.without_late(look_up_pieces(context_.store, log.name()));
  if (pieces.generations.empty()) return 0;
  const Generation& best = pieces.best();
  const std::uint64_t checked = best.mark == mark_of(log) ? context_.upload_state.checked(log.name(), best) : 0;
  demand_has_pieces(context_.store, log, best, context_.keyring, checked);
  return best.end();
}

/// Whether the archive's closed file has the log's stored bytes, whatever its header and its manifest are.
bool FileUploader::has_same_log(const LogFile& log) const {
  const ArchivedFile there{log.name(), context_.store.describe(log_key(log.name()))};
  const auto compare = [&] {
    return binlog::history::stored_bytes_begin_with(stored_copy(context_.store, there), log.stored());
  };
  return there.log && there.log->size == log.header_size() + log.size() &&
         tolerate(Unreadable::missing | Unreadable::damaged, compare).value_or(false);
}

/// The link for a file's manifest. It must fit the archive's copy of the file before, whose manifest may exist only
/// there.
binlog::ManifestLink FileUploader::link_for(const binlog::FileRef& file, const binlog::FileRef& before) const {
  if (!before || !binlog::history::are_neighbours(*before, *file)) return {};
  if (last_sent_.name == before->name) return last_sent_;
  if (const ArchivedFile* there = context_.contents.find(before->name); there != nullptr && there->log) {
    const auto archived = [&] { return LogFile::open(archive_.file(before->name), context_.keyring).manifest_link(); };
    if (auto manifest_link = tolerate(Unreadable::missing | Unreadable::damaged | Unreadable::no_key, archived))
      return std::move(*manifest_link);
  }
  return binlog::link_before(std::array{before, file}, 1, context_.keyring);
}

/// Returns the manifest as the archive has it then.
Buffer FileUploader::send_manifest(const LogFile& log, std::optional<Manifest> built, binlog::ManifestLink link,
                                   Overwrite overwrite) {
  // Unless this is a repair, a manifest that is there is of an upload that never ended, or of a log that was deleted.
  const std::string key = manifest_key(log.name());
  const std::optional<Object> old = context_.store.describe(key);
  if (old && overwrite == Overwrite::no && context_.store.describe(log_key(log.name()))) {
    throw Error(ErrorCode::locked, cat("the archive has got its ", log.name(), " from another request just now"));
  }
  auto text =
      old && old->size <= Manifest::max_size ? context_.store.read_whole(*old, Manifest::max_size) : std::nullopt;
  const auto unsealed = [&] { return Manifest::unseal(text->bytes(), log.password(), log.name()); };
  const auto former = text ? tolerate(Unreadable::damaged, unsealed).value_or(std::nullopt) : std::nullopt;
  // The next file's manifest may link to the old one, so its link is kept if the file before is no longer at hand.
  if (former && link.name.empty()) link = former->previous;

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
  if (former && former->digest() == built->digest() &&
      (former->previous == built->previous || context_.lease.append_only())) {
    last_sent_ = former->manifest_link(log.password());
    return std::move(*text);
  }
  old ? context_.lease.put_or_replace(key, sealed.bytes()) : context_.lease.put(key, sealed.bytes());
  last_sent_ = built->manifest_link(log.password());
  return sealed;
}

}  // namespace binvault::archive
