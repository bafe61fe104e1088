#include <algorithm>

#include "base/cat.h"
#include "binlog/history/manifest_checks.h"
#include "binlog/read/directory_catalog.h"
#include "binlog/scan/file_head.h"

namespace binvault {

std::vector<LogView> LogView::open_all(const std::filesystem::path& path, const std::shared_ptr<Keyring>& keyring,
                                       const Assurance& assurance) {
  const auto sets = binlog::history::find_series(path, keyring.get());
  binlog::history::demand_head(sets, assurance, keyring.get());
  std::vector<LogView> views;
  views.reserve(sets.size());
  for (const auto& series : sets) {
    views.push_back(LogView(std::make_shared<binlog::DirectoryCatalog>(series, keyring, assurance)));
  }
  return views;
}

LogView LogView::open(const std::filesystem::path& path, const std::shared_ptr<Keyring>& keyring,
                      const Assurance& assurance) {
  std::vector<LogView> views = open_all(path, keyring, assurance);
  const auto is_relay = [](const LogView& view) { return view.kind() == LogKind::relay; };
  if (views.size() > 1 && !std::ranges::all_of(views, is_relay)) std::erase_if(views, is_relay);
  if (views.size() == 1) return views.front();
  throw Error(ErrorCode::invalid_argument,
              cat(path, " has ", views.size(), " sets of logs, such as ", views[0].catalog_->files().front()->name,
                  " and ", views[1].catalog_->files().front()->name),
              "name the index of the one that you mean");
}

LogKind LogView::kind() const { return catalog_->kind(); }
Position LogView::end() const { return catalog_->committed().end; }
GtidSet LogView::gtid_executed() const { return catalog_->committed().gtids; }

std::vector<FileInfo> LogView::files() const {
  std::vector<io::Path> paths;  // Not the references, which would hold up a purge.
  for (const binlog::FileRef& file : catalog_->files()) paths.push_back(file->path);
  std::vector<FileInfo> infos;
  for (const io::Path& path : paths) {
    try {
      infos.push_back(inspect(path));
    } catch (const Error& error) {
      if (error.code() != ErrorCode::not_found && error.code() != ErrorCode::damaged) throw;
      infos.push_back({binlog::log_name_of(path), io::fs().status(path).value_or(io::Status{}).size});
    }
  }
  return infos;
}

GtidSet LogView::gtid_purged() const {
  const std::vector<binlog::FileRef> files = catalog_->files();
  if (files.empty()) return {};
  const io::Path& oldest = files[binlog::history::oldest_present(files)]->path;
  return binlog::FileHead::read(oldest, catalog_->keyring()).previous.value_or(GtidSet{});
}

}  // namespace binvault
