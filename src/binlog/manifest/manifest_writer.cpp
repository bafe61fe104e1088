#include "binlog/manifest/manifest_writer.h"

#include <algorithm>

#include "base/cat.h"
#include "binlog/history/chain.h"
#include "binlog/storage/discovery.h"
#include "binlog/storage/manifest_folder.h"
#include "binvault/diagnostics.h"
#include "io/files.h"

namespace binvault::binlog {
namespace {

/// A manifest is made even if a file beside its log was purged, is damaged, or is under a key that has gone. Only the
/// link between the two is left out, and `verify` reports that other file.
constexpr Unreadable neighbour_faults = Unreadable::missing | Unreadable::damaged | Unreadable::no_key;

/// Nothing unless the file opens, and has a manifest that is its own.
std::optional<LogFile> open_with_manifest(const StoredFile& file, Keyring* keyring) {
  if (!io::exists(manifest_path(io::parent_of(file.path), file.name))) return std::nullopt;
  auto log = tolerate(neighbour_faults, [&] { return LogFile::open(file, keyring); });
  const bool has_manifest =
      log && tolerate(Unreadable::damaged, [&] { return log->manifest() != nullptr; }).value_or(false);
  return has_manifest ? std::move(log) : std::nullopt;
}

bool save_if_missing(Files files, std::size_t place, Keyring* keyring, Writer writer,
                     const std::function<Manifest(const LogFile&)>& make) {
  LogFile file = LogFile::open(*files[place], keyring);
  if (file.manifest() && !file.fitting_manifest()) {
    const std::uint64_t size = file.size();
    const std::string fault = CheckedStream(file.manifest(), file.password()).fault(size);
    throw Error(ErrorCode::damaged, cat(file.name(), " is damaged: ", fault), std::string(mismatch_hint));
  }
  if (file.manifest() || file.key_id().empty()) return false;
  const bool last = place + 1 == files.size();
  if (!is_closed(file, last && writer == Writer::possible)) return false;

  Manifest manifest = make(file);
  manifest.previous = link_before(files, place, keyring);
  const auto next = last ? std::nullopt : FileHead::read_or_skip(neighbour_faults, *files[place + 1], keyring);
  if (next && next->follows.name == file.name() && !next->follows.admits(manifest.manifest_link(file.password()))) {
    throw Error(ErrorCode::damaged,
                cat(file.name(), " has changed since the manifest of ", files[place + 1]->name, " recorded it"),
                "take the file from another copy of the logs");
  }
  // A running writer may have saved the manifest meanwhile.
  if (LogFile::open(*files[place], keyring).manifest()) return false;
  save_manifest(file.directory(), manifest, file.password());
  return true;
}

}  // namespace

ManifestLink link_before(Files files, std::size_t place, Keyring* keyring) {
  if (place == 0 || !history::are_neighbours(*files[place - 1], *files[place])) return {};
  return tolerate(neighbour_faults, [&] { return LogFile::open(*files[place - 1], keyring).manifest_link(); })
      .value_or(ManifestLink{});
}

bool build_missing_manifest(Files files, std::size_t place, Keyring* keyring, Writer writer, const ByteSink& tap) {
  return save_if_missing(files, place, keyring, writer,
                         [&](const LogFile& file) { return ManifestBuilder::read(file.twin(), tap); });
}

bool save_recovered_manifest(Files files, std::size_t place, Keyring* keyring, std::optional<Manifest> made) {
  return save_if_missing(files, place, keyring, Writer::gone, [&](const LogFile& file) {
    return made && made->length == file.size() ? std::move(*made) : ManifestBuilder::read(file.twin());
  });
}

CopyManifests::CopyManifests(io::Path directory, Keyring* keyring)
    : directory_(std::move(directory)), keyring_(keyring) {
  if (!io::exists(directory_ / manifest_folder)) return;
  for (const FoundSet& set : sets_in(directory_)) sets_.push_back(files_at(set.paths()));
}

void CopyManifests::warn_of_new_heads(const std::string& name) {
  if (std::exchange(warned_, true)) return;
  report(Severity::warning, cat("the heads of ", directory_, " change from ", name,
                                " on, so note the one that `binvault verify` prints in the place of any older one"));
}

void CopyManifests::relink(const LogFile& file, const ManifestLink& previous) {
  Manifest manifest = Manifest::decode(file.manifest()->encode().bytes(), file.name());
  if (manifest.previous.head != previous.head) warn_of_new_heads(file.name());
  manifest.previous = previous;
  save_manifest(file.directory(), manifest, file.password());
}

void CopyManifests::make_way(const std::string& name) {
  if (io::exists(manifest_path(directory_, name))) warn_of_new_heads(name);
  const auto number = LogName::parse(name);
  for (const std::vector<FileRef>& files : sets_) {
    auto next = std::ranges::find(files, name, &StoredFile::name);
    const auto is_later = [&](const FileRef& file) {
      return number && file->origin && file->origin->base == number->base && file->origin > number;
    };
    next = next != files.end() ? next + 1 : std::ranges::find_if(files, is_later);
    if (next == files.end() || fresh_.contains((*next)->name)) continue;
    const auto file = open_with_manifest(**next, keyring_);
    if (file && !file->manifest()->previous.name.empty()) relink(*file, {});
  }
  remove_manifest(directory_, name);
}

void CopyManifests::add(LogFile& copy, bool last_of_set) {
  ManifestBuilder* builder = ManifestBuilder::of(copy);
  if (builder != nullptr && is_closed(copy, last_of_set)) fresh_[copy.name()] = builder->finish();
}

void CopyManifests::finish(Files files, const std::set<std::string>& wanted) {
  for (std::size_t place = 0; place < files.size(); ++place) {
    const StoredFile& stored = *files[place];
    if (auto fresh = fresh_.extract(stored.name)) {
      fresh.mapped().previous = link_before(files, place, keyring_);
      save_manifest(directory_, fresh.mapped(), LogFile::open(stored, keyring_).password());
    } else if (const auto file = open_with_manifest(stored, keyring_)) {
      // A link that contradicts the file before stays, for `verify` to report.
      const ManifestLink& link = file->manifest()->previous;
      const ManifestLink before = link_before(files, place, keyring_);
      const bool adds = link.name.empty() || (link.admits(before) && before.has_manifest());
      if (adds && link != before) relink(*file, before);
    } else if (wanted.contains(stored.name)) {
      try {
        build_missing_manifest(files, place, keyring_, Writer::possible);
      } catch (const Error& error) {
        if (error.code() == ErrorCode::io) throw;
        report(Severity::warning, cat("no manifest was made, since ", error.what()));
      }
    }
  }
}

}  // namespace binvault::binlog
