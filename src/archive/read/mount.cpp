// The released `Mount`: a URL that stands for an archive in the functions that take a path.

#include <algorithm>
#include <list>
#include <map>

#include "archive/object_store.h"
#include "archive/read/archive.h"
#include "binlog/read/storage_catalog.h"
#include "binlog/storage/mounts.h"
#include "binvault/archive.h"

namespace binvault::archive {
namespace {

/// Whether the URL goes on past its archive, to a log or an index.
bool names_one_file(const Location& location, const Cancelled& cancelled) {
  const io::Path name = io::Path(location.path).filename();
  if (!binlog::LogName::parse(name.native()) && name.extension() != ".index") return false;
  if (location.bucket.empty()) return !std::filesystem::is_directory(location.path);
  return open_store(location, cancelled)->list_first(meta_folder, "", 1).empty();
}

/// The archive that a URL leads into, and the URL of the folder in which it names logs.
std::pair<Location, std::string> archive_and_root(const std::string& url, const StoreOptions& store,
                                                  const Cancelled& cancelled) {
  const Location location = locate(url, store);
  if (!names_one_file(location, cancelled)) return {location, location.url};
  // People copy the name of a closed file from a listing of the bucket.
  const io::Path parent = io::Path(location.url).parent_path();
  const Location outer = locate(parent.native(), store);
  const bool in_logs = io::Path(outer.path).filename() == logs_folder &&
                       open_store(outer, cancelled)->list_first(meta_folder, "", 1).empty();
  return {in_logs ? locate(parent.parent_path().native(), store) : outer, parent};
}

}  // namespace

/// The stop tokens of all mounts of one URL. A path does not tell whose reader opens it, so a stop takes effect only
/// once all of them have asked for one.
struct MountStops {
  static std::shared_ptr<MountStops> of(const std::string& url) {
    static std::map<std::string, std::weak_ptr<MountStops>> by_url;
    std::erase_if(by_url, [](const auto& entry) { return entry.second.expired() || entry.second.lock()->mounts == 0; });
    auto stops = by_url[url].lock();
    if (!stops) by_url[url] = stops = std::make_shared<MountStops>();
    return stops;
  }

  static inline std::mutex mutex;  // For all of this struct.
  std::list<std::stop_token> tokens;
  std::size_t mounts = 0;
  std::optional<objectstore::Instant> as_of;
};

bool is_url(const std::filesystem::path& path) noexcept { return io::is_url(path); }

struct Mount::State {
  State(const std::string& url, const std::stop_token& stop, const StoreOptions& store) {
    const std::lock_guard lock(MountStops::mutex);
    stops = MountStops::of(url);
    if (stops->mounts > 0 && stops->as_of != store.as_of) {
      throw Error(ErrorCode::invalid_argument, url + " is mounted already, as of another time", "use `open_logs`");
    }
    stops->as_of = store.as_of;
    token = stops->tokens.insert(stops->tokens.end(), stop);
    ++stops->mounts;
  }
  State(const State&) = delete;
  State& operator=(const State&) = delete;
  /// The last mount's token stays, for the readers that outlive it.
  ~State() {
    const std::lock_guard lock(MountStops::mutex);
    if (--stops->mounts > 0) stops->tokens.erase(token);
  }

  std::shared_ptr<MountStops> stops;
  std::list<std::stop_token>::iterator token;
  std::unique_ptr<io::Guard> mounted;
};

Mount::Mount(const std::string& url, const std::stop_token& stop) : Mount(url, stop, {}) {}

Mount::Mount(const std::string& url, const std::stop_token& stop, const StoreOptions& store) {
  const auto [location, root] = archive_and_root(url, store, [&stop] { return stop.stop_requested(); });
  state_ = std::make_unique<State>(root, stop, store);
  const auto cancelled = [stops = state_->stops] {
    const std::lock_guard lock(MountStops::mutex);
    return std::ranges::all_of(stops->tokens, &std::stop_token::stop_requested);
  };
  state_->mounted = binlog::mount(std::make_shared<Archive>(location, cancelled, root));
}

Mount::Mount(Mount&&) noexcept = default;
Mount& Mount::operator=(Mount&&) noexcept = default;
Mount::~Mount() = default;

LogView open_logs(const std::string& url, const std::shared_ptr<Keyring>& keyring, const Assurance& assurance,
                  const std::stop_token& stop) {
  return open_logs(url, keyring, assurance, stop, {});
}

LogView open_logs(const std::string& url, const std::shared_ptr<Keyring>& keyring, const Assurance& assurance,
                  const std::stop_token& stop, const StoreOptions& store) {
  const auto archive = std::make_shared<Archive>(locate(url, store), [stop] { return stop.stop_requested(); });
  archive->read_catalogue(keyring.get());
  return binlog::open_views(archive->list(archive->root()), keyring, assurance).front();
}

}  // namespace binvault::archive
