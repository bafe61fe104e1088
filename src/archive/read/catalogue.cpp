#include "archive/read/catalogue.h"

#include <map>

#include "archive/read/archive.h"
#include "base/backwards.h"
#include "base/cat.h"
#include "binlog/storage/tolerate.h"

namespace binvault::archive {
namespace {

bool has_sizes_of(const ArchivedFile& file, const CatalogueEntry& entry) {
  return file.log->size == entry.log_size && file.manifest && file.manifest->size == entry.manifest_size;
}

}  // namespace

class Catalogue::Judge {
 public:
  Judge(Catalogue& catalogue, Archive& archive, const Contents& contents, Keyring* keyring)
      : catalogue_(catalogue), archive_(archive), contents_(contents), keyring_(keyring) {
    for (const StoredCatalogue::Segment& segment : catalogue.stored()->segments) {
      for (const CatalogueEntry& entry : segment.entries) {
        by_name_[entry.name].push_back(&entry);
        if (!is_closed(entry.name)) without_log_[entry.digest()] = &entry;
      }
    }
  }

  void run() {
    for (const ArchivedFile& file : backwards(contents_.files)) {
      const auto entries = by_name_.find(file.name);
      if (file.log && entries != by_name_.end()) judge_closed(file, entries->second);
    }
    // No later entry vouches for the newest files, so those that are lost count by their own seals.
    for (const StoredCatalogue::Segment& segment : catalogue_.stored()->segments) {
      for (const CatalogueEntry& entry : segment.entries) {
        if (!is_closed(entry.name) && !is_pruned(entry)) judge_lost(entry);
      }
    }
  }

 private:
  using Outline = std::shared_ptr<binlog::FileOutline>;

  struct Key {
    Secret key{};
    std::optional<Error> error{};  // Its message lacks the file's name, which goes in front.
  };

  [[nodiscard]] bool is_closed(const std::string& name) const {
    const ArchivedFile* file = contents_.find(name);
    return file != nullptr && file->log;
  }
  [[nodiscard]] bool is_pruned(const CatalogueEntry& entry) const {
    return contents_.find(entry.name) == nullptr && contents_.is_pruned(*binlog::LogName::parse(entry.name));
  }

  const Key& key_of(const std::string& id) {
    const auto [found, is_new] = keys_.try_emplace(id);
    try {
      if (is_new) found->second.key = keyring::fetch_master_key(keyring_, id, "").key;
    } catch (const Error& error) {
      if (!is_one_of(binlog::Unreadable::no_key, error)) throw;
      found->second.error = error;
    }
    return found->second;
  }

  Outline open(const CatalogueEntry& entry) {
    auto outline = std::make_shared<binlog::FileOutline>(
        binlog::FileOutline{entry.header, entry.log_size, entry.written, entry.last_time, entry.anonymous, keyring_});
    const Key& key = key_of(entry.header.key_id);
    if (key.error) {
      outline->key_error.emplace(key.error->code(), cat(entry.name, key.error->what()), key.error->hint());
      return outline;
    }
    outline->password = crypto::unwrap_password(entry.header.password, key.key, entry.header.iv);
    outline->manifest = entry.unseal(outline->password);
    if (outline->manifest) outline->link = outline->manifest->manifest_link(outline->password);
    return outline;
  }

  /// Whether the entry's own seal holds, or nobody has asked for that.
  bool is_sealed(const CatalogueEntry& entry, const Outline& outline) {
    if (outline->key_error) catalogue_.locked_.insert(&entry);
    return keyring_ == nullptr || outline->manifest;
  }

  /// Nothing if the log's header cannot be read. A cold log is taken at its size, since no reader can use it anyway.
  std::optional<bool> has_header_of(const ArchivedFile& file, const CatalogueEntry& entry) try {
    return tolerate(binlog::Unreadable::missing | binlog::Unreadable::damaged, [&] {
      return binlog::LogFile::open_locked(archive_.file(file.name)).header().encode() == entry.header.encode();
    });
  } catch (const ColdObject&) {
    return file.log->size == entry.log_size;
  } catch (const Error& error) {
    if (error.code() != ErrorCode::unsupported) throw;
    return std::nullopt;
  }

  void judge_closed(const ArchivedFile& file, const std::vector<const CatalogueEntry*>& entries) {
    for (const CatalogueEntry* entry : backwards(entries)) {
      const crypto::Block digest = entry->digest();
      const bool vouched = vouched_.contains(digest);
      Outline outline = open(*entry);
      if (!vouched && !is_sealed(*entry, outline)) continue;
      const std::optional<bool> same = vouched && entry->etag == file.log->etag ? true : has_header_of(file, *entry);
      if (vouched || same == true) vouch_for(entry->before);
      if (!vouched && same == false) foreign_.insert({digest, entry->before});
      if (same != true) continue;
      // An older entry may have the same clear part, and the seal that this one has lost.
      const bool whole = outline->manifest || outline->key_error;
      catalogue_.believed_[file.name] = {entry, std::move(outline), file.log->etag};
      if (whole) return;
    }
  }

  /// Notes that a believed entry names this one, and goes on through the entries of lost files.
  void vouch_for(crypto::Block digest) {
    while (vouched_.insert(digest).second) {
      const auto lost = without_log_.find(digest);
      if (lost == without_log_.end()) return;
      digest = lost->second->before;
    }
  }

  void judge_lost(const CatalogueEntry& entry) {
    const crypto::Block digest = entry.digest();
    Outline outline = open(entry);
    if (!vouched_.contains(digest)) {
      if (!is_sealed(entry, outline)) return;
      const bool follows_foreign = entry.before != crypto::Block{} && foreign_.contains(entry.before);
      if (follows_foreign || foreign_.contains(digest)) return static_cast<void>(foreign_.insert(digest));
    }
    catalogue_.believed_[entry.name] = {&entry, std::move(outline), entry.etag};
  }

  Catalogue& catalogue_;
  Archive& archive_;
  const Contents& contents_;
  Keyring* keyring_;
  std::unordered_map<std::string, std::vector<const CatalogueEntry*>> by_name_;  // Oldest first.
  std::map<crypto::Block, const CatalogueEntry*> without_log_;
  std::map<std::string, Key> keys_;
  std::set<crypto::Block> vouched_;
  std::set<crypto::Block> foreign_;  // Entries that a log contradicts, and those that are linked to them.
};

Catalogue::Catalogue(std::shared_ptr<const StoredCatalogue> stored, Archive& archive, const Contents& contents,
                     Keyring* keyring)
    : stored_(std::move(stored)) {
  Judge(*this, archive, contents, keyring).run();
}

const Catalogue::Believed* Catalogue::find(const std::string& name) const {
  const auto found = believed_.find(name);
  return found == believed_.end() ? nullptr : &found->second;
}

std::shared_ptr<const binlog::FileOutline> Catalogue::outline(const std::string& name, const Contents& contents) const {
  const Believed* believed = find(name);
  if (believed == nullptr) return nullptr;
  const ArchivedFile* file = contents.find(name);
  const bool fits =
      file == nullptr || (file->log && file->log->etag == believed->etag && has_sizes_of(*file, *believed->entry));
  return fits ? believed->outline : nullptr;
}

std::vector<std::string> Catalogue::lost(const Contents& contents) const {
  std::vector<std::string> names;
  for (const auto& [name, believed] : believed_) {
    if (contents.find(name) == nullptr && !contents.is_pruned(*binlog::LogName::parse(name))) names.push_back(name);
  }
  return names;
}

}  // namespace binvault::archive
