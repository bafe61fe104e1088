#include "binlog/storage/mounts.h"

#include <list>
#include <mutex>

#include "base/cat.h"
#include "binvault/files.h"

namespace binvault {
namespace binlog {
namespace {

class MountGuard final : public io::Guard {
 public:
  explicit MountGuard(std::shared_ptr<LogStorage> storage) : storage_(std::move(storage)) {
    const std::lock_guard lock(mutex);
    all().push_front(this);
  }
  MountGuard(const MountGuard&) = delete;
  MountGuard& operator=(const MountGuard&) = delete;
  ~MountGuard() override {
    const std::lock_guard lock(mutex);
    all().remove(this);
  }

  /// The storage whose root is the longest start of `url`, or null.
  static std::shared_ptr<LogStorage> find(const std::string& url) {
    const std::lock_guard lock(mutex);
    std::shared_ptr<LogStorage> best;
    for (const MountGuard* mounted : all()) {
      const std::string& root = mounted->storage_->root().native();
      if ((url + '/').starts_with(root + '/') && (!best || root.size() > best->root().native().size())) {
        best = mounted->storage_;
      }
    }
    return best;
  }

 private:
  /// Newest first.
  static std::list<const MountGuard*>& all() {
    static std::list<const MountGuard*> mounts;
    return mounts;
  }

  static inline std::mutex mutex;
  const std::shared_ptr<LogStorage> storage_;
};

}  // namespace

std::unique_ptr<io::Guard> mount(std::shared_ptr<LogStorage> storage) {
  return std::make_unique<MountGuard>(std::move(storage));
}

std::shared_ptr<LogStorage> storage_for(const io::Path& path) {
  if (!io::is_url(path)) return directory_storage(path.parent_path());
  if (auto storage = MountGuard::find(path.native())) return storage;
  throw Error(ErrorCode::invalid_argument, cat(path, " is a URL, which can only be read, and no archive is open there"),
              "only commands that read logs take a URL");
}

}  // namespace binlog

std::vector<LogSet> find_logs(const std::filesystem::path& path) {
  std::vector<LogSet> sets;
  for (const binlog::FileSet& file_set : binlog::storage_for(path)->list(path)) {
    const binlog::StoredFile& last = *file_set.files.back();
    LogSet& set = sets.emplace_back(LogSet{file_set.set       ? file_set.set->name
                                           : file_set.storage ? last.origin->base
                                                              : last.name});
    for (const binlog::FileRef& file : file_set.files) set.files.push_back(file->path);
  }
  return sets;
}

}  // namespace binvault
