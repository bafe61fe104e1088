#include "archive/object_store.h"
#include "archive/read/volume.h"
#include "binvault/archive.h"
#include "io/volume.h"

namespace binvault::archive {
namespace {

/// Whether the URL goes on past its archive, to a log or an index.
bool names_one_file(const Location& location, const Cancelled& cancelled) {
  const io::Path name = io::Path(location.path).filename();
  if (!binlog::LogName::parse(name.native()) && name.extension() != ".index") return false;
  const io::Path path = location.path;
  if (location.bucket.empty()) return !std::filesystem::is_directory(path);
  return open_store(location, cancelled)->list(meta_folder, "").empty();
}

Mounted mount_for(const std::string& url, const Cancelled& cancelled) {
  const Location location = Location::parse(url);
  if (!names_one_file(location, cancelled)) return {location, location.url, cancelled};
  // People copy the name of a closed file from a listing of the bucket.
  const io::Path parent = io::Path(location.url).parent_path();
  const Location outer = Location::parse(parent.native());
  const bool in_logs =
      io::Path(outer.path).filename() == logs_folder && open_store(outer, cancelled)->list(meta_folder, "").empty();
  return {in_logs ? Location::parse(parent.parent_path().native()) : outer, parent, cancelled};
}

}  // namespace

bool is_url(const std::filesystem::path& path) noexcept { return io::is_url(path); }

struct Mount::State {
  Mounted mounted;
};

Mount::Mount(const std::string& url, const std::stop_token& stop)
    : state_(std::make_unique<State>(State{mount_for(url, [stop] { return stop.stop_requested(); })})) {}
Mount::Mount(Mount&&) noexcept = default;
Mount& Mount::operator=(Mount&&) noexcept = default;
Mount::~Mount() = default;

}  // namespace binvault::archive
