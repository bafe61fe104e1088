// An archive as a `LogStorage`.

#include <algorithm>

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

std::vector<binlog::FileSet> Archive::list(const io::Path& path) {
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
  return {{files(*contents), shared_from_this()}};
}

bool Archive::refresh(binlog::FileSet& file_set) {
  const Snapshot contents = recent();
  const std::vector<ArchivedFile>& now = contents->files;
  if (now.empty() || (now.size() == file_set.files.size() && now.front().name == file_set.files.front()->name &&
                      now.back().name == file_set.files.back()->name)) {
    return false;
  }
  file_set.files = files(*contents);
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
    prefetch_around(*contents, found - contents->files.data());
    if (found->log) return open_object(shared(), *found->log);
    if (auto pieces = open_pieces(shared(), *found)) return pieces;
  }
  throw Error(ErrorCode::not_found, cat(root() / name, " is missing"));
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
  std::vector<binlog::RecordName> names;
  for (const Object& object : store_->list(cat(binlog::records_folder, kind.empty() ? "" : "/", kind), "")) {
    if (auto name = binlog::RecordName::parse(object.key)) names.push_back(std::move(*name));
  }
  std::ranges::sort(names);
  return names;
}

Buffer Archive::read_record(const binlog::RecordName& name) {
  const auto object = store_->describe(name.path());
  auto sealed = object ? store_->read_whole(*object, binlog::max_record_size) : std::nullopt;
  if (!sealed) throw Error(ErrorCode::not_found, cat(location_.url, " has no ", name.path()));
  return std::move(*sealed);
}

/// Readers go from file to file, forwards or backwards, and at first need only each one's header and manifest.
void Archive::prefetch_around(const Contents& contents, std::ptrdiff_t place) {
  constexpr std::ptrdiff_t files_ahead = 8;
  const std::ptrdiff_t step = place - last_opened_.exchange(place);
  for (std::ptrdiff_t count = 0; count <= (std::abs(step) == 1 ? files_ahead : 0); ++count) {
    const auto near = static_cast<std::size_t>(place + step * count);
    if (near >= contents.files.size() || !contents.files[near].log) return;
    prefetch_start(*this, *contents.files[near].log);
    if (const auto& manifest = contents.files[near].manifest) prefetch_start(*this, *manifest);
  }
}

}  // namespace binvault::archive
