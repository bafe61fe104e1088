// An archive as a `LogStorage`.

#include <algorithm>

#include "archive/read/catalogue.h"
#include "archive/read/object_files.h"
#include "base/cat.h"
#include "binlog/storage/manifest_format.h"

namespace binvault::archive {

std::vector<binlog::FileRef> Archive::files(const Contents& contents) {
  std::vector<binlog::FileRef> all;
  all.reserve(contents.files.size());
  for (const ArchivedFile& one : contents.files) all.push_back(std::make_shared<binlog::StoredFile>(file(one.name)));
  return all;
}

std::vector<binlog::FileRef> Archive::files_with_lost(const Contents& contents) {
  const auto believed = catalogue();
  const std::vector<std::string> lost = believed ? believed->lost(contents) : std::vector<std::string>();
  if (lost.empty()) return files(contents);
  // Only `Contents` knows the order of names, so it is shown them all as closed files.
  Listing all;
  for (const std::string& name : lost) all.logs.push_back({log_key(name)});
  for (const ArchivedFile& one : contents.files) all.logs.push_back({log_key(one.name)});
  const std::unique_lock lock(mutex_);
  std::ranges::copy_if(marks_, std::back_inserter(all.meta),
                       [](const Object& mark) { return mark.key.starts_with(meta_folder + "/order/"); });
  return files(Contents(all));
}

std::uint64_t Archive::closed_size(const std::string& name) const {
  const auto believed = catalogue();
  const Catalogue::Believed* found = believed ? believed->find(name) : nullptr;
  return found != nullptr ? found->entry->log_size : 0;
}

std::shared_ptr<const binlog::FileOutline> Archive::outline(const std::string& name) {
  const auto believed = catalogue();
  return believed ? believed->outline(name, *known()) : nullptr;
}

std::vector<binlog::FileSet> Archive::list(const io::Path& path) {
  if (!catalogue()) read_catalogue(nullptr);
  const Snapshot contents = recent();
  std::string name = path.native().substr(root().native().size());
  std::erase(name, '/');
  if (contents->find(name) != nullptr) return {{{std::make_shared<binlog::StoredFile>(file(name))}}};
  // An archive has no index, but people name one as they would in the directory that it was made of.
  const auto has_index_name = [&](const ArchivedFile& one) {
    return binlog::LogName::parse(one.name)->base + ".index" == name;
  };
  if (!name.empty() && std::ranges::none_of(contents->files, has_index_name)) {
    throw Error(ErrorCode::not_found, cat(path, " does not exist"));
  }
  if (contents->files.empty()) throw Error(ErrorCode::not_found, cat(path, " has no MySQL binary or relay logs"));
  return {{files_with_lost(*contents), shared_from_this()}};
}

bool Archive::refresh(binlog::FileSet& file_set) {
  const Snapshot contents = recent();
  const auto same_ends = [&](std::size_t count, const std::string& first, const std::string& last) {
    return count == file_set.files.size() && first == file_set.files.front()->name &&
           last == file_set.files.back()->name;
  };
  const std::vector<ArchivedFile>& now = contents->files;
  if (now.empty() || same_ends(now.size(), now.front().name, now.back().name)) return false;
  std::vector<binlog::FileRef> all = files_with_lost(*contents);
  if (same_ends(all.size(), all.front()->name, all.back()->name)) return false;
  file_set.files = std::move(all);
  return true;
}

std::optional<io::Status> Archive::status(const std::string& name) {
  const Snapshot contents = known();
  const ArchivedFile* found = contents->find(name);
  if (found == nullptr) return std::nullopt;
  return found->log ? status_of(*found->log) : status_of(name, found->best());
}

std::unique_ptr<io::File> Archive::open(const std::string& name, io::Access /*access*/) {
  Snapshot contents = known();
  // Pieces may go between the listing and their first read, if the writer joins them or closes the file.
  for (int tries = 0; tries < 3; ++tries, contents = anew(contents)) {
    const ArchivedFile* found = contents->find(name);
    if (found == nullptr) break;
    if (found->log) return open_object(shared(), *found->log);
    if (auto pieces = open_pieces(shared(), *found)) return pieces;
  }
  throw Error(ErrorCode::not_found, cat(root() / name, " is missing"),
              closed_size(name) == 0
                  ? ""
                  : "the archive's catalogue names it, and no prune has removed it; put it back, "
                    "read the bucket --as-of an earlier time, or give it up as docs/catalogue.md says");
}

bool Archive::has_manifest(const std::string& name) {
  const Snapshot contents = known();
  const ArchivedFile* found = contents->find(name);
  return found != nullptr && found->manifest;
}

std::optional<Buffer> Archive::read_manifest(const std::string& name) {
  const Snapshot contents = known();
  const ArchivedFile* found = contents->find(name);
  if (found == nullptr || !found->manifest) return std::nullopt;
  if (found->manifest->size > binlog::Manifest::max_size) throw Error(ErrorCode::damaged, "its manifest is too large");
  Buffer sealed(found->manifest->size);
  open_object(shared(), *found->manifest)->read(io::FileOffset{0}, sealed.bytes());
  return sealed;
}

std::vector<binlog::RecordName> Archive::list_records(const std::string& kind) {
  // An idle writer sends records without any new bytes.
  constexpr std::chrono::seconds max_age{2};
  Records records{snapshot(), Clock::now()};
  std::unique_lock lock(mutex_);
  const Records& known = records_[kind];
  if (!catalogue_ || known.contents != records.contents || records.listed - known.listed > max_age) {
    lock.unlock();
    for (Object& object : store_->list(cat(binlog::records_folder, kind.empty() ? "" : "/", kind), "")) {
      if (auto name = binlog::RecordName::parse(object.key)) records.objects[std::move(*name)] = std::move(object);
    }
    lock.lock();
    records_[kind] = std::move(records);
  }
  std::vector<binlog::RecordName> names;
  for (const auto& [name, object] : records_[kind].objects) names.push_back(name);
  return names;
}

Buffer Archive::read_record(const binlog::RecordName& name) {
  std::optional<Object> object;
  std::unique_lock lock(mutex_);
  for (const auto& [kind, records] : records_) {
    if (const auto found = records.objects.find(name); catalogue_ && found != records.objects.end())
      object = found->second;
  }
  lock.unlock();
  if (!object) object = store_->describe(name.path());
  auto sealed = object ? store_->read_whole(*object, binlog::max_record_size) : std::nullopt;
  if (!sealed) throw Error(ErrorCode::not_found, cat(location_.url, " has no ", name.path()));
  return std::move(*sealed);
}

}  // namespace binvault::archive
