#include "objectstore/directory_store.h"

#include <algorithm>
#include <set>

#include "base/cat.h"
#include "io/files.h"

namespace binvault::objectstore {
namespace {

/// Runs `action`, and turns its errors into `io::Unreachable`, so that none is taken for a missing or damaged log.
template <class Action>
auto as_store(const Action& action) {
  try {
    return action();
  } catch (const Error& error) {
    throw io::Unreachable(error.what(), error.hint());
  }
}

/// False if the action fails with this code.
template <class Action>
bool unless(ErrorCode code, const Action& action) {
  try {
    action();
    return true;
  } catch (const Error& error) {
    if (error.code() != code) throw;
    return false;
  }
}

Object object_of(std::string key, const io::Status& status) {
  return {std::move(key), status.size, std::chrono::floor<std::chrono::seconds>(status.modified)};
}

class FileUpload final : public Upload {
 public:
  FileUpload(io::Path path, std::optional<std::chrono::sys_seconds> modified, Cancelled cancelled)
      : path_(std::move(path)), modified_(modified), cancelled_(std::move(cancelled)) {
    if (!io::exists(path_.parent_path())) io::make_directories(path_.parent_path());
    file_ = io::fs().create_pending(path_);
  }

  void write(Bytes bytes) override {
    if (cancelled_()) throw io::Unreachable(cat("the upload of ", path_, " was cancelled"));
    as_store([&] { file_->write(io::FileOffset{size_}, bytes); });
    size_ += bytes.size();
    if (size_ - flushed_ < writeback_step) return;
    file_->start_writeback(io::FileOffset{flushed_}, size_ - flushed_);
    flushed_ = size_;
  }

  bool commit() override {
    if (modified_) file_->set_modified(*modified_);
    return as_store(
        [&] { return unless(ErrorCode::exists, [&] { io::publish_durably(*file_, path_, Overwrite::no); }); });
  }

 private:
  static constexpr std::uint64_t writeback_step = 8U << 20;

  io::Path path_;
  std::optional<std::chrono::sys_seconds> modified_;
  Cancelled cancelled_;
  std::unique_ptr<io::File> file_;
  std::uint64_t size_ = 0;
  std::uint64_t flushed_ = 0;
};

class DirectoryStore final : public ObjectStore {
 public:
  DirectoryStore(io::Path root, Cancelled cancelled) : root_(std::move(root)), cancelled_(std::move(cancelled)) {}

  std::vector<Object> list(const std::string& folder, const std::string& after) override {
    std::vector<Object> objects;
    walk(folder, after, [&](const std::string& key, const io::Status& status) {
      if (!is_temporary(key)) objects.push_back(object_of(key, status));
    });
    std::ranges::sort(objects, {}, &Object::key);
    return objects;
  }

  std::optional<Object> describe(const std::string& key) override {
    const auto status = as_store([&] { return io::fs().status(root_ / key); });
    return status ? std::optional(object_of(key, *status)) : std::nullopt;
  }

  bool read(const std::string& key, std::uint64_t offset, MutableBytes out) override {
    const auto fill = [&] {
      if (io::fs().open(root_ / key, io::Access::read)->read(io::FileOffset{offset}, out) == out.size()) return;
      throw Error(ErrorCode::io, cat(root_ / key, " has become shorter"));
    };
    return as_store([&] { return unless(ErrorCode::not_found, fill); });
  }

  bool create(const std::string& key, Bytes content) override {
    FileUpload upload = as_store([&] { return FileUpload(root_ / key, std::nullopt, cancelled_); });
    upload.write(content);
    return upload.commit();
  }

  std::unique_ptr<Upload> begin_upload(const Object& object) override {
    return as_store([&] { return std::make_unique<FileUpload>(root_ / object.key, object.modified, cancelled_); });
  }

  void remove(const std::vector<std::string>& keys) override {
    std::set<io::Path> folders;
    for (const io::Path key : keys) {
      as_store([&] { io::fs().remove(root_ / key); });
      folders.insert(key.parent_path());
    }
    for (io::Path folder : folders) {
      io::secure_name(root_ / folder / "any");
      for (; folder.has_parent_path(); folder = folder.parent_path()) io::fs().remove_empty_directory(root_ / folder);
    }
  }

  void drop_unfinished(const std::string& folder) override {
    walk(folder, "", [&](const std::string& key, const io::Status&) {
      if (is_temporary(key)) io::fs().remove(root_ / key);
    });
  }

 private:
  using Visit = std::function<void(const std::string& key, const io::Status&)>;
  /// No key is nested deeper than this. The limit also ends a loop of symbolic links.
  static constexpr std::ptrdiff_t max_depth = 4;

  static bool is_temporary(const io::Path& key) { return key.filename().native().starts_with(io::temporary_prefix); }

  void walk(const std::string& folder, const std::string& after, const Visit& visit) const {
    as_store([&] {
      std::vector<std::string> names;
      if (!unless(ErrorCode::not_found, [&] { names = io::fs().list(root_ / folder); })) return;
      for (const std::string& name : names) {
        const std::string key = cat(folder, '/', name);
        if (key + '/' < after && !after.starts_with(key + '/')) continue;
        const auto status = io::fs().status(root_ / key);
        if (status && status->kind == io::Status::Kind::regular && key > after) visit(key, *status);
        if (status && status->kind == io::Status::Kind::directory && std::ranges::count(key, '/') < max_depth) {
          walk(key, after, visit);
        }
      }
    });
  }

  const io::Path root_;
  const Cancelled cancelled_;
};

}  // namespace

std::shared_ptr<ObjectStore> open_directory_store(const Location& location, Cancelled cancelled) {
  return std::make_shared<DirectoryStore>(location.path, std::move(cancelled));
}

}  // namespace binvault::objectstore
