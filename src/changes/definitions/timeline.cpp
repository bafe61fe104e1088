#include "changes/definitions/timeline.h"

#include "base/text.h"
#include "binlog/storage/log_storage.h"

namespace binvault::definitions {
namespace {

constexpr std::uint64_t timeline_stride = 4U << 20;
constexpr std::size_t most_files_in_memory = 6;

std::string index_key(std::string_view table) { return binlog::rows::is_ascii(table) ? lower_case(table) : ""; }

/// Makes `file` the most recently used. Returns a file that this pushes out.
std::optional<std::size_t> note_use(std::deque<std::size_t>& used, std::size_t file) {
  if (!used.empty() && used.back() == file) return std::nullopt;
  std::erase(used, file);
  used.push_back(file);
  if (used.size() <= most_files_in_memory) return std::nullopt;
  const std::size_t oldest = used.front();
  used.pop_front();
  return oldest;
}

std::uint64_t offset_of_change(const SchemaChange& change) { return change.position.offset; }

}  // namespace

Timeline::Timeline(const LogView& logs, Warn warn) : catalog_(binlog::Catalog::of(logs)), warn_(std::move(warn)) {}

void Timeline::refresh() {
  for (const binlog::FileRef& file : catalog_->files()) {
    // A copy, since the catalog's own reference would hold up a purge.
    if (places_.emplace(file->name, files_.size()).second)
      files_.push_back({std::make_shared<binlog::StoredFile>(*file)});
  }
  if (files_.empty()) return;
  std::unordered_map<std::string, std::vector<binlog::RecordName>> listed;
  for (binlog::RecordName& name : files_.back().stored->storage->list_records(snapshot_record_kind)) {
    listed[name.log].push_back(std::move(name));
  }
  for (auto& [log, names] : listed) {
    const auto place = places_.find(log);
    if (place == places_.end()) continue;
    File& file = files_[place->second];
    const bool only_more =
        names.size() >= file.records.size() && std::equal(file.records.begin(), file.records.end(), names.begin());
    if (!only_more) {
      file.sightings.clear();
      file.records_loaded = 0;
    }
    file.records = std::move(names);
    has_any_records_ = true;
  }
}

std::optional<Point> Timeline::point_in(const Position& transaction) {
  if (last_place_ >= files_.size() || name(last_place_) != transaction.file) {
    if (!places_.contains(transaction.file)) refresh();
    const auto place = places_.find(transaction.file);
    if (place == places_.end()) return std::nullopt;
    last_place_ = place->second;
  }
  return Point{last_place_, transaction.offset + 1};
}

const SchemaChangeReader::Progress& Timeline::read_to(Point point) {
  File& file = files_[point.file];
  if (file.progress.finished || file.progress.end >= point.offset) return file.progress;
  read_more(file, point.offset + std::min(timeline_stride, Point::file_end - point.offset));
  if (!file.reader) {
    std::erase(open_, point.file);
  } else if (const auto unused = note_use(open_, point.file)) {
    read_more(files_[*unused], Point::file_end);
  }
  return file.progress;
}

void Timeline::read_more(File& file, std::uint64_t until) {
  const std::size_t known = file.changes.size();
  const auto read = [&] {
    if (!file.reader) file.reader = std::make_unique<SchemaChangeReader>(*catalog_, file.stored);
    file.reader->read(until, file.changes);
    return true;
  };
  const bool readable = tolerate(binlog::history::left_to_reader, read).has_value();
  if (file.reader) file.progress = file.reader->progress();
  if (!readable) {
    file.changes.push_back(SchemaChange::gap_at({file.stored->name, file.progress.end}));
    file.progress.finished = true;
  }
  if (file.progress.finished) file.reader.reset();
  for (std::size_t at = known; at < file.changes.size(); ++at) {
    for (const auto& effect : file.changes[at].effects) {
      file.by_name[index_key(effect.table.table)].push_back(at);
      if (!effect.to.table.empty()) file.by_name[index_key(effect.to.table)].push_back(at);
    }
  }
}

std::size_t Timeline::changes_before(Point point) {
  read_to(point);
  const auto& all = files_[point.file].changes;
  return static_cast<std::size_t>(std::ranges::lower_bound(all, point.offset, {}, offset_of_change) - all.begin());
}

const SchemaChange* Timeline::last_change(const TableId& table, NameCase name_case, Point before) {
  const std::size_t end = changes_before(before);
  File& file = files_[before.file];
  const SchemaChange* last = nullptr;
  for (const std::string& key : {index_key(table.table), std::string()}) {
    const auto& listed = file.by_name[key];
    auto at = std::ranges::lower_bound(listed, end);
    while (at != listed.begin() && !file.changes[*(at - 1)].touches(table, name_case)) --at;
    if (at != listed.begin() && (last == nullptr || last < &file.changes[*(at - 1)])) last = &file.changes[*(at - 1)];
  }
  return last;
}

const SchemaChange* Timeline::next_change(const TableId& table, NameCase name_case, Point from, std::uint64_t until) {
  const std::size_t end = changes_before({from.file, until});
  const std::size_t start = changes_before(from);
  File& file = files_[from.file];
  std::size_t next = end;
  for (const std::string& key : {index_key(table.table), std::string()}) {
    const auto& listed = file.by_name[key];
    for (auto at = std::ranges::lower_bound(listed, start); at != listed.end() && *at < next; ++at) {
      if (file.changes[*at].touches(table, name_case)) next = *at;
    }
  }
  return next < end ? &file.changes[next] : nullptr;
}

const Timeline::Sightings& Timeline::sightings(std::size_t place) {
  File& file = files_[place];
  if (file.records.empty()) return file.sightings;
  if (file.records_loaded < file.records.size()) {
    read_to({place, 1});
    load_records(file);
  }
  if (const auto unused = note_use(loaded_, place)) {
    files_[*unused].sightings.clear();
    files_[*unused].records_loaded = 0;
  }
  return file.sightings;
}

void Timeline::load_records(File& file) {
  const auto names = std::span(file.records).subspan(std::exchange(file.records_loaded, file.records.size()));
  const auto log = tolerate(binlog::history::left_to_reader,
                            [&] { return binlog::LogFile::open(*file.stored, catalog_->keyring()); });
  if (!log) return;
  for (const Snapshot& snapshot : load_snapshots(*log, file.progress.stamp, names, warn_)) {
    for (const auto& [id, definition] : snapshot.schema.tables) {
      std::vector<Sighting>& list = file.sightings[id];
      list.insert(std::ranges::upper_bound(list, snapshot.offset, {}, &Sighting::offset),
                  {snapshot.offset, snapshot.schema.name_case, snapshot.schema.logs_cascades, definition});
    }
  }
}

}  // namespace binvault::definitions
