#pragma once

#include <set>

#include "binlog/read/branch.h"

namespace binvault::binlog {

/// Where a reader starts, and the files that its selection leads through.
struct Route {
  Branch branch;
  std::vector<FileRef> all{};  ///< Without those before a fork, if the selection wants nothing from before that.
  std::size_t first = 0;       ///< The first file that the selection can want anything from.
  std::size_t last = 0;
  Selection selection{};                      ///< Its stop position, if it has one, names the last file.
  std::uint64_t offset = first_event_offset;  ///< Where to start in the first file.

  /// Throws `not_found` for a file that the catalog lacks, and `invalid_argument` for a start after the stop.
  [[nodiscard]] static Route plan(Catalog& catalog, Selection selection, History history = History::at_stop);
  /// For `LogView::read_from` and `read_after`, which say what these throw.
  [[nodiscard]] static Route from(Catalog& catalog, const Position& start);
  [[nodiscard]] static Route after(Catalog& catalog, const GtidSet& gtids);
  [[nodiscard]] Files files() const { return Files(all).subspan(first, last - first + 1); }
};

/// Whether the selection may leave out transactions between its start position and its stop.
[[nodiscard]] inline bool has_filter(const Selection& selection) {
  return selection.start_time || selection.include || !selection.exclude.empty() || !selection.tables.empty();
}

[[nodiscard]] inline bool at_or_after(std::uint32_t time, const std::optional<std::chrono::sys_seconds>& bound) {
  return bound && std::chrono::seconds(time) >= bound->time_since_epoch();
}

/// Where and when a selection ends.
class Stop {
 public:
  explicit Stop(const Route& route) : position_(route.selection.stop), time_(route.selection.stop_time) {
    if (!position_) return;
    for (const FileRef& file : Files(route.all).first(route.last)) files_before_.insert(file->name);
  }

  [[nodiscard]] bool exists() const noexcept { return position_ || time_; }
  [[nodiscard]] bool reached(const std::string& file, std::uint64_t offset) const {
    return position_ && (file == position_->file ? offset >= position_->offset : !files_before_.contains(file));
  }
  [[nodiscard]] bool reached(const Event& event) const { return reached_at(event.timestamp()); }
  [[nodiscard]] bool reached_at(std::uint32_t time) const { return at_or_after(time, time_); }

 private:
  std::optional<Position> position_;
  std::optional<std::chrono::sys_seconds> time_;
  std::set<std::string> files_before_;
};

}  // namespace binvault::binlog
