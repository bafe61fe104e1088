#include "archive/read/volume.h"

#include "archive/read/files.h"
#include "base/cat.h"
#include "binlog/storage/index.h"
#include "binlog/storage/manifest_folder.h"

namespace binvault::archive {
namespace {

constexpr std::string_view index_ending = ".index";
constexpr std::ptrdiff_t files_ahead = 8;

io::Status status_of_index(const Contents& contents) {
  const std::string span =
      cat(contents.files.front().name, '/', contents.files.back().name, '/', contents.files.size());
  return {.identity = {2, std::hash<std::string>()(span)}};
}

class IndexFile final : public io::ReadOnlyFile {
 public:
  explicit IndexFile(const Contents& contents) : text_(index_text(contents)), status_(status_of_index(contents)) {
    status_.size = text_.size();
  }

  io::Status status() override { return status_; }
  std::size_t read(io::FileOffset offset, MutableBytes out) override {
    const Bytes rest = to_bytes(text_).subspan(std::min(static_cast<std::size_t>(offset), text_.size()));
    const std::size_t count = std::min(rest.size(), out.size());
    copy_bytes(rest.first(count), out.data());
    return count;
  }

 private:
  std::string text_;
  io::Status status_;
};

/// An index keeps working for its followers when the files go on under another base name.
bool is_index(const std::string& path, const Contents& contents) {
  const auto has_that_base = [&](const ArchivedFile& file) {
    return path == cat(binlog::LogName::parse(file.name)->base, index_ending);
  };
  return path.ends_with(index_ending) && std::any_of(contents.files.rbegin(), contents.files.rend(), has_that_base);
}

const Object* find_manifest(const std::string& path, const Contents& contents) {
  const ArchivedFile* file = contents.find(io::Path(path).stem());
  return file != nullptr && file->manifest && file->manifest->key == path ? &*file->manifest : nullptr;
}

class ArchiveVolume final : public io::Volume {
 public:
  explicit ArchiveVolume(std::shared_ptr<View> view) : view_(std::move(view)) {}

  std::unique_ptr<io::File> open(const std::string& path) override {
    View::Snapshot contents = view_->known();
    if (is_index(path, *contents)) return std::make_unique<IndexFile>(*contents);
    if (const Object* manifest = find_manifest(path, *contents)) return open_object(view_, *manifest);
    for (int tries = 0; tries < 3; ++tries, contents = view_->anew(contents)) {
      const ArchivedFile* file = contents->find(path);
      if (file == nullptr) break;
      prefetch_around(*contents, file - contents->files.data());
      if (file->log) return open_object(view_, *file->log);
      if (auto pieces = open_pieces(view_, *file)) return pieces;
    }
    throw Error(ErrorCode::not_found, cat(view_->location().url, " has no ", path));
  }

  std::optional<io::Status> status(const std::string& path) override {
    const View::Snapshot contents = path.ends_with(index_ending) ? view_->recent() : view_->known();
    if (path.empty() || path == binlog::manifest_folder) {
      return io::Status{.kind = io::Status::Kind::directory,
                        .identity = {3, std::hash<std::string>()(view_->location().url + path)}};
    }
    if (is_index(path, *contents)) return status_of_index(*contents);
    if (const Object* manifest = find_manifest(path, *contents)) return status_of(*manifest);
    const ArchivedFile* file = contents->find(path);
    if (file == nullptr) return std::nullopt;
    return file->log ? status_of(*file->log) : status_of(file->name, file->best());
  }

  std::vector<std::string> list(const std::string& directory) override {
    const View::Snapshot contents = view_->known();
    std::vector<std::string> names;
    for (const ArchivedFile& file : contents->files) {
      if (directory.empty()) names.push_back(file.name);
      if (directory == binlog::manifest_folder && file.manifest)
        names.push_back(cat(file.name, binlog::manifest_suffix));
    }
    if (directory.empty() && !names.empty()) names.push_back(index_name(*contents));
    return names;
  }

  std::unique_ptr<io::Guard> watch(std::function<void()> changed) override {
    struct Watching final : io::Guard {
      std::shared_ptr<View> view;
      std::unique_ptr<io::Guard> watch;
    };
    auto watching = std::make_unique<Watching>();
    watching->view = view_;
    watching->watch = view_->watch(std::move(changed));
    return watching;
  }

 private:
  /// Readers go from file to file, forwards or backwards, and at first need only each one's header and manifest.
  void prefetch_around(const Contents& contents, std::ptrdiff_t place) {
    const std::ptrdiff_t step = place - last_opened_.exchange(place);
    for (std::ptrdiff_t count = 0; count <= (std::abs(step) == 1 ? files_ahead : 0); ++count) {
      const auto near = static_cast<std::size_t>(place + step * count);
      if (near >= contents.files.size() || !contents.files[near].log) return;
      prefetch_start(*view_, *contents.files[near].log);
      if (const auto& manifest = contents.files[near].manifest) prefetch_start(*view_, *manifest);
    }
  }

  const std::shared_ptr<View> view_;
  std::atomic<std::ptrdiff_t> last_opened_ = -2;
};

std::string private_url() {
  static std::atomic<std::uint64_t> count;
  return cat("archive://", ++count);
}

}  // namespace

std::string index_name(const Contents& contents) {
  return cat(binlog::LogName::parse(contents.files.back().name)->base, index_ending);
}

std::string index_text(const Contents& contents) {
  std::string text;
  for (const ArchivedFile& file : contents.files) text += binlog::IndexEntry::beside_index(file.name).line + '\n';
  return text;
}

Mounted::Mounted(const Location& location, const std::string& url, const Cancelled& cancelled)
    : view_(std::make_shared<View>(location, url, cancelled)),
      guard_(io::mount(url, std::make_shared<ArchiveVolume>(view_))) {}

Mounted::Mounted(const Location& location, const Cancelled& cancelled) : Mounted(location, private_url(), cancelled) {}

std::vector<binlog::FileRef> Mounted::members(const Contents& contents) const {
  std::vector<io::Path> paths;
  paths.reserve(contents.files.size());
  for (const ArchivedFile& file : contents.files) paths.push_back(path_of(file.name));
  return binlog::files_at(paths);
}

}  // namespace binvault::archive
