#include "archive/layout/catalogue_format.h"

#include <algorithm>

#include "archive/layout/contents.h"
#include "base/cat.h"
#include "base/text.h"
#include "base/wire.h"
#include "binlog/storage/tolerate.h"
#include "crypto/sealing.h"

namespace binvault::archive {
namespace {

constexpr std::string_view catalogue_magic = "binvault catalogue\n";
constexpr std::uint32_t catalogue_version = 1;
constexpr std::size_t segment_digits = 12;
constexpr std::int64_t latest_written = std::int64_t{1} << 33;

Secret entry_key(const Secret& password) { return crypto::subkey(password, "binvault catalogue seal"); }

void take_into(WireReader& in, std::initializer_list<MutableBytes> parts) {
  for (const MutableBytes part : parts) copy_bytes(in.take(part.size()), part.data());
}

bool take_flag(WireReader& in) {
  const auto flag = in.number<std::uint8_t>();
  if (flag > 1) in.fail("it has an unknown flag");
  return flag != 0;
}

Buffer clear_part(const CatalogueEntry& entry) {
  Buffer part;
  part.reserve(256);
  WireWriter out(part);
  out.sized(to_bytes(entry.name));
  out.number(entry.log_size);
  out.number(entry.manifest_size);
  out.number(std::clamp<std::int64_t>(entry.written.time_since_epoch().count(), 0, latest_written));
  out.number(entry.last_time);
  out.number<std::uint8_t>(entry.anonymous ? 1 : 0);
  out.sized(to_bytes(entry.header.key_id));
  out.bytes(entry.header.password);
  out.bytes(entry.header.iv);
  out.bytes(entry.before);
  return part;
}

CatalogueEntry take_entry(WireReader& in) {
  CatalogueEntry entry{std::string(to_text(in.sized())), in.number<std::uint64_t>(), in.number<std::uint64_t>()};
  if (!binlog::is_bare_name(entry.name) || !binlog::LogName::parse(entry.name)) in.fail("an entry has no log's name");
  if (entry.log_size <= sizeof(binlog::HeaderBytes)) in.fail("a file has no room for its header");
  const auto written = in.number<std::int64_t>();
  if (written < 0 || written > latest_written) in.fail("a file's time is out of range");
  entry.written = std::chrono::sys_seconds(std::chrono::seconds(written));
  entry.last_time = in.number<std::uint32_t>();
  entry.anonymous = take_flag(in);
  const std::string& key_id = entry.header.key_id = to_text(in.sized());
  if (key_id.empty() || key_id.size() > 255 || std::ranges::any_of(key_id, [](char c) { return c < ' ' || c > '~'; })) {
    in.fail("a key id is not text");
  }
  take_into(in, {entry.header.password, entry.header.iv, entry.before});
  const Bytes sealed = in.sized();
  if (sealed.size() > CatalogueEntry::max_sealed_size) in.fail("an entry is over 1 MiB");
  entry.sealed.assign(sealed.begin(), sealed.end());
  entry.etag = to_text(in.sized());
  return entry;
}

}  // namespace

crypto::Block CatalogueEntry::digest() const {
  crypto::Block start{};
  std::copy_n(crypto::sha256(clear_part(*this).bytes()).begin(), start.size(), start.begin());
  return start;
}

void CatalogueEntry::seal(const binlog::Manifest& abridged, const Secret& password) {
  Buffer content;
  WireWriter out(content);
  const binlog::ManifestLink& previous = abridged.previous;
  out.number<std::uint8_t>(abridged.made_later ? 1 : 0);
  out.sized(to_bytes(previous.name));
  out.bytes(previous.password_mark);
  for (const crypto::Digest& hash : {previous.digest, previous.head, abridged.digest()}) out.bytes(hash);
  for (const Buffer* part : {&abridged.opening, &abridged.closing, &abridged.summary}) out.sized(part->bytes());
  sealed = crypto::seal(entry_key(password), content.bytes(), clear_part(*this).bytes());
}

binlog::Manifest CatalogueEntry::decode_abridged(Bytes content) const {
  WireReader in(content, "a catalogue's entry");
  binlog::Manifest manifest{name, log_size - sizeof(binlog::HeaderBytes), take_flag(in)};
  binlog::ManifestLink& previous = manifest.previous;
  previous.name = to_text(in.sized());
  take_into(in, {previous.password_mark, previous.digest, previous.head, manifest.abridged_from.emplace()});
  for (Buffer* part : {&manifest.opening, &manifest.closing, &manifest.summary}) part->append(in.sized());
  if (!in.at_end() || std::max(manifest.opening.size(), manifest.closing.size()) > manifest.length) {
    in.fail("it has more of the file than there is");
  }
  return manifest;
}

std::shared_ptr<const binlog::Manifest> CatalogueEntry::unseal(const Secret& password) const {
  const auto content = crypto::unseal(entry_key(password), sealed, clear_part(*this).bytes());
  if (!content) return nullptr;
  const auto decode = [&] { return std::make_shared<binlog::Manifest>(decode_abridged(content->reveal())); };
  return tolerate(binlog::Unreadable::damaged, decode).value_or(nullptr);
}

std::string CatalogueSegment::key(std::uint64_t number) {
  return cat(catalogue_folder, '/', padded(max_number - number, segment_digits));
}

std::optional<std::uint64_t> CatalogueSegment::number_of(const std::string& key) {
  const auto digits = parse_number(key.substr(std::min(key.size(), catalogue_folder.size() + 1)));
  if (!digits || *digits >= max_number || key != CatalogueSegment::key(max_number - *digits)) return std::nullopt;
  return max_number - *digits;
}

Buffer CatalogueSegment::encode() const {
  Buffer content;
  WireWriter out(content);
  out.text(catalogue_magic);
  out.number(catalogue_version);
  out.number(static_cast<std::uint32_t>(bases.size()));
  for (const std::uint64_t base : bases) out.number(base);
  for (const CatalogueEntry& entry : entries) {
    out.bytes(clear_part(entry).bytes());
    out.sized(entry.sealed);
    out.sized(to_bytes(entry.etag));
  }
  out.bytes(crypto::sha256(content.bytes()));
  return content;
}

CatalogueSegment CatalogueSegment::decode(Bytes content, const std::string& what) {
  const Bytes checked = content.first(content.size() - std::min(content.size(), sizeof(crypto::Digest)));
  WireReader in(checked, what);
  if (in.text(catalogue_magic.size()) != catalogue_magic) in.fail("its magic is wrong");
  // Every version ends with this checksum, so that damage is not taken for a later version.
  if (!std::ranges::equal(crypto::sha256(checked), content.subspan(checked.size()))) in.fail("its checksum is wrong");
  const auto version = in.number<std::uint32_t>();
  if (version != catalogue_version) reject_version(what, version, catalogue_version);
  CatalogueSegment segment;
  const auto bases = in.number<std::uint32_t>();
  if (bases > max_bases) in.fail("it has too many bases");
  for (std::uint64_t last = 0; segment.bases.size() < bases; last = segment.bases.back()) {
    const std::uint64_t base = segment.bases.emplace_back(in.number<std::uint64_t>());
    if (base <= last || base > max_number) in.fail("its bases are out of order");
  }
  while (!in.at_end()) segment.entries.push_back(take_entry(in));
  return segment;
}

}  // namespace binvault::archive
