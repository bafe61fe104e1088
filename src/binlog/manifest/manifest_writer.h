#pragma once

// Giving the files of a set their manifests, each linked to the one before.

#include <map>
#include <set>

#include "binlog/manifest/manifest_builder.h"
#include "binlog/storage/stored_file.h"

namespace binvault::binlog {

/// The link from `files[place]` to the file before it. Empty if that file is missing or unreadable, or if there is a
/// gap between the two, which a later copy may fill.
[[nodiscard]] ManifestLink link_before(Files files, std::size_t place, Keyring* keyring);

/// Whether anyone may still add to the last file of a relay log that has no closing event.
enum class Writer { possible, gone };

/// Makes the manifest that a closed, encrypted file lacks, and returns whether it did. Throws `damaged`, and changes
/// nothing, if the file is not sound, or is not what its own manifest or the next one's records.
bool build_missing_manifest(Files files, std::size_t place, Keyring* keyring, Writer writer, const ByteSink& tap = {});
/// Like `build_missing_manifest`, but uses `made`, which recovery built as it read the file, if that covers the whole
/// file.
bool save_recovered_manifest(Files files, std::size_t place, Keyring* keyring, std::optional<Manifest> made);

/// Keeps a directory's manifests right while copies are added to it, or replace its files, under its lock.
/// A crash at any point leaves files without manifests or links, and none with wrong ones.
class CopyManifests {
 public:
  /// `keyring` opens the directory's files.
  CopyManifests(io::Path directory, Keyring* keyring);

  /// Call before a copy takes this name.
  void make_way(const std::string& name);
  /// Remembers the manifest of a copy that is sound and has its name.
  void add(LogFile& copy, bool last_of_set);
  /// Call once the index lists the copies. Saves their manifests, and relinks the manifests that follow them. Files in
  /// `wanted` that still lack a manifest are read to build one.
  void finish(Files files, const std::set<std::string>& wanted);

 private:
  void warn_of_new_heads(const std::string& name);
  void relink(const LogFile& file, const ManifestLink& previous);

  const io::Path directory_;
  Keyring* keyring_;
  std::vector<std::vector<FileRef>> sets_;  // The directory's files before any copy was added.
  std::map<std::string, Manifest> fresh_;
  bool warned_ = false;
};

}  // namespace binvault::binlog
