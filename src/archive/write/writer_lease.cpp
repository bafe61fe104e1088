#include "archive/write/writer_lease.h"

#include "archive/layout/refusal.h"
#include "archive/write/writer_identity.h"
#include "base/cat.h"
#include "base/text.h"
#include "binvault/diagnostics.h"
#include "io/files.h"
#include "keyring/entries/key_id.h"
#include "keyring/formats/backup.h"
#include "keyring/stored/stored_keyring.h"

namespace binvault::archive {
namespace {

/// MySQL's keyring also has the keys of its tables, and a shared one has other servers'. Those stay at home.
keyring::Entries keys_for(Keyring& keyring, const std::set<std::string>& ids, bool of_every_server) {
  keyring::Entries entries;
  std::set<Uuid> servers;
  for (const std::string& id : ids) {
    if (const auto parsed = keyring::KeyId::parse(id)) servers.insert(parsed->server);
    if (auto key = id.empty() ? std::nullopt : keyring.fetch(id)) entries[{id}] = {std::move(*key)};
  }
  for (const KeyInfo& info : keyring.list()) {
    const auto id = keyring::KeyId::parse(info.id);
    if (!id || (!of_every_server && !servers.contains(id->server))) continue;
    if (auto key = keyring.fetch(info.id)) entries[{info.id}] = {.data = std::move(*key), .added = info.added};
  }
  return entries;
}

}  // namespace

WriterLease::WriterLease(ObjectStore& store, const Location& location, const Contents& contents,
                         const io::Path& directory, const PushOptions& options, UploadState& upload_state)
    : store_(store), location_(location), options_(options), upload_state_(upload_state), number_(contents.claims) {
  demand_apart(location, directory);
  if (io::exists(directory)) own_ = claim_of(directory);
  std::optional<Claim> writer;
  try {
    writer = Claim::load(store, contents);
  } catch (const Error& error) {
    if (error.code() != ErrorCode::damaged) throw;
    if (!may_replace({}, directory)) {
      throw Error(error.code(), error.what(),
                  "if this directory is the archive's writer, run `binvault archive push --take-over` once");
    }
    replaced_.emplace();
    return;
  }
  if (writer) {
    claimed_ = is_same_writer(own_, *writer);
    replaced_ = writer;
    if (claimed_ || may_replace(*writer, directory)) return;
    throw PushRefused(
        ErrorCode::locked, cat(location_.url, " has another writer: ", writer->place),
        "use another prefix; to replace that writer, begin with `binvault archive pull` into an empty directory, "
        "or, if these are its logs in a new place, run `binvault archive push --take-over` once");
  }
  // If the archive's disk was unmounted, a new archive there would vanish at the next mount, after retention trusted
  // it.
  if (upload_state.has_held()) throw_gone();
  const bool blank = contents.files.empty() && store.list(manifests_folder, "").empty();
  if (!blank && (contents.files.empty() || !may_replace({}, directory))) demand_claim(location, contents);
}

bool WriterLease::may_replace(const Claim& writer, const io::Path& directory) const {
  const auto note = PullNote::load(directory);
  return options_.take_over || (note && note->writer == cat(number(), '/', writer.writer));
}

void WriterLease::throw_gone() const {
  upload_state_.start_over({});
  throw io::Unreachable(cat("the archive at ", location_.url, " is gone"),
                        "mount it or put it back; to begin a new one there, start again");
}

void WriterLease::probe() {
  if (!guarantees_) guarantees_ = store_.probe(!options_.append_only);
}

bool WriterLease::claim() {
  probe();
  if (claimed_) return false;
  write_claim(own_);
  report(Severity::info, number_ > 1 ? cat("took over ", location_.url, " from its last writer")
                                     : cat("began a new archive at ", location_.url));
  claimed_ = true;
  return replaced_.has_value();
}

void WriterLease::hand_back() {
  if (!replaced_ || store_.describe(claim_key(number_ + 1))) return;
  write_claim(*replaced_);
  report(Severity::info, cat("gave ", location_.url, " back to its last writer"));
}

void WriterLease::write_claim(const Claim& claim) {
  if (!guarantees_.value_or(objectstore::Guarantees{}).exclusive_create) win_election(number_ + 1);
  const std::string key = claim_key(number_ + 1);
  const std::string text = claim.encode();
  put(key, to_bytes(text));
  const auto made = store_.describe(key);
  const auto stored = made ? store_.read_whole(*made, max_claim_size) : std::nullopt;
  if (!stored || to_text(stored->bytes()) != text) {
    throw Error(ErrorCode::locked, cat("another writer has claimed ", location_.url, " just now"));
  }
  ++number_;
}

/// Where a write may replace another's, each candidate first writes a key of its own, and then lists. Of any two, at
/// least one sees the other and withdraws, so at most one ever writes the claim.
void WriterLease::win_election(std::uint64_t number) {
  const std::string folder = cat(meta_folder, "/writer");
  const std::string claim = claim_key(number);
  const std::string own = cat(claim, '.', own_.writer.substr(0, own_.writer.find('/')));
  // A candidate that died has left its key. Only the user can say that it will not come back.
  std::set<std::string> ignored{own};
  if (options_.take_over) {
    for (Object& object : store_.list(folder, claim)) ignored.insert(std::move(object.key));
  }
  static_cast<void>(store_.create(own, to_bytes(own_.encode())));
  const std::vector<Object> listed = store_.list(folder, claim_key(number - 1));
  const auto is_rival = [&](const Object& object) { return object.key >= claim && !ignored.contains(object.key); };
  if (std::ranges::none_of(listed, is_rival)) return;
  try {
    if (!options_.append_only) store_.remove({own});
  } catch (
      const objectstore::RemovalRefused&) {  // NOLINT(bugprone-empty-catch): the hint below covers a key that stays.
  }
  throw Error(ErrorCode::locked, cat("another writer is claiming ", location_.url, " just now"),
              "use another prefix; if that writer is gone, run `binvault archive push --take-over` once");
}

void WriterLease::hold() {
  if (!claimed_) claim();
  const std::uint64_t number = number_;
  if (store_.describe(claim_key(number + 1))) {
    const std::string message = cat("another writer has taken over ", location_.url);
    const auto latest = Claim::load(store_, Contents(Listing{.meta = store_.list(meta_folder, "")}));
    if (latest && is_same_writer(own_, *latest))
      throw Error(ErrorCode::locked, cat(message, ", and has given it back"));
    throw PushRefused(ErrorCode::locked, message, "only one may write to a prefix; stop this one, or give it another");
  }
  if (!store_.describe(claim_key(number))) throw_gone();
  upload_state_.note_held();
}

void WriterLease::load_backups() {
  KeyBackups backups = KeyBackups::of(store_);
  BackedUpKeys last =
      backups.series.empty() ? BackedUpKeys{} : BackedUpKeys::read(store_, backups.series.back(), *options_.passphrase);
  for (const Error& error : last.damage) report(Severity::warning, cat(error.what(), "; a new backup goes up"));
  last_is_damaged_ = !last.damage.empty();
  archived_keys_ = std::move(last.keys);
  last_backup_ = backups.series.empty() ? std::nullopt : std::optional(backups.series.back().back());
  backups_ = std::move(backups);
}

void WriterLease::check_keys(bool reread) {
  std::unique_lock lock(mutex_);
  if (!last_backup_ || (!reread && store_.describe(last_backup_->key))) return;
  const std::set<std::string> key_ids = offered_;
  backups_.reset();
  lock.unlock();
  offer_keys(key_ids);
}

bool WriterLease::has_key(const std::string& key_id) const {
  return key_id.empty() || (archived_keys_ && archived_keys_->contains({key_id}));
}

void WriterLease::secure(const std::string& key_id) {
  if (options_.no_keys || !options_.keyring) return;
  offer_keys({key_id});
  const std::lock_guard lock(mutex_);
  if (has_key(key_id)) return;
  // MySQL's rotation gives the file a new header, and removes the old key.
  throw Error(ErrorCode::io, cat("master key ", printable(key_id), " left the keyring before it was archived"),
              "if it was rotated just now, push again");
}

void WriterLease::offer_keys(const std::set<std::string>& key_ids) {
  if (options_.no_keys || !options_.keyring) return;
  const std::lock_guard lock(mutex_);
  const auto is_there = [this](const std::string& id) { return has_key(id); };
  offered_.insert(key_ids.begin(), key_ids.end());
  const bool first_look = !backups_;
  if (!first_look && std::ranges::all_of(key_ids, is_there)) return;
  if (first_look) load_backups();

  keyring::Entries entries = archived_keys_ ? keyring::clone(*archived_keys_) : keyring::Entries{};
  const auto added = keyring::merge_entries(entries, keys_for(*options_.keyring, key_ids, !archived_keys_)).added;
  if (added == 0 && (!last_is_damaged_ || entries.empty())) return;
  const Buffer backup = keyring::format_backup(entries, options_.passphrase);
  const Object object{backups_->next_key(!archived_keys_), backup.size()};
  put(object.key, backup.bytes());
  const auto stored = store_.read_whole(object, keyring::max_file_size);
  if (!stored || to_text(stored->bytes()) != to_text(backup.bytes())) {
    throw io::Unreachable(cat(location_.url, '/', object.key, " does not read back as it was written"));
  }
  if (!archived_keys_) {
    report(Severity::warning, cat("the keys in ", location_.url, " were under another passphrase; from ", object.key,
                                  " on they are under this one; keep the old passphrase, which older files still need "
                                  "if their keys have left the keyring"));
  }
  ++backups_->count;
  last_backup_ = object;
  last_is_damaged_ = false;
  if (auto* tracked = dynamic_cast<keyring::StoredKeyring*>(options_.keyring.get())) tracked->note_backup(entries);
  archived_keys_ = std::move(entries);
}

void WriterLease::put(const std::string& key, Bytes content) {
  upload_state_.note_bytes(content.size());
  if (store_.create(key, content)) return;
  // If the key is taken, that may be by this very request, sent twice.
  const auto there = store_.describe(key);
  const auto stored = there && there->size == content.size() ? store_.read_whole(*there, content.size()) : std::nullopt;
  if (stored && to_text(stored->bytes()) == to_text(content)) return;
  throw Error(ErrorCode::locked, cat("another writer has made ", location_.url, '/', key, " just now"));
}

void WriterLease::put_or_replace(const std::string& key, Bytes content) {
  upload_state_.note_bytes(content.size());
  if (store_.create(key, content)) return;
  demand_right_to_replace(key);
  store_.replace(key, content);
}

void WriterLease::demand_right_to_replace(const std::string& key) const {
  if (!options_.append_only) return;
  throw OverwriteNeeded(ErrorCode::exists,
                        cat(location_.url, '/', key, " must be replaced, and the writer is append-only"),
                        "delete that object with other credentials, and the next push or start sends it again");
}

}  // namespace binvault::archive
