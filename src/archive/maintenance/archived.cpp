// Whether an archive can stand in for a file that is about to be removed.

#include "archive/read/archive.h"
#include "binlog/history/compare.h"
#include "binvault/archive.h"

namespace binvault::archive {
namespace {

using binlog::LogFile;
using binlog::StoredFile;
using binlog::Unreadable;

/// Reads both to the end. Without their keys, it compares the stored bytes.
bool is_whole_copy(const StoredFile& copy, const StoredFile& file, Keyring* keyring) {
  const auto compare = [&] {
    const auto plain = tolerate(Unreadable::no_key, [&] { return binlog::history::begins_with(copy, file, keyring); });
    return plain ? *plain : binlog::history::stored_bytes_begin_with(copy, file);
  };
  return tolerate(Unreadable::missing | Unreadable::damaged, compare).value_or(false);
}

}  // namespace

std::function<bool(const std::string& name)> archived_in(const std::string& url, const std::filesystem::path& directory,
                                                         const std::shared_ptr<Keyring>& keyring) {
  const auto archive = std::make_shared<Archive>(Location::parse(url));
  const Archive::Snapshot contents = archive->known();
  demand_apart(archive->location(), directory);
  demand_claim(archive->location(), *contents);
  return [archive, contents, directory, keyring](const std::string& name) {
    if (const ArchivedFile* there = contents->find(name)) {
      const binlog::StoredFile copy = archive->file(name);
      const auto is_plain = [&] { return LogFile::open_locked(copy).key_id().empty(); };
      return is_whole_copy(copy, StoredFile::at(directory / name), keyring.get()) &&
             (!there->log || there->manifest || is_plain());
    }
    // A file that the archive has pruned needs no keeping, if it is of the same history as the archive's oldest.
    const auto own = binlog::LogName::parse(name);
    if (!own || !contents->is_pruned(*own) || contents->files.empty()) return false;
    const std::string& oldest = contents->files.front().name;
    return own->base == binlog::LogName::parse(oldest)->base &&
           binlog::history::seems_to_continue(StoredFile::at(directory / oldest), archive->file(oldest), keyring.get());
  };
}

}  // namespace binvault::archive
