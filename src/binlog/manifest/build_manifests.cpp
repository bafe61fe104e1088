#include "base/cat.h"
#include "base/text.h"
#include "binlog/history/manifest_checks.h"
#include "binlog/history/start_file.h"
#include "binlog/manifest/manifest_writer.h"
#include "binlog/storage/manifest_folder.h"
#include "binlog/storage/progress_meter.h"
#include "binvault/diagnostics.h"
#include "binvault/manifests.h"
#include "io/files.h"

namespace binvault {

BuiltManifests build_manifests(const std::filesystem::path& path, Keyring& keyring, const Progress& progress) {
  if (io::fs().status(path).value_or(io::Status{}).kind == io::Status::Kind::regular && binlog::has_log_magic(path)) {
    throw Error(ErrorCode::invalid_argument, cat(path, " is one log, and its manifest must follow those before it"),
                "name its directory or its index");
  }
  const auto sets = binlog::history::find_file_sets(path, &keyring);
  binlog::ProgressMeter meter(progress);
  for (const auto& set : sets) {
    for (const binlog::FileRef& file : set.files) {
      if (!file->has_manifest()) meter.expect(*file);
    }
  }
  const ByteSink tap = [&meter](Bytes bytes) { meter.advance(bytes.size()); };
  BuiltManifests result;
  std::size_t plain = 0;
  for (const auto& set : sets) {
    for (std::size_t place = binlog::history::oldest_present(set.files); place < set.files.size(); ++place) {
      const std::string& name = set.files[place]->name;
      try {
        if (binlog::build_missing_manifest(set.files, place, &keyring, binlog::Writer::possible, tap)) {
          result.built.push_back(name);
        } else if (binlog::LogFile::open_locked(*set.files[place]).key_id().empty()) {
          ++plain;
        }
      } catch (const Error& error) {
        if (keyring::is_keyring_failure(error) || error.code() == ErrorCode::io) throw;
        const bool purged_just_now = binlog::history::oldest_present(set.files) > place;
        if (!purged_just_now) result.problems.push_back({name, error});
      }
    }
  }
  meter.finish();
  if (plain > 0) {
    report(Severity::warning,
           cat("leaving out ", counted(plain, "plain file"), ", since only an encrypted one can have a manifest"));
  }
  result.head = binlog::history::head_of(sets, &keyring);
  return result;
}

}  // namespace binvault
