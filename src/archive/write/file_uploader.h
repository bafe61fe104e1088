#pragma once

#include "archive/read/archive.h"
#include "archive/write/catalogue_writer.h"
#include "archive/write/upload_context.h"
#include "binlog/storage/log_file.h"

namespace binvault::archive {

/// Sends closed files up whole: the records, the manifest, and then the log. One thread at a time may call.
class FileUploader {
 public:
  /// The arguments must outlive it.
  FileUploader(const UploadContext& context, Archive& archive, CatalogueWriter& catalogue)
      : context_(context), archive_(archive), catalogue_(catalogue) {}

  /// Throws `damaged` unless the file is sound. `before` may be null. `tap` is shown the plain stream.
  void send(const binlog::FileRef& file, const binlog::FileRef& before, const ByteSink& tap);
  /// Like `send`, for a file that the archive should have already. It reads the copy back, and replaces whatever is not
  /// sound. Throws `exists` if the archive has another file, which stays.
  void repair(const binlog::FileRef& file, const binlog::FileRef& before, const ByteSink& tap);

 private:
  [[nodiscard]] binlog::LogFile open(const binlog::StoredFile& file) const;
  [[nodiscard]] binlog::ManifestLink link_for(const binlog::FileRef& file, const binlog::FileRef& before) const;
  void upload(const binlog::LogFile& log, const binlog::ManifestLink& link, Overwrite overwrite, const ByteSink& tap);
  [[nodiscard]] std::uint64_t demand_all_of_its_pieces(const binlog::LogFile& log) const;
  [[nodiscard]] std::uint64_t end_of_pieces(const std::string& name) const;
  [[nodiscard]] bool has_same_log(const binlog::LogFile& log) const;
  [[nodiscard]] Buffer send_manifest(const binlog::LogFile& log, std::optional<binlog::Manifest> built,
                                     binlog::ManifestLink link, Overwrite overwrite);
  void finish(const binlog::LogFile& log, Bytes manifest);

  const UploadContext& context_;
  Archive& archive_;
  CatalogueWriter& catalogue_;
  binlog::ManifestLink last_sent_;
};

}  // namespace binvault::archive
