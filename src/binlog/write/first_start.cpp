#include "binlog/write/first_start.h"

#include "binlog/scan/file_head.h"
#include "binlog/storage/discovery.h"
#include "binlog/storage/manifest_folder.h"
#include "binlog/storage/mirror_mark.h"
#include "keyring/entries/key_id.h"

namespace binvault::binlog {

void undo_first_start(const io::Path& directory, Keyring* keyring, const Uuid& server, bool remove_directory) {
  for (const io::Path& path : all_logs_in(directory)) {
    const auto head = FileHead::if_readable(StoredFile::at(path), keyring);
    if (!head || head->content != FileHead::Content::nothing) return;
  }
  // The index goes first, so that a crash leaves logs that are found without one.
  for (const FoundSet& set : sets_in(directory)) {
    if (set.has_index) io::fs().remove(set.index_path);
    for (const IndexEntry& entry : set.entries) remove_log(directory, entry.name);
  }
  io::fs().remove(mirror_mark_in(directory));
  io::fs().remove(directory / "auto.cnf");
  io::fs().sync_directory(directory);
  io::fs().remove_empty_directory(directory / manifest_folder);
  if (remove_directory) io::fs().remove_empty_directory(directory);

  std::vector<std::string> own;
  for (const KeyInfo& key : keyring != nullptr ? keyring->list() : std::vector<KeyInfo>()) {
    if (const auto id = keyring::KeyId::parse(key.id); id && id->server == server) own.push_back(key.id);
  }
  if (!own.empty()) keyring->remove(own);
}

}  // namespace binvault::binlog
