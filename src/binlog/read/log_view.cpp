#include <algorithm>

#include "base/cat.h"
#include "binlog/history/coverage.h"
#include "binlog/history/manifest_checks.h"
#include "binlog/read/directory_catalog.h"
#include "binlog/read/route.h"
#include "binlog/read/selector.h"

namespace binvault {
namespace {

/// For a reader that continues what it, or a replica, had before.
void check_not_reset(binlog::Catalog& catalog) {
  if (const auto reset = catalog.reset()) throw reset->to_error();
}

}  // namespace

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

Reader LogView::read_from(const Position& start, Unfinished unfinished) const {
  if (start.offset > binlog::first_event_offset) check_not_reset(*catalog_);
  const std::vector<binlog::FileRef> files = catalog_->files_to_read();
  const std::size_t place =
      start.file.empty() ? binlog::history::oldest_present(files) : binlog::place_of(files, start.file);
  if (start.offset < binlog::first_event_offset) {
    throw Error(ErrorCode::not_found, cat("no event begins at position ", start.offset, ": a file's first is at 4"));
  }
  return Reader(
      std::make_unique<Reader::State>(catalog_, Reader::State::Plan{files[place], start.offset, {}, unfinished}));
}

Reader LogView::read_after(const GtidSet& gtids) const {
  if (!gtids.empty()) check_not_reset(*catalog_);
  const std::vector<binlog::FileRef> files = catalog_->files_to_read();
  const Selection selection{.exclude = gtids, .after_backup = true};
  const std::size_t place = binlog::history::first_needed(files, selection, catalog_->keyring(), catalog_->lineage());
  const auto late = binlog::history::Coverage(files, place, selection, catalog_->keyring()).before_reading();
  if (!late.empty()) {
    throw Error(ErrorCode::gtids_missing,
                cat("the logs no longer have ", late[0].gtids.to_string(), ": they begin with ", late[0].after));
  }
  return Reader(
      std::make_unique<Reader::State>(catalog_, Reader::State::Plan{.file = files[place], .selection = selection}));
}

Reader LogView::read(const Selection& selection, Unfinished unfinished) const {
  const std::uint64_t offset = selection.start.value_or(Position{}).offset;
  if (offset > binlog::first_event_offset || !selection.exclude.empty()) check_not_reset(*catalog_);
  const auto route = binlog::Route::plan(*catalog_, selection);
  return Reader(std::make_unique<Reader::State>(
      catalog_, Reader::State::Plan{route.files().front(), offset, route.selection, unfinished, true}));
}

}  // namespace binvault
