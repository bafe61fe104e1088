#include "archive/write/catalogue_writer.h"

#include <algorithm>
#include <limits>
#include <set>

#include "archive/read/overlap.h"
#include "base/cat.h"
#include "base/text.h"
#include "binlog/scan/summary.h"
#include "binvault/diagnostics.h"

namespace binvault::archive {
namespace {

/// A new segment takes in the one before it, unless that is this many times as large. So there are few segments, and an
/// entry is written only a few times.
constexpr std::size_t segment_ratio = 3;
/// A segment of this size is never written again, which bounds what one closed file can cost.
constexpr std::size_t full_segment_size = 3U << 20;
static_assert(2 * full_segment_size + CatalogueEntry::max_sealed_size < CatalogueSegment::max_size);

constexpr binlog::Unreadable unfit_for_entry =
    binlog::Unreadable::missing | binlog::Unreadable::damaged | binlog::Unreadable::no_key;

}  // namespace

std::optional<CatalogueWriter::Draft> CatalogueWriter::draft(const binlog::LogFile& log,
                                                             const std::shared_ptr<const binlog::Manifest>& manifest,
                                                             std::uint64_t manifest_size, const Object& uploaded) {
  if (!manifest || manifest->name != log.name() || manifest->length + log.header_size() != uploaded.size) return {};
  const auto scan = binlog::summarised_scan(*manifest);
  return Draft{{.name = log.name(),
                .log_size = uploaded.size,
                .manifest_size = manifest_size,
                .written = uploaded.modified,
                .last_time = scan ? scan->last_time : std::numeric_limits<std::uint32_t>::max(),
                .anonymous = !scan || scan->anonymous,
                .header = log.header(),
                .etag = uploaded.etag},
               binlog::abridge(manifest),
               log.password().clone()};
}

void CatalogueWriter::add(const binlog::LogFile& log, Bytes sealed_manifest, const Object& uploaded) {
  if (log.key_id().empty()) return;
  auto made = tolerate(unfit_for_entry, [&]() -> std::optional<Draft> {
    auto manifest = binlog::Manifest::unseal(sealed_manifest, log.password(), log.name());
    if (!manifest) return std::nullopt;
    return draft(log, std::make_shared<binlog::Manifest>(std::move(*manifest)), sealed_manifest.size(), uploaded);
  });
  const std::lock_guard lock(drafts_mutex_);
  if (made && *made) drafts_.push_back(std::move(**made));
}

bool CatalogueWriter::due() const {
  const std::lock_guard lock(drafts_mutex_);
  return !caught_up_ || !drafts_.empty();
}

void CatalogueWriter::flush() {
  const std::lock_guard lock(mutex_);
  // After a failure the store may have a segment that this writer does not know of, so the next call begins anew.
  try {
    if (!caught_up_) catch_up();
    caught_up_ = true;
    std::unique_lock drafts_lock(drafts_mutex_);
    const std::vector<Draft> drafts = std::exchange(drafts_, {});
    drafts_lock.unlock();
    for (const Draft& one : drafts) queue(one);
    write_queued();
  } catch (...) {
    if (caught_up_.exchange(false)) needs_listing_ = true;
    throw;
  }
}

void CatalogueWriter::catch_up() {
  const auto stored = StoredCatalogue::load(archive_.store());
  const Archive::Snapshot contents = needs_listing_ ? archive_.anew() : archive_.known();
  newest_ = stored->newest;
  may_write_ = !stored->has_later_version;
  for (const std::string& fault : stored->faults) {
    report(Severity::warning,
           cat(fault, may_write_ ? "; the catalogue is made anew from the logs" : "; the catalogue is left as it is"));
  }
  if (!may_write_) return;
  const std::vector<const ArchivedFile*> lacking = adopt(Catalogue(stored, archive_, *contents, keyring_), *contents);
  // In steps, so that a writer that is stopped need not begin again.
  constexpr std::size_t step = 1024;
  for (std::size_t at = 0; at < lacking.size(); at += step) {
    if (at > 0) write_queued();
    rebuild(std::span(lacking).subspan(at, std::min(step, lacking.size() - at)));
  }
}

/// Takes over what is worth keeping of the stored catalogue. Returns the closed files that need an entry.
std::vector<const ArchivedFile*> CatalogueWriter::adopt(const Catalogue& catalogue, const Contents& contents) {
  segments_.clear();
  superseded_.clear();
  queued_.clear();
  places_.clear();
  digests_.clear();
  std::set<std::string> settled;
  for (const StoredCatalogue::Segment& stored : catalogue.stored()->segments) {
    Segment segment{stored.number};
    for (const CatalogueEntry& entry : stored.entries) {
      const Catalogue::Believed* believed = catalogue.find(entry.name);
      if (believed == nullptr && catalogue.is_locked(entry)) settled.insert(entry.name);
      if (believed != nullptr ? believed->entry != &entry : !catalogue.is_locked(entry)) continue;
      segment.size += segment.entries.emplace_back(entry).size();
    }
    if (segment.size >= full_segment_size) segment.entries = std::vector<CatalogueEntry>();
    if (segment.size > 0) segments_.push_back(std::move(segment));
  }
  // Whatever else is there is superseded or unreadable. The next segment says so, and then it may go.
  for (const Object& object : catalogue.stored()->listed) {
    const auto number = CatalogueSegment::number_of(object.key);
    if (number && std::ranges::count(segments_, *number, &Segment::number) == 0) superseded_.push_back(object.key);
  }
  must_write_ = !catalogue.stored()->faults.empty();

  std::unique_lock lock(drafts_mutex_);
  for (const Draft& one : drafts_) settled.insert(one.entry.name);
  std::vector<std::string> lost = catalogue.lost(contents);
  for (const Draft& one : drafts_) std::erase(lost, one.entry.name);
  lock.unlock();
  if (!lost.empty()) {
    report(Severity::warning,
           cat("the archive has lost ", counted(lost.size(), "file"), " that its catalogue names, from ",
               std::ranges::min(lost), " on, so some requests fail; if no copy is left, see docs/catalogue.md"));
  }
  std::vector<const ArchivedFile*> lacking;
  for (const ArchivedFile& file : contents.files) {
    const std::size_t place = place_of(file.name);
    const auto outline = catalogue.outline(file.name, contents);
    if (outline && (outline->manifest || outline->key_error)) {
      const Catalogue::Believed& believed = *catalogue.find(file.name);
      digests_[place] = believed.entry->digest();
      // A new etag, as after a copy of the bucket, would have each reader check the header again.
      if (believed.etag != believed.entry->etag) queued_.emplace_back(*believed.entry).etag = believed.etag;
    } else if (file.log && file.manifest && !settled.contains(file.name)) {
      lacking.push_back(&file);
    }
  }
  return lacking;
}

/// Queues entries for files in the archive, from their own headers and manifests.
void CatalogueWriter::rebuild(std::span<const ArchivedFile* const> files) {
  std::vector<Draft> drafts;
  for (const ArchivedFile* file : files) {
    try {
      const auto log = binlog::LogFile::open_directly(archive_.file(file->name), keyring_);
      if (auto made = draft(log, log.manifest(), file->manifest->size, *file->log)) drafts.push_back(std::move(*made));
    } catch (const ColdObject&) {  // NOLINT(bugprone-empty-catch): a later session takes it, once it is restored.
    } catch (const Error& error) {
      if (!is_one_of(unfit_for_entry, error) && error.code() != ErrorCode::unsupported) throw;
    }
  }
  // A listing has only the time of the upload. An object that another tool has copied may have lost the file's own.
  overlap(drafts.size(), [&](std::size_t at) {
    CatalogueEntry& entry = drafts[at].entry;
    const auto own = archive_.store().describe(log_key(entry.name)).value_or(Object{}).modified;
    if (own != std::chrono::sys_seconds{}) entry.written = own;
  });
  for (const Draft& one : drafts) queue(one);
}

std::size_t CatalogueWriter::place_of(const std::string& name) {
  return places_.try_emplace(name, places_.size()).first->second;
}

void CatalogueWriter::queue(const Draft& draft) {
  const std::size_t place = place_of(draft.entry.name);
  CatalogueEntry entry = draft.entry;
  if (const auto after = digests_.lower_bound(place); after != digests_.begin())
    entry.before = std::prev(after)->second;
  entry.seal(draft.abridged, draft.password);
  if (entry.sealed.size() > CatalogueEntry::max_sealed_size) return;
  digests_[place] = entry.digest();
  queued_.push_back(std::move(entry));
}

void CatalogueWriter::write_queued() {
  Segment segment;
  for (CatalogueEntry& entry : std::exchange(queued_, {})) {
    segment.size += segment.entries.emplace_back(std::move(entry)).size();
    if (segment.size >= full_segment_size) write_segment(std::exchange(segment, {}));
  }
  if (segment.size > 0 || must_write_) write_segment(std::move(segment));
}

void CatalogueWriter::write_segment(Segment segment) {
  must_write_ = false;
  if (!may_write_ || newest_ == CatalogueSegment::max_number || segments_.size() > CatalogueSegment::max_bases) return;
  for (; !segments_.empty(); segments_.pop_back()) {
    Segment& base = segments_.back();
    if (std::max(base.size, segment.size) >= full_segment_size || base.size >= segment_ratio * segment.size) break;
    std::set<std::string> renewed;
    for (const CatalogueEntry& entry : segment.entries) renewed.insert(entry.name);
    std::erase_if(base.entries, [&](const CatalogueEntry& entry) { return renewed.contains(entry.name); });
    for (const CatalogueEntry& entry : base.entries) segment.size += entry.size();
    std::ranges::move(segment.entries, std::back_inserter(base.entries));
    segment.entries = std::move(base.entries);
    superseded_.push_back(CatalogueSegment::key(base.number));
  }
  segment.number = ++newest_;
  CatalogueSegment stored{.entries = std::move(segment.entries)};
  for (const Segment& base : segments_) stored.bases.push_back(base.number);
  const std::string key = CatalogueSegment::key(segment.number);
  if (!archive_.store().create(key, stored.encode().bytes())) {
    throw io::Unreachable(cat("the archive has got its ", key, " from another request just now"));
  }
  if (segment.size < full_segment_size) segment.entries = std::move(stored.entries);
  segments_.push_back(std::move(segment));

  const std::vector<std::string> superseded = std::exchange(superseded_, {});
  try {
    if (!append_only_ && !superseded.empty()) archive_.store().remove(superseded);
  } catch (const RemovalRefused&) {  // NOLINT(bugprone-empty-catch): no reader reads them, and a prune removes them.
  }
}

void tidy_catalogue(ObjectStore& store, const Contents& contents) {
  const auto stored = StoredCatalogue::load(store);
  // Which segments count is known only if all can be read. The writer sees to a damaged catalogue.
  if (!stored->faults.empty() || stored->segments.empty()) return;
  const auto is_pruned = [&](const CatalogueEntry& entry) {
    return contents.find(entry.name) == nullptr && contents.is_pruned(*binlog::LogName::parse(entry.name));
  };
  std::set<std::uint64_t> needed;
  for (const StoredCatalogue::Segment& segment : stored->segments) {
    if (!std::ranges::all_of(segment.entries, is_pruned)) needed.insert(segment.number);
  }
  std::vector<std::string> keys;
  for (Object& object : store.list(catalogue_folder, CatalogueSegment::key(stored->newest))) {
    const auto number = CatalogueSegment::number_of(object.key);
    if (number && !needed.contains(*number)) keys.push_back(std::move(object.key));
  }
  if (!keys.empty()) store.remove(keys);
}

}  // namespace binvault::archive
