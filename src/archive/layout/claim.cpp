#include "archive/layout/claim.h"

#include "archive/layout/refusal.h"
#include "base/cat.h"
#include "base/text.h"
#include "io/files.h"

namespace binvault::archive {
namespace {

constexpr std::string_view claim_magic = "binvault archive ";
constexpr std::string_view note_magic = "binvault pulled ";
constexpr std::uint64_t claim_version = 1;
constexpr std::uint64_t note_version = 1;
constexpr std::string_view note_name = "binvault.pulled";

/// The lines `NAME VALUE` that follow the first.
std::map<std::string, std::string> fields_of(std::string_view text, std::string_view magic, std::uint64_t version,
                                             const std::string& what) {
  if (!check_text_version(text, magic, version, what)) {
    throw Error(ErrorCode::damaged, cat(what, " does not begin with `", magic, version, '`'));
  }
  std::map<std::string, std::string> fields;
  for (const std::string_view line : lines_of(text)) {
    const std::size_t space = std::min(line.find(' '), line.size());
    fields.emplace(line.substr(0, space), trim(line.substr(space)));
  }
  return fields;
}

}  // namespace

std::string Claim::encode() const {
  return cat(claim_magic, claim_version, "\nwriter ", writer, "\nplace ", printable(place), "\nmirror ",
             mirror ? "yes" : "no", '\n');
}

Claim Claim::decode(std::string_view text, const std::string& what) {
  auto fields = fields_of(text, claim_magic, claim_version, what);
  if (fields["writer"].empty()) throw Error(ErrorCode::damaged, cat(what, " names no writer"));
  return {fields["writer"], printable(fields["place"]), fields["mirror"] == "yes"};
}

std::optional<Claim> Claim::load(ObjectStore& store, const Contents& contents) {
  const auto content = contents.claim ? store.read_whole(*contents.claim, max_claim_size) : std::nullopt;
  if (!content) return std::nullopt;
  return decode(to_text(content->bytes()), cat("the archive's ", contents.claim->key));
}

void demand_claim(const Location& location, const Contents& contents) {
  if (contents.claim) return;
  throw PushRefused(ErrorCode::exists, cat(location.url, " holds logs or manifests, and is no archive"),
                    "check the URL; if it is an archive that has lost its meta/writer, run `binvault archive push "
                    "--take-over` once");
}

void demand_apart(const Location& location, const io::Path& directory) {
  if (!location.bucket.empty()) return;
  std::error_code unknown;
  const auto resolved = [&unknown](const io::Path& path) {
    return std::filesystem::weakly_canonical(std::filesystem::absolute(path) / "", unknown) / "";
  };
  const io::Path root = resolved(location.path);
  const io::Path folder = root / logs_folder;
  const bool inside = !root.empty() && resolved(directory).native().starts_with(root.native());
  if (!inside && !io::same_file(folder, directory)) return;
  throw PushRefused(ErrorCode::exists, cat(location.url, " holds ", directory, " itself, and so is no archive of it"),
                    "name a directory on another disk");
}

void PullNote::save(const io::Path& directory) const {
  const std::string text = cat(note_magic, note_version, "\nurl ", url, "\nwriter ", writer, "\ntoken ", token, '\n');
  io::write_bookkeeping(directory / note_name, to_bytes(text), Overwrite::yes);
}

std::optional<PullNote> PullNote::load(const io::Path& directory) {
  const io::Path path = directory / note_name;
  if (!io::exists(path)) return std::nullopt;
  auto fields = fields_of(to_text(io::read_file(path, max_claim_size).bytes()), note_magic, note_version, path);
  return PullNote{fields["url"], fields["writer"], fields["token"]};
}

}  // namespace binvault::archive
