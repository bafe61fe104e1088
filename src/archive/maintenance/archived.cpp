// Whether an archive can stand in for a file that is about to be removed.

#include "archive/read/volume.h"
#include "binlog/history/compare.h"
#include "binvault/archive.h"

namespace binvault::archive {
namespace {

using binlog::LogFile;

/// It reads both to the end. Without their keys, it compares the stored bytes.
bool is_whole_copy(const io::Path& copy, const io::Path& file, Keyring* keyring) {
  const auto compare = [&] {
    try {
      LogFile whole = LogFile::open(copy, keyring);
      LogFile own = LogFile::open(file, keyring);
      return binlog::history::begins_with(whole, own);
    } catch (const Error& error) {
      if (error.code() != ErrorCode::key_missing) throw;
    }
    LogFile whole = LogFile::open_locked(copy);
    LogFile own = LogFile::open_locked(file);
    whole.ignore_manifest();
    own.ignore_manifest();
    return binlog::history::begins_with(whole, own);
  };
  return binlog::unless_unreadable(compare).value_or(false);
}

}  // namespace

std::function<bool(const std::string& name)> archived_in(const std::string& url, const std::filesystem::path& directory,
                                                         const std::shared_ptr<Keyring>& keyring) {
  const auto archive = std::make_shared<Mounted>(Location::parse(url));
  const View::Snapshot contents = archive->view().known();
  demand_apart(archive->view().location(), directory);
  demand_claim(archive->view().location(), *contents);
  return [archive, contents, directory, keyring](const std::string& name) {
    if (const ArchivedFile* there = contents->find(name)) {
      const io::Path copy = archive->path_of(name);
      const auto is_plain = [&] { return LogFile::open_locked(copy).key_id().empty(); };
      return is_whole_copy(copy, directory / name, keyring.get()) && (!there->log || there->manifest || is_plain());
    }
    // A file that the archive has pruned needs no keeping, if it is of the same history as the archive's oldest.
    const auto own = binlog::LogName::parse(name);
    if (!own || !contents->is_pruned(*own) || contents->files.empty()) return false;
    const std::string& oldest = contents->files.front().name;
    return own->base == binlog::LogName::parse(oldest)->base &&
           binlog::history::extends(directory / oldest, archive->path_of(oldest), keyring.get());
  };
}

}  // namespace binvault::archive
