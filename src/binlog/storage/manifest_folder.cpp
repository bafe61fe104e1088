#include "binlog/storage/manifest_folder.h"

#include "base/cat.h"
#include "base/text.h"
#include "binlog/storage/log_storage.h"
#include "binvault/diagnostics.h"
#include "io/files.h"

namespace binvault::binlog {

io::Path manifest_path(const io::Path& directory, const std::string& name) {
  return directory / manifest_folder / cat(name, manifest_suffix);
}

std::optional<Manifest> load_manifest(const StoredFile& file, const Secret& password) try {
  const std::optional<Buffer> sealed = file.storage->read_manifest(file.name);
  if (!sealed) return std::nullopt;
  if (password.empty()) throw Error(ErrorCode::damaged, "it is plain, and only an encrypted file has a manifest");
  auto manifest = Manifest::unseal(sealed->bytes(), password, manifest_path(file.storage->root(), file.name));
  if (manifest && manifest->name != file.name) {
    throw Error(ErrorCode::damaged, cat("it was written as ", printable(manifest->name)));
  }
  return manifest;
} catch (const Error& error) {
  if (error.code() == ErrorCode::not_found) return std::nullopt;  // The log was purged just now.
  if (error.code() != ErrorCode::damaged) throw;
  throw Error(ErrorCode::damaged,
              cat(file.name, " does not match its manifest, from its first byte on: ", error.what()),
              cat(mismatch_hint, "; if MySQL has reset its logs, remove that folder"));
}

bool has_manifest_folder(const io::Path& directory) {
  return io::fs().status(directory / manifest_folder).value_or(io::Status{}).kind == io::Status::Kind::directory;
}

void make_manifest_folder(const io::Path& directory) {
  const io::Path folder = directory / manifest_folder;
  const bool is_new = !io::exists(folder);
  io::make_directories(folder);
  if (is_new) io::fs().share_like_parent(folder);
}

void save_manifest(const io::Path& directory, const Manifest& manifest, const Secret& password) {
  const io::Path path = manifest_path(directory, manifest.name);
  if (!io::exists(path.parent_path())) make_manifest_folder(directory);
  const auto file = io::fs().create_pending(path);
  file->inherit_access(directory / manifest.name);
  file->write(io::FileOffset{0}, manifest.seal(password).bytes());
  io::publish_durably(*file, path, io::exists(path) ? Overwrite::yes : Overwrite::no);
}

void remove_manifest(const io::Path& directory, const std::string& name) {
  const io::Path path = manifest_path(directory, name);
  if (!io::exists(path)) return;
  io::fs().remove(path);
  io::fs().sync_directory(path.parent_path());
}

void remove_manifests_from(const io::Path& directory, const LogName& first) {
  if (!has_manifest_folder(directory)) return;
  std::optional<LogName> newest;
  for (const std::string& entry : io::fs().list(directory / manifest_folder)) {
    const std::string name = io::Path(entry).stem();
    const auto log = entry.ends_with(manifest_suffix) ? LogName::parse(name) : std::nullopt;
    if (!log || log->base != first.base || *log < first || StoredFile::at(directory / name).present()) continue;
    remove_manifest(directory, name);
    newest = std::max(newest, log);
  }
  if (!newest) return;
  report(Severity::warning, cat(directory, " once had logs up to ", newest->to_string(),
                                ", which are gone; their names are used again from ", first.to_string(),
                                " on, so their manifests were removed"));
}

}  // namespace binvault::binlog
