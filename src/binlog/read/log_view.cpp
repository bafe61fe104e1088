#include <algorithm>

#include "base/cat.h"
#include "binlog/read/storage_catalog.h"
#include "binlog/scan/file_head.h"

namespace binvault {

std::vector<LogView> LogView::open_all(const std::filesystem::path& path, const std::shared_ptr<Keyring>& keyring,
                                       const Assurance& assurance) {
  return binlog::open_views(binlog::history::find_file_sets(path, keyring.get()), keyring, assurance);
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
  std::vector<binlog::StoredFile> files;  // Copies, since the references would hold up a purge.
  for (const binlog::FileRef& file : catalog_->files()) files.push_back(*file);
  std::vector<FileInfo> infos;
  for (const binlog::StoredFile& file : files) {
    const auto info =
        tolerate(binlog::Unreadable::missing | binlog::Unreadable::damaged, [&] { return inspect(file); });
    infos.push_back(info ? *info : FileInfo{file.name, file.status().value_or(io::Status{}).size});
  }
  return infos;
}

GtidSet LogView::gtid_purged() const {
  const std::vector<binlog::FileRef> files = catalog_->files();
  if (files.empty()) return {};
  const binlog::StoredFile& oldest = *files[binlog::history::oldest_present(files)];
  const GtidSet previous = binlog::FileHead::read(oldest, catalog_->keyring()).previous.value_or(GtidSet{});
  return previous.without(catalog_->forks()->abandoned_after(oldest));
}

GtidSet LogView::abandoned() const {
  static_cast<void>(catalog_->files());  // Learns of new files, and so of new forks.
  return catalog_->abandoned();
}

}  // namespace binvault
