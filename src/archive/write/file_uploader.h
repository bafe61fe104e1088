#pragma once

#include "archive/read/archive.h"
#include "archive/write/writer_lease.h"
#include "binlog/storage/log_file.h"

namespace binvault::archive {

/// Sends closed files up whole: the manifest, the log, and then the removal of its pieces. One thread at a time may
/// call.
class FileUploader {
 public:
  /// `contents` is the archive as it was before this writer began. The arguments must outlive it.
  FileUploader(WriterLease& lease, Archive& archive, const Contents& contents, Keyring* keyring)
      : lease_(lease), archive_(archive), contents_(contents), keyring_(keyring) {}

  /// Throws `damaged`, and leaves any pieces, unless the file is sound. `before` may be null. `tap` is shown the plain
  /// stream.
  void send(const binlog::FileRef& file, const binlog::FileRef& before, const ByteSink& tap);
  void remove_pieces(const std::string& name);

 private:
  [[nodiscard]] binlog::ManifestLink link_for(const binlog::FileRef& file, const binlog::FileRef& before) const;
  void demand_all_of_its_pieces(const Object& closed, const std::string& name) const;
  [[nodiscard]] bool is_archived_copy(const binlog::LogFile& log) const;
  void send_manifest(const binlog::LogFile& log, std::optional<binlog::Manifest> built, binlog::ManifestLink link);

  WriterLease& lease_;
  Archive& archive_;
  const Contents& contents_;
  Keyring* keyring_;
  binlog::ManifestLink last_sent_;
};

}  // namespace binvault::archive
