#include "binlog/storage/records.h"

#include <algorithm>
#include <set>

#include "base/cat.h"
#include "base/text.h"
#include "base/wire.h"
#include "binlog/storage/log_storage.h"
#include "binlog/storage/tolerate.h"
#include "binvault/diagnostics.h"
#include "crypto/mac.h"
#include "crypto/sealing.h"
#include "io/set_aside.h"

namespace binvault::binlog {
namespace {

constexpr std::string_view sealed_record_magic = "binvault record\n";
constexpr std::uint32_t sealed_record_version = 1;
constexpr std::size_t record_digits = 20;
constexpr std::size_t record_mark_size = 8;

/// The kind of which a record outdates all earlier ones.
constexpr std::string_view newest_only_kind = "complete";

std::string mark_of_password(const Secret& password) { return record_mark(ManifestLink::of({}, password)); }

/// What the seal covers beside the content, so that a record cannot pass for another.
std::string record_context(const RecordName& name) {
  return cat(sealed_record_magic, sealed_record_version, name.path());
}

Secret record_key(const Secret& password) { return crypto::subkey(password, "binvault record seal"); }

crypto::Digest record_checksum(const RecordName& name, Bytes content) {
  return crypto::hmac(Secret(crypto::key_size), {to_bytes(record_context(name)), content});
}

}  // namespace

std::optional<RecordName> RecordName::parse(std::string_view path) {
  const io::Path parts(path);
  const std::string suffix = parts.extension();
  const std::size_t dash = 1 + record_digits;
  if (suffix.size() != dash + 1 + 2 * record_mark_size) return std::nullopt;
  RecordName name{parts.parent_path().filename(), parts.stem(),
                  parse_number(suffix.substr(1, record_digits)).value_or(0), suffix.substr(dash + 1)};
  std::array<std::uint8_t, record_mark_size> mark{};
  const bool plain_kind =
      !name.kind.empty() && std::ranges::all_of(name.kind, [](char c) { return c >= 'a' && c <= 'z'; });
  if (!plain_kind || !is_bare_name(name.log) || !from_hex(name.mark, mark) || name.path() != path) return std::nullopt;
  return name;
}

std::string RecordName::path() const {
  const std::string digits = std::to_string(number);
  return cat(records_folder, '/', kind, '/', log, '.', std::string(record_digits - digits.size(), '0'), digits, '-',
             mark);
}

bool RecordName::belongs_to(const LogFile& file) const {
  return log == file.name() && mark == mark_of_password(file.password());
}

std::string record_mark(const ManifestLink& own) { return to_hex(Bytes(own.password_mark).first(record_mark_size)); }

std::vector<RecordName> RecordIndex::of(const StoredFile& log) {
  auto listing = by_root_.find(log.storage->root());
  if (listing == by_root_.end()) {
    std::multimap<std::string, RecordName> by_log;
    for (const RecordName& name : log.storage->list_records({})) by_log.emplace(name.log, name);
    listing = by_root_.emplace(log.storage->root(), std::move(by_log)).first;
  }
  std::vector<RecordName> names;
  for (auto [one, end] = listing->second.equal_range(log.name); one != end; ++one) names.push_back(one->second);
  return names;
}

Buffer seal_record(const RecordName& name, Bytes content, const Secret& password) {
  Buffer sealed;
  WireWriter out(sealed);
  out.text(sealed_record_magic);
  out.number(sealed_record_version);
  if (password.empty()) {
    out.bytes(record_checksum(name, content));
    out.bytes(content);
  } else {
    out.bytes(crypto::seal(record_key(password), content, to_bytes(record_context(name))));
  }
  if (sealed.size() > max_record_size) throw Error(ErrorCode::unsupported, cat(name.path(), " would be over 256 MiB"));
  return sealed;
}

Buffer unseal_record(const RecordName& name, Bytes sealed, const Secret& password) {
  const std::string path = name.path();
  WireReader in(sealed, path);
  if (in.text(sealed_record_magic.size()) != sealed_record_magic) in.fail("its magic is wrong");
  const auto version = in.number<std::uint32_t>();
  if (version > sealed_record_version) reject_version(path, version, sealed_record_version);
  if (version == 0) in.fail("it has no version");
  Buffer content;
  if (password.empty()) {
    const Bytes checksum = in.take(sizeof(crypto::Digest));
    content.append(in.rest());
    if (crypto::same_tag(checksum, record_checksum(name, in.rest()))) return content;
  } else if (const auto opened = crypto::unseal(record_key(password), in.rest(), to_bytes(record_context(name)))) {
    content.append(opened->reveal());
    return content;
  }
  throw Error(ErrorCode::damaged, cat(path, " has been changed, or was made for another file"),
              "take it from another copy of the logs");
}

Buffer load_record(const LogFile& log, const RecordName& name) {
  return unseal_record(name, log.stored().storage->read_record(name).bytes(), log.password());
}

void check_records(const LogFile& log, const std::vector<RecordName>& names) {
  for (const RecordName& name : names) {
    // A record's owner may have removed it since the listing.
    if (name.belongs_to(log)) static_cast<void>(tolerate(Unreadable::missing, [&] { return load_record(log, name); }));
  }
}

RecordName save_record(const LogFile& log, std::string kind, std::uint64_t number, Bytes content) {
  RecordName name{std::move(kind), log.name(), number, mark_of_password(log.password())};
  const io::Path path = log.directory() / name.path();
  for (const io::Path& folder : {log.directory() / records_folder, path.parent_path()}) {
    // A process that was killed may have made the folder without syncing its name.
    const bool is_new = !io::exists(folder);
    is_new ? io::make_directories(folder) : io::secure_name(folder);
    if (is_new) io::fs().share_like_parent(folder);
  }
  const auto file = io::fs().create_pending(path);
  file->inherit_access(log.stored().path);
  file->write(io::FileOffset{0}, seal_record(name, content, log.password()).bytes());
  io::publish_durably(*file, path, io::exists(path) ? Overwrite::yes : Overwrite::no);
  return name;
}

std::vector<RecordName> copy_records(const LogFile& log, const std::vector<RecordName>& names, const LogFile& copy,
                                     const std::vector<RecordName>& had) {
  std::vector<RecordName> copied;
  for (const RecordName& name : names) {
    if (!name.belongs_to(log)) continue;
    RecordName own{name.kind, copy.name(), name.number, mark_of_password(copy.password())};
    const bool is_there = std::ranges::binary_search(had, own) &&
                          tolerate(Unreadable::missing | Unreadable::damaged, [&] { return load_record(copy, own); });
    try {
      if (!is_there) save_record(copy, name.kind, name.number, load_record(log, name).bytes());
      copied.push_back(std::move(own));
    } catch (const Error& error) {
      if (!is_one_of(Unreadable::missing | Unreadable::damaged, error)) throw;
      if (error.code() == ErrorCode::damaged) report(Severity::warning, cat(error.what(), ", so it is not copied"));
    }
  }
  return copied;
}

void retire_records(const LogFile& copy, const std::vector<RecordName>& had, const std::vector<RecordName>& copied) {
  for (const RecordName& name : had) {
    if (std::ranges::binary_search(copied, name)) continue;
    const auto outdates = [&](const RecordName& other) {
      return other.kind == name.kind &&
             (name.kind == newest_only_kind ? other.number >= name.number : other.number == name.number);
    };
    if (std::ranges::any_of(copied, outdates)) {
      remove_record(copy.directory(), name);
    } else if (!name.belongs_to(copy)) {
      set_record_aside(copy.directory(), name);
    }
  }
}

void set_record_aside(const io::Path& directory, const RecordName& name) {
  io::set_aside(directory / name.path(), io::Content::log, io::Disposal::unlinked);
  remove_record(directory, name);
  io::fs().sync_directory((directory / name.path()).parent_path());
}

void remove_record(const io::Path& directory, const RecordName& name) { io::fs().remove(directory / name.path()); }

void remove_records(const io::Path& directory, const std::vector<std::string>& logs) {
  if (logs.empty()) return;
  const std::set<std::string> gone(logs.begin(), logs.end());
  for (const RecordName& name : directory_storage(directory)->list_records({})) {
    if (gone.contains(name.log)) remove_record(directory, name);
  }
}

void remove_records_from(const io::Path& directory, const LogName& first) {
  const io::Path root = directory / records_folder;
  if (!io::exists(root)) return;
  for (const RecordName& name : directory_storage(directory)->list_records({})) {
    const auto log = LogName::parse(name.log);
    if (!log || log->base != first.base || *log < first || StoredFile::at(directory / name.log).present()) continue;
    remove_record(directory, name);
  }
  // A plain log has no password to tell its records from those of an earlier log of its name, so they must stay gone.
  // That goes for those that recovery has just removed too.
  for (const std::string& kind : io::fs().list(root)) {
    if (io::fs().status(root / kind).value_or(io::Status{}).kind == io::Status::Kind::directory)
      io::fs().sync_directory(root / kind);
  }
}

void remove_record_folders(const io::Path& directory) {
  const io::Path root = directory / records_folder;
  if (!io::exists(root)) return;
  for (const std::string& kind : io::fs().list(root)) io::fs().remove_empty_directory(root / kind);
  io::fs().remove_empty_directory(root);
}

}  // namespace binvault::binlog
