#pragma once

// Giving the files of a set their manifests, each linked to the one before.

#include <map>
#include <set>

#include "binlog/manifest/manifest_builder.h"
#include "binlog/storage/stored_file.h"

namespace binvault::binlog {

/// What the manifest of `files[place]` should record of the file before it. Empty if that is not there, cannot be
/// read, or is not its neighbour, since the right one may yet be put in between.
[[nodiscard]] ManifestLink link_before(Files files, std::size_t place, Keyring* keyring);

/// Whether anyone may still add to the last file of a relay log that has no closing event.
enum class Writer { possible, gone };

/// Makes the manifest that a closed, encrypted file lacks, and returns whether it did. Throws `damaged`, and changes
/// nothing, if the file is not sound, or is not what its own manifest or the next one's records.
bool build_missing_manifest(Files files, std::size_t place, Keyring* keyring, Writer writer, const ByteSink& tap = {});
/// The same for recovery, which may have `made` the manifest as it read the file. It is saved only if it has the file's
/// length.
bool save_recovered_manifest(Files files, std::size_t place, Keyring* keyring, std::optional<Manifest> made);

/// Keeps a directory's manifests right while copies are added to it, or replace its files, under its lock.
/// A crash at any point leaves files without manifests or links, and none with wrong ones.
class CopyManifests {
 public:
  /// `keyring` opens the directory's files.
  CopyManifests(io::Path directory, Keyring* keyring);

  /// Call before a copy takes this name.
  void make_way(const std::string& name);
  /// For a copy that is sound, and has its name.
  void add(LogFile& copy, bool last_of_set);
  /// Call once the index has the copies. Writes their manifests, and links those that follow anew. Makes the missing
  /// ones of the files in `wanted` by reading.
  void finish(Files files, const std::set<std::string>& wanted);

 private:
  void warn_of_new_heads(const std::string& name);
  void relink(const LogFile& file, const ManifestLink& previous);

  const io::Path directory_;
  Keyring* keyring_;
  std::vector<std::vector<FileRef>> sets_;  // As they were before.
  std::map<std::string, Manifest> fresh_;
  bool warned_ = false;
};

}  // namespace binvault::binlog
