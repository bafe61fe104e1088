#include "binlog/storage/rewrap_record.h"

#include <algorithm>

#include "base/cat.h"
#include "base/wire.h"
#include "binlog/storage/log_name.h"
#include "binvault/error.h"
#include "io/files.h"

namespace binvault::binlog {
namespace {

constexpr std::string_view record_magic = "binvault rewrap\n";
constexpr std::uint32_t record_version = 1;
constexpr std::size_t max_rewrap_record_size = 16U << 20;

}  // namespace

std::optional<RewrapRecord> RewrapRecord::load(const io::Path& directory) {
  try {
    return decode(io::read_file(path_in(directory), max_rewrap_record_size).bytes(), path_in(directory));
  } catch (const Error& error) {
    if (error.code() == ErrorCode::not_found) return std::nullopt;
    throw;
  }
}

RewrapRecord RewrapRecord::decode(Bytes bytes, const std::string& name) {
  const Bytes content = bytes.first(bytes.size() - std::min(bytes.size(), sizeof(crypto::Digest)));
  WireReader in(content, name);
  if (!std::ranges::equal(bytes.subspan(content.size()), crypto::sha256(content))) {
    throw Error(ErrorCode::damaged, cat(name, ", the record of an unfinished key rotation, is damaged"),
                "if `binvault keyring check` opens every log, remove the record and rotate again");
  }
  if (in.text(record_magic.size()) != record_magic) in.fail("its magic is wrong");
  if (const auto version = in.number<std::uint32_t>(); version != record_version) {
    throw Error(ErrorCode::unsupported,
                cat(name, " has format version ", version, ", and this binvault reads up to ", record_version),
                "use a newer binvault");
  }
  RewrapRecord record{std::string(to_text(in.sized()))};
  while (!in.at_end()) {
    HeaderChange change{std::string(to_text(in.sized()))};
    if (!is_bare_name(change.file)) in.fail("it names a file outside its directory");
    for (const MutableBytes part : std::array<MutableBytes, 3>{change.fingerprint, change.before, change.after}) {
      std::ranges::copy(in.take(part.size()), part.begin());
    }
    record.changes.push_back(std::move(change));
  }
  return record;
}

void RewrapRecord::save(const io::Path& directory) const {
  Buffer bytes;
  WireWriter out(bytes);
  out.text(record_magic);
  out.number(record_version);
  out.sized(to_bytes(key_id));
  for (const HeaderChange& change : changes) {
    out.sized(to_bytes(change.file));
    for (const Bytes part : std::array<Bytes, 3>{change.fingerprint, change.before, change.after}) out.bytes(part);
  }
  out.bytes(crypto::sha256(bytes.bytes()));
  io::write_bookkeeping(path_in(directory), bytes.bytes(), Overwrite::yes);
}

void RewrapRecord::drop(const io::Path& directory) {
  io::fs().remove(path_in(directory));
  io::fs().sync_directory(directory);
}

}  // namespace binvault::binlog
