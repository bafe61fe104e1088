#include <algorithm>
#include "base/cat.h"

#include "binlog/storage/log_storage.h"
#include "binlog/storage/manifest_folder.h"
#include "io/files.h"

namespace binvault::binlog {
namespace {

class DirectoryStorage final : public LogStorage {
 public:
  explicit DirectoryStorage(const io::Path& directory) : LogStorage(directory, {}) {}

  std::vector<FileSet> list(const io::Path& path) override {
    std::vector<FileSet> all;
    for (FoundSet& set : discover(path)) {
      const bool lone_file = set.index_path.empty();
      all.push_back({files_at(set.paths()), lone_file ? nullptr : directory_storage(set.directory), std::move(set)});
    }
    return all;
  }

  bool refresh(FileSet& file_set) override {
    std::optional<FoundSet> now = read_again(*file_set.set);
    if (!now || now->entries.empty()) return false;
    file_set.files = files_at(now->paths());
    file_set.set = std::move(now);
    return true;
  }

  std::optional<io::Status> status(const std::string& name) override {
    const auto found = io::fs().status(root() / name);
    return found ? found : io::fs().status(stored_path(root() / name));
  }

  std::unique_ptr<io::File> open(const std::string& name, io::Access access) override {
    io::Path path = root() / name;
    auto found = io::fs().status(path);
    if (!found) found = io::fs().status(path = stored_path(path));
    if (!found) throw Error(ErrorCode::not_found, cat(path, " is missing"));
    if (found->kind != io::Status::Kind::regular) throw Error(ErrorCode::damaged, cat(path, " is not a regular file"));
    return io::fs().open(path, access);
  }

  bool has_manifest(const std::string& name) override { return io::exists(manifest_path(root(), name)); }

  std::optional<Buffer> read_manifest(const std::string& name) override {
    const io::Path path = manifest_path(root(), name);
    const auto found = io::fs().status(path);
    if (!found) return std::nullopt;
    if (found->kind != io::Status::Kind::regular) throw Error(ErrorCode::damaged, "its manifest is not a regular file");
    return io::read_file(path, Manifest::max_size);
  }

  std::vector<RecordName> list_records(const std::string& kind) override {
    const auto entries_of = [&](const io::Path& folder) {
      const bool there = io::fs().status(root() / folder).value_or(io::Status{}).kind == io::Status::Kind::directory;
      return there ? io::fs().list(root() / folder) : std::vector<std::string>();
    };
    std::vector<RecordName> names;
    for (const std::string& one : kind.empty() ? entries_of(records_folder) : std::vector{kind}) {
      const io::Path folder = io::Path(records_folder) / one;
      for (const std::string& entry : entries_of(folder)) {
        if (auto name = RecordName::parse((folder / entry).native())) names.push_back(std::move(*name));
      }
    }
    std::ranges::sort(names);
    return names;
  }

  Buffer read_record(const RecordName& name) override { return io::read_file(root() / name.path(), max_record_size); }

  std::optional<RewrapRecord> unfinished_rotation() override { return RewrapRecord::load(root()); }

  std::unique_ptr<io::Guard> watch(std::function<void()> changed) override {
    return io::fs().watch(root().empty() ? "." : root(), std::move(changed));
  }

 private:
  /// Nothing if the set's index is as it was.
  static std::optional<FoundSet> read_again(const FoundSet& set) try {
    if (const auto status = io::fs().status(set.index_path)) {
      if (set.index_status && set.index_status->is_unchanged(*status)) return std::nullopt;
      return FoundSet{set.name, set.directory, set.index_path, true, read_index(set.index_path), {}, status};
    }
    for (FoundSet& found : set.has_index ? std::vector<FoundSet>() : sets_in(set.directory)) {
      if (found.name == set.name) return std::move(found);
    }
    return std::nullopt;
  } catch (const Error& error) {
    if (error.code() != ErrorCode::not_found) throw;
    return std::nullopt;  // MySQL removes its index just before it renames the new one.
  }
};

}  // namespace

std::shared_ptr<LogStorage> directory_storage(const io::Path& directory) {
  return std::make_shared<DirectoryStorage>(directory);
}

StoredFile StoredFile::at(const io::Path& path, std::uint64_t ordinal) {
  return {directory_storage(path.parent_path()), path, ordinal};
}

StoredFile StoredFile::sibling(const std::string& other) const { return storage->file(other); }
std::optional<io::Status> StoredFile::status() const { return storage->status(path.filename()); }
bool StoredFile::has_manifest() const { return storage->has_manifest(name); }

}  // namespace binvault::binlog
