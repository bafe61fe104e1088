#include "objectstore/directory_store.h"

#include <algorithm>
#include <set>
#include <system_error>

#include "base/cat.h"
#include "io/files.h"
#include "objectstore/probe.h"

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
  return {std::move(key), status.size, std::chrono::floor<std::chrono::seconds>(status.modified),
          cat(status.identity.second, '-', status.size, '-', status.modified.time_since_epoch().count())};
}

class FileUpload final : public Upload {
 public:
  FileUpload(io::Path path, std::optional<std::chrono::sys_seconds> modified, Overwrite overwrite, Cancelled cancelled)
      : path_(std::move(path)), modified_(modified), overwrite_(overwrite), cancelled_(std::move(cancelled)) {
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
    return as_store([&] { return unless(ErrorCode::exists, [&] { io::publish_durably(*file_, path_, overwrite_); }); });
  }

 private:
  static constexpr std::uint64_t writeback_step = 8U << 20;

  io::Path path_;
  std::optional<std::chrono::sys_seconds> modified_;
  Overwrite overwrite_;
  Cancelled cancelled_;
  std::unique_ptr<io::File> file_;
  std::uint64_t size_ = 0;
  std::uint64_t flushed_ = 0;
};

class DirectoryStore final : public ObjectStore {
 public:
  DirectoryStore(const Location& location, Cancelled cancelled)
      : url_(location.url), root_(location.path), cancelled_(std::move(cancelled)) {}

  std::vector<Object> list_first(const std::string& folder, const std::string& after, std::size_t limit) override {
    std::vector<Object> objects;
    walk(folder, after, [&](const std::string& key, const io::Status& status) {
      if (!is_temporary(key)) objects.push_back(object_of(key, status));
    });
    std::ranges::sort(objects, {}, &Object::key);
    objects.resize(std::min(limit, objects.size()));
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

  bool create(const std::string& key, Bytes content) override { return put(key, content, Overwrite::no); }
  void replace(const std::string& key, Bytes content) override { put(key, content, Overwrite::yes); }

  std::unique_ptr<Upload> start_upload(const Object& object, Overwrite overwrite) override {
    return as_store(
        [&] { return std::make_unique<FileUpload>(root_ / object.key, object.modified, overwrite, cancelled_); });
  }

  void remove(const std::vector<std::string>& keys) override {
    std::set<io::Path> folders;
    for (const io::Path key : keys) {
      remove_file(root_ / key);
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

  Guarantees probe(bool may_remove) override {
    const ProbeObject object(*this, may_remove);
    object.read_back(url_);
    const bool exclusive = !create(object.key(), to_bytes(ProbeObject::content));
    return {exclusive, exclusive};
  }

 private:
  using Visit = std::function<void(const std::string& key, const io::Status&)>;
  /// No key is nested deeper than this. The limit also ends a loop of symbolic links.
  static constexpr std::ptrdiff_t max_depth = 4;

  static bool is_temporary(const io::Path& key) { return key.filename().native().starts_with(io::temporary_prefix); }

  static void remove_file(const io::Path& path) {
    try {
      io::fs().remove(path);
    } catch (const Error& error) {
      const auto is_cause = [&](std::errc code) {
        return std::string_view(error.what()).ends_with(std::make_error_code(code).message());
      };
      if (is_cause(std::errc::permission_denied) || is_cause(std::errc::operation_not_permitted)) {
        throw RemovalRefused(error.what(), error.hint());
      }
      throw io::Unreachable(error.what(), error.hint());
    }
  }

  bool put(const std::string& key, Bytes content, Overwrite overwrite) {
    FileUpload file = as_store([&] { return FileUpload(root_ / key, std::nullopt, overwrite, cancelled_); });
    file.write(content);
    return file.commit();
  }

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

  const std::string url_;
  const io::Path root_;
  const Cancelled cancelled_;
};

}  // namespace

std::shared_ptr<ObjectStore> open_directory_store(const Location& location, Cancelled cancelled) {
  return std::make_shared<DirectoryStore>(location, std::move(cancelled));
}

}  // namespace binvault::objectstore
