#include "binlog/storage/manifest_format.h"

#include <algorithm>

#include "base/cat.h"
#include "binvault/error.h"
#include "crypto/sealing.h"

namespace binvault::binlog {
namespace {

constexpr std::string_view manifest_magic = "binvault manifest\n";
constexpr std::uint32_t manifest_version = 1;
constexpr std::size_t envelope_size = manifest_magic.size() + 2 * sizeof(std::uint32_t) + sizeof(crypto::Block);
constexpr std::size_t sealing_overhead = 28;
constexpr std::uint8_t made_later_flag = 1;

Secret sealing_key(const Secret& password, Bytes salt) {
  return crypto::subkey(password, "binvault manifest seal", salt);
}

void write_identity(WireWriter& out, const Manifest& manifest) {
  out.sized(to_bytes(manifest.name));
  out.number(manifest.length);
  out.bytes(
      {reinterpret_cast<const std::uint8_t*>(manifest.tags.data()), manifest.tags.size() * sizeof(crypto::Block)});
}

/// A copy that was interrupted leaves the start of the bytes, and a file system may leave zeros for the rest.
bool is_cut_short(Bytes sealed) {
  const std::string_view text = to_text(sealed);
  const std::size_t size = text.find_last_not_of('\0') + 1;
  if (!manifest_magic.starts_with(text.substr(0, std::min(size, manifest_magic.size())))) return false;
  if (size < envelope_size) return true;
  const auto declared = load<std::uint32_t>(&sealed[manifest_magic.size() + sizeof manifest_version]);
  return sealed.size() < declared || size + sizeof(crypto::Block) <= declared;
}

}  // namespace

ManifestLink ManifestLink::of(std::string name, const Secret& password) {
  ManifestLink manifest_link{std::move(name)};
  if (password.empty()) return manifest_link;
  const crypto::Digest mark = crypto::hmac(password, {to_bytes("binvault manifest mark")});
  std::copy_n(mark.begin(), manifest_link.password_mark.size(), manifest_link.password_mark.begin());
  return manifest_link;
}

crypto::Gmac chunk_tagger(const Secret& password) {
  return crypto::Gmac(crypto::subkey(password, "binvault manifest tags"));
}

crypto::Digest Manifest::digest() const {
  if (abridged_from) return *abridged_from;
  Buffer identity;
  WireWriter out(identity);
  write_identity(out, *this);
  return crypto::sha256(identity.bytes());
}

ManifestLink Manifest::manifest_link(const Secret& password) const {
  ManifestLink own = ManifestLink::of(name, password);
  own.digest = digest();
  Buffer both;
  both.append(previous.head);
  both.append(own.digest);
  own.head = crypto::sha256(both.bytes());
  return own;
}

Buffer Manifest::encode() const {
  Buffer content;
  WireWriter out(content);
  write_identity(out, *this);
  out.number<std::uint8_t>(made_later ? made_later_flag : 0);
  out.sized(to_bytes(previous.name));
  for (const Bytes part : std::array<Bytes, 3>{previous.password_mark, previous.digest, previous.head}) out.bytes(part);
  for (const Buffer* part : {&opening, &closing, &summary}) out.sized(part->bytes());
  return content;
}

Manifest Manifest::decode(Bytes content, const std::string& what) {
  WireReader in(content, what);
  Manifest manifest{std::string(to_text(in.sized())), in.number<std::uint64_t>()};
  const std::uint64_t chunks = manifest.length / chunk_size + (manifest.length % chunk_size != 0 ? 1 : 0);
  const Bytes tags = in.take(chunks * sizeof(crypto::Block));
  manifest.tags.resize(chunks);
  copy_bytes(tags, reinterpret_cast<std::uint8_t*>(manifest.tags.data()));
  const auto flags = in.number<std::uint8_t>();
  if ((flags & ~made_later_flag) != 0) in.fail("it has an unknown flag");
  manifest.made_later = flags != 0;
  ManifestLink& previous = manifest.previous;
  previous.name = to_text(in.sized());
  for (const MutableBytes part : std::array<MutableBytes, 3>{previous.password_mark, previous.digest, previous.head}) {
    copy_bytes(in.take(part.size()), part.data());
  }
  for (Buffer* part : {&manifest.opening, &manifest.closing, &manifest.summary}) part->append(in.sized());
  if (!in.at_end()) in.fail("it goes on after its end");
  if (std::max(manifest.opening.size(), manifest.closing.size()) > manifest.length) {
    in.fail("it has more of the file than there is");
  }
  return manifest;
}

Buffer Manifest::seal(const Secret& password) const {
  const Buffer content = encode();
  const std::size_t size = envelope_size + content.size() + sealing_overhead;
  if (size > max_size) throw Error(ErrorCode::unsupported, cat("the manifest of ", name, " would be over 256 MiB"));
  crypto::Block salt{};
  crypto::fill_random(salt);
  Buffer sealed;
  WireWriter out(sealed);
  out.text(manifest_magic);
  out.number(manifest_version);
  out.number(static_cast<std::uint32_t>(size));
  out.bytes(salt);
  out.bytes(crypto::seal(sealing_key(password, salt), content.bytes(), sealed.bytes()));
  return sealed;
}

std::optional<Manifest> Manifest::unseal(Bytes sealed, const Secret& password, const std::string& what) {
  WireReader in(sealed, what);
  const bool has_magic = to_text(sealed).starts_with(manifest_magic);
  if (has_magic && sealed.size() >= manifest_magic.size() + sizeof manifest_version) {
    in.take(manifest_magic.size());
    if (const auto version = in.number<std::uint32_t>(); version > manifest_version) {
      throw Error(ErrorCode::unsupported,
                  cat(what, " has format version ", version, ", and this binvault reads up to ", manifest_version),
                  "use a newer binvault");
    }
  }
  if (is_cut_short(sealed)) return std::nullopt;
  if (!has_magic) in.fail("its magic is wrong");
  in.take(sizeof(std::uint32_t));
  const Secret key = sealing_key(password, in.take(sizeof(crypto::Block)));
  const auto content = crypto::unseal(key, in.rest(), sealed.first(envelope_size));
  if (!content) throw Error(ErrorCode::damaged, cat(what, " has been changed, or was made for another file"));
  return decode(content->reveal(), what);
}

}  // namespace binvault::binlog
