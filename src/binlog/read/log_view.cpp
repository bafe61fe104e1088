#include <algorithm>

#include "base/cat.h"
#include "binlog/read/directory_catalog.h"
#include "binlog/read/reader_state.h"
#include "binlog/read/start.h"
#include "binlog/scan/head.h"

namespace binvault {

std::vector<LogView> LogView::open_all(const std::filesystem::path& path, const std::shared_ptr<Keyring>& keyring) {
  std::vector<LogView> views;
  for (const binlog::FoundSet& set : binlog::discover(path)) {
    views.push_back(LogView(std::make_shared<binlog::DirectoryCatalog>(set, keyring)));
  }
  return views;
}

LogView LogView::open(const std::filesystem::path& path, const std::shared_ptr<Keyring>& keyring) {
  std::vector<LogView> views = open_all(path, keyring);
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
      if (error.code() != ErrorCode::not_found) throw;
      infos.push_back({path.filename()});
    }
  }
  return infos;
}

GtidSet LogView::gtid_purged() const {
  const std::vector<binlog::FileRef> files = catalog_->files();
  const io::Path& oldest = files[binlog::oldest_present(files)]->path;
  return binlog::FileHead::read(oldest, catalog_->keyring()).previous.value_or(GtidSet{});
}

Reader LogView::read_from(const Position& start, Unfinished unfinished) const {
  const std::vector<binlog::FileRef> files = catalog_->files();
  const std::size_t place = start.file.empty() ? binlog::oldest_present(files) : binlog::place_of(files, start.file);
  if (start.offset < binlog::first_event_offset) {
    throw Error(ErrorCode::not_found, cat("no event begins at position ", start.offset, ": a file's first is at 4"));
  }
  return Reader(
      std::make_unique<Reader::State>(catalog_, Reader::State::Plan{files[place], start.offset, {}, unfinished}));
}

Reader LogView::read_after(const GtidSet& gtids) const {
  const std::vector<binlog::FileRef> files = catalog_->files();
  const std::size_t place = binlog::first_after(files, gtids, catalog_->keyring());
  return Reader(std::make_unique<Reader::State>(
      catalog_, Reader::State::Plan{.file = files[place], .selection = {.exclude = gtids}}));
}

Reader LogView::read(const Selection& selection, Unfinished unfinished) const {
  const std::vector<binlog::FileRef> all = catalog_->files();
  Reader::State::Plan plan{{}, selection.start.value_or(Position{}).offset, selection, unfinished, true};
  plan.file = binlog::files_for(all, plan.selection, catalog_->keyring()).front();
  return Reader(std::make_unique<Reader::State>(catalog_, std::move(plan)));
}

}  // namespace binvault
