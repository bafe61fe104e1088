#include "binlog/storage/records.h"

#include <algorithm>
#include <set>

#include "base/cat.h"
#include "base/text.h"
#include "base/wire.h"
#include "binlog/storage/log_storage.h"
#include "crypto/mac.h"
#include "crypto/sealing.h"

namespace binvault::binlog {
namespace {

constexpr std::string_view sealed_record_magic = "binvault record\n";
constexpr std::uint32_t sealed_record_version = 1;
constexpr std::size_t record_digits = 20;
constexpr std::size_t record_mark_size = 8;

std::string record_mark(const Secret& password) {
  const crypto::Block mark = ManifestLink::of({}, password).password_mark;
  return to_hex(Bytes(mark).first(record_mark_size));
}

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
  return log == file.name() && mark == record_mark(file.password());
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

RecordName save_record(const LogFile& log, std::string kind, std::uint64_t number, Bytes content) {
  RecordName name{std::move(kind), log.name(), number, record_mark(log.password())};
  const io::Path path = log.directory() / name.path();
  for (const io::Path& folder : {log.directory() / records_folder, path.parent_path()}) {
    if (io::exists(folder)) continue;
    io::make_directories(folder);
    io::fs().share_like_parent(folder);
  }
  const auto file = io::fs().create_pending(path);
  file->inherit_access(log.stored().path);
  file->write(io::FileOffset{0}, seal_record(name, content, log.password()).bytes());
  io::publish_durably(*file, path, io::exists(path) ? Overwrite::yes : Overwrite::no);
  return name;
}

void copy_records(const LogFile& log, const LogFile& copy) {
  for (const RecordName& name : log.stored().storage->list_records({})) {
    if (name.belongs_to(log)) save_record(copy, name.kind, name.number, load_record(log, name).bytes());
  }
}

void remove_record(const io::Path& directory, const RecordName& name) { io::fs().remove(directory / name.path()); }

void remove_records(const io::Path& directory, const std::vector<std::string>& logs) {
  const std::set<std::string> gone(logs.begin(), logs.end());
  for (const RecordName& name : directory_storage(directory)->list_records({})) {
    if (gone.contains(name.log)) remove_record(directory, name);
  }
}

}  // namespace binvault::binlog
