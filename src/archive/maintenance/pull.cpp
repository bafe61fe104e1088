#include "archive/maintenance/pull.h"

#include <map>
#include <set>

#include "archive/read/archive.h"
#include "archive/read/overlap.h"
#include "base/cat.h"
#include "base/text.h"
#include "binlog/history/chain.h"
#include "binlog/history/compare.h"
#include "binlog/history/copy_proof.h"
#include "binlog/history/manifest_checks.h"
#include "binlog/maintenance/directory_lock.h"
#include "binlog/storage/file_outline.h"
#include "binlog/storage/manifest_folder.h"
#include "binlog/storage/mirror_mark.h"
#include "binlog/storage/progress_meter.h"
#include "binvault/archive.h"
#include "binvault/diagnostics.h"
#include "binvault/files.h"
#include "io/files.h"
#include "io/set_aside.h"

namespace binvault::archive {
namespace {

using binlog::LogFile;
using binlog::StoredFile;

void check_target(const io::Path& directory, const std::string& url) {
  const auto note = PullNote::load(directory);
  const bool unused = !directory_uuid(directory);
  if (binlog::sets_in(directory).empty() || (unused && note && note->url == url)) return;
  throw Error(ErrorCode::exists, cat(directory, " has logs of its own"), "pull into an empty directory");
}

/// Kind `complete` says how far the logs reach, so it is listed before them and brought after them.
const std::string completeness_records = cat(binlog::records_folder, "/complete");

class Downloader {
 public:
  Downloader(Archive& archive, io::Path directory, Keyring* keyring, const Progress& progress)
      : archive_(archive), directory_(std::move(directory)), keyring_(keyring), meter_(progress) {}

  void pull(const Contents& contents, const Assurance& assurance) {
    for (const ArchivedFile& file : contents.files) meter_.expect(archive_.file(file.name));
    pull_records_before_logs(contents);
    for (const ArchivedFile& file : contents.files) {
      const StoredFile source = archive_.file(file.name);
      const StoredFile local = StoredFile::at(directory_ / file.name);
      if (is_sound_twin(local, source)) {
        meter_.advance(file.log->size);
        continue;
      }
      const LogFile log = keyring_ != nullptr ? LogFile::open_directly(source, keyring_) : LogFile::open_locked(source);
      const bool last = &file == &contents.files.back();
      const auto unproven =
          keyring_ != nullptr ? binlog::history::judge_assurance(source, log, last, assurance) : std::nullopt;
      if (unproven) throw unproven->to_error();
      if (pull_log(file, log, contents) && file.manifest) pull_manifest(file.name);
    }
    meter_.finish();
  }

  /// Brings those of these records that belong to the logs and are not here yet. A record never changes.
  void pull_records(const std::vector<Object>& records, const Contents& contents) {
    constexpr std::uint64_t small_size = 1U << 20;
    std::vector<const Object*> small;
    const auto bring = [&](const Object& record) {
      const auto sealed = archive_.store().read_whole(record, binlog::max_record_size);
      const io::Path path = directory_ / record.key;
      if (sealed) io::write_file(path, sealed->bytes(), io::exists(path) ? Overwrite::yes : Overwrite::no);
    };
    for (const Object& record : records) {
      const auto name = binlog::RecordName::parse(record.key);
      if (!name || contents.find(name->log) == nullptr || has_record(*name, record.size)) continue;
      for (const io::Path& folder : {directory_ / binlog::records_folder, (directory_ / record.key).parent_path()}) {
        if (io::exists(folder)) continue;
        io::make_directories(folder);
        io::fs().share_like_parent(folder);
      }
      record.size <= small_size ? small.push_back(&record) : bring(record);
    }
    overlap(small.size(), [&](std::size_t at) { bring(*small[at]); });
  }

  std::vector<io::Path> set_aside;

 private:
  void pull_records_before_logs(const Contents& contents) {
    std::vector<Object> records = archive_.store().list(std::string(binlog::records_folder), "");
    std::erase_if(records, [](const Object& record) { return record.key.starts_with(completeness_records + '/'); });
    pull_records(records, contents);
  }

  /// False also if the record here is seen to be damaged.
  [[nodiscard]] bool has_record(const binlog::RecordName& name, std::uint64_t size) const {
    const auto status = io::fs().status(directory_ / name.path());
    if (!status) return false;
    const auto log = tolerate(any_unreadable, [&] { return LogFile::open(directory_ / name.log, keyring_); });
    if (!log || !name.belongs_to(*log)) return status->size == size;
    return tolerate(any_unreadable, [&] { return binlog::load_record(*log, name); }).has_value();
  }

  /// Whether a local file has the header and the manifest of a closed one in the archive, and matches that manifest to
  /// its end. With a catalogue this takes no request, so a later pull needs no log that has gone cold.
  bool is_sound_twin(const StoredFile& local, const StoredFile& source) {
    if (keyring_ == nullptr || !local.present() || !source.has_manifest()) return false;
    const auto check = [&] {
      LogFile own = LogFile::open(local, keyring_);
      const LogFile theirs = LogFile::open(source, keyring_);
      if (!own.manifest() || own.header().encode() != theirs.header().encode() ||
          own.manifest_link() != theirs.manifest_link()) {
        return false;
      }
      std::uint64_t at = 0;
      while (own.read(at, buffer_.bytes()) == buffer_.size()) at += buffer_.size();
      return own.storage_fault().empty();
    };
    return tolerate(any_unreadable, check).value_or(false);
  }

  /// False if the file that is here stays, and is not the archive's.
  bool pull_log(const ArchivedFile& file, const LogFile& log, const Contents& contents) {
    using binlog::history::prove_copy;
    const io::Path target = directory_ / file.name;
    const binlog::history::KeyedLog theirs{log.stored(), keyring_};
    const binlog::history::KeyedLog own{StoredFile::at(target), keyring_};
    const auto old = io::fs().status(target);
    const auto verdict = old ? prove_copy(theirs, own) : binlog::history::CopyVerdict{};
    if (old && verdict.doubt == binlog::history::Doubt::damaged && keyring_ != nullptr && prove_copy(own, own).proof) {
      report(Severity::warning, cat(target, " stays as it is, since the archive's copy is not sound: ", verdict.cause));
      return false;
    }
    // The proof shows that the one begins with the other. It leaves out a torn tail, and the in-use flag.
    const auto is_same = [&] {
      return file.log && old->size == file.log->size &&
             binlog::history::stored_bytes_begin_with(theirs.file, own.file) &&
             LogFile::open_locked(own.file).header().encode() == log.header().encode() && own.file.has_manifest();
    };
    if (verdict.proof && is_same() && prove_copy(own, theirs).proof) {
      meter_.advance(old->size);
      return true;
    }

    const auto copy = download(log.disk_file(), target);
    if (const auto written = time_of(file); written != std::chrono::sys_seconds{}) copy->set_modified(written);
    if (!file.log) pull_records_before_logs(contents);  // The file may have grown since they were listed.
    if (old && !verdict.proof) set_aside.push_back(io::set_aside(target, io::Content::log, io::Disposal::unlinked));
    binlog::remove_manifest(directory_, file.name);
    io::publish_durably(*copy, target, old ? Overwrite::yes : Overwrite::no);
    return true;
  }

  /// Copies `source` into a pending file for `path`, which the caller publishes.
  std::unique_ptr<io::File> download(io::File& source, const io::Path& path) {
    auto copy = io::fs().create_pending(path);
    const std::uint64_t size = source.status().size;
    for (std::uint64_t at = 0; at < size; at += buffer_.size()) {
      const MutableBytes part = buffer_.bytes().first(std::min<std::uint64_t>(buffer_.size(), size - at));
      const std::size_t count = source.read(io::FileOffset{at}, part);
      if (count < part.size() && !source.fault().empty()) {
        throw Error(ErrorCode::damaged, cat(path.filename(), " is damaged: ", source.fault()),
                    "`binvault extract --allow-gaps URL` reads what there is");
      }
      copy->write(io::FileOffset{at}, part.first(count));
      copy->start_writeback(io::FileOffset{at}, count);
      meter_.advance(count);
      if (count < part.size()) break;
    }
    return copy;
  }

  /// A closed file's own time, or zero. Without an entry in the catalogue that takes a request, so the next files'
  /// times are asked for along with it.
  std::chrono::sys_seconds time_of(const ArchivedFile& file) {
    if (!file.log) return {};
    if (const auto outline = archive_.outline(file.name)) return outline->written;
    if (!times_.contains(file.name)) {
      const Archive::Snapshot contents = archive_.known();
      std::vector<const ArchivedFile*> next{&file};
      const ArchivedFile* end = contents->files.data() + contents->files.size();
      for (const ArchivedFile* other = contents->find(file.name);
           other != nullptr && ++other != end && next.size() < 8 * max_requests_at_once;) {
        if (other->log && !archive_.outline(other->name)) next.push_back(other);
      }
      std::vector<std::optional<Object>> found(next.size());
      overlap(next.size(), [&](std::size_t at) { found[at] = archive_.store().describe(next[at]->log->key); });
      times_.clear();
      for (std::size_t at = 0; at < next.size(); ++at) times_[next[at]->name] = found[at].value_or(Object{}).modified;
    }
    return times_[file.name];
  }

  void pull_manifest(const std::string& name) {
    const io::Path target = binlog::manifest_path(directory_, name);
    if (io::exists(target)) return;
    if (const auto sealed = archive_.read_manifest(name)) io::write_file(target, sealed->bytes(), Overwrite::no);
  }

  static constexpr binlog::Unreadable any_unreadable =
      binlog::Unreadable::missing | binlog::Unreadable::damaged | binlog::Unreadable::no_key;

  Archive& archive_;
  const io::Path directory_;
  Keyring* keyring_;
  binlog::ProgressMeter meter_;
  const Buffer buffer_{1U << 20};  // One for all files, since the heap does not reuse large aligned blocks well.
  std::map<std::string, std::chrono::sys_seconds> times_;
};

/// Marks the files whose pieces end short of the closed file that the catalogue records.
void note_lost_ends(Report& report, Archive& archive, const Contents& contents, const io::Path& directory) {
  for (FileReport& file : report.files) {
    const ArchivedFile* there = contents.find(file.name);
    if (there == nullptr || there->log || !file.passes() ||
        io::fs().status(directory / file.name).value_or(io::Status{}).size >= archive.closed_size(file.name)) {
      continue;
    }
    file.status = FileStatus::damaged;
    file.message = cat(file.name, " lacks its end: the closed file is missing from the archive");
  }
}

/// The report of a pull without a keyring, which can find gaps only by the files' names.
Report report_by_names(const std::vector<binlog::FileRef>& files, const io::Path& directory) {
  Report report;
  for (std::size_t place = 0; place < files.size(); ++place) {
    if (place > 0 && !binlog::history::are_neighbours(*files[place - 1], *files[place])) {
      const std::string name = files[place - 1]->origin->next().to_string();
      report.files.push_back({.name = name, .status = FileStatus::missing, .message = name + " is not in the archive"});
    }
    FileReport& file = report.files.emplace_back(FileReport{files[place]->name});
    if (io::exists(directory / file.name)) continue;
    file.status = FileStatus::missing;
    file.message = file.name + " is not in the archive";
  }
  return report;
}

}  // namespace

Report pull(const std::string& url, const std::filesystem::path& directory, Keyring* keyring, const Progress& progress,
            const Assurance& assurance) {
  return pull(url, directory, keyring, progress, assurance, {});
}

Report pull(const std::string& url, const std::filesystem::path& directory, Keyring* keyring, const Progress& progress,
            const Assurance& assurance, const StoreOptions& store) {
  return pull(locate(url, store), directory, keyring, progress, assurance);
}

Report pull(const Location& location, const std::filesystem::path& directory, Keyring* keyring,
            const Progress& progress, const Assurance& assurance) {
  const auto archive = std::make_shared<Archive>(location);
  std::vector<Object> completeness = archive->store().list(completeness_records, "");
  if (!completeness.empty()) completeness.erase(completeness.begin(), completeness.end() - 1);
  archive->read_catalogue(keyring);
  const Archive::Snapshot contents = archive->known();
  const Claim writer = archive->claim().value_or(Claim{});
  if (contents->files.empty()) throw Error(ErrorCode::not_found, cat(location.url, " has no logs yet"));
  // The wrong keyring fails before anything is made. Damage to the last file must not keep the others from coming.
  const auto open_last = [&] { return LogFile::open(archive->file(contents->files.back().name), keyring); };
  if (keyring != nullptr) static_cast<void>(tolerate(binlog::Unreadable::damaged, open_last));

  io::make_directories(directory);
  check_target(directory, location.url);
  const auto lock = binlog::lock_log_directory(directory, keyring, Force::yes);
  PullNote{location.url, cat(contents->claims, '/', writer.writer), Uuid::random().to_string()}.save(directory);
  if (writer.mirror && !binlog::is_mirror(directory)) binlog::mark_as_mirror(directory);
  binlog::make_manifest_folder(directory);
  // The index goes first, so that a pull that was cut short shows what it lacks. It keeps what the archive has pruned
  // since.
  const std::string index_name = binlog::LogName::parse(contents->files.back().name)->base + ".index";
  const std::vector<binlog::FileRef> files = archive->files_with_lost(*contents);
  std::set<std::string> names;
  for (const binlog::FileRef& file : files) names.insert(file->name);
  binlog::Index index;
  std::vector<io::Path> old_indexes;
  for (const binlog::FoundSet& set : binlog::sets_in(directory)) {
    const auto is_there = [&](const binlog::IndexEntry& entry) { return names.contains(entry.name); };
    index.insert(index.end(), set.entries.begin(), std::ranges::find_if(set.entries, is_there));
    if (set.has_index && set.index_path.filename() != index_name) old_indexes.push_back(set.index_path);
  }
  for (const binlog::FileRef& file : files) index.push_back(binlog::IndexEntry::beside_index(file->name));
  binlog::write_index(directory / index_name, index);
  for (const io::Path& old : old_indexes) io::fs().remove(old);

  Downloader downloader(*archive, directory, keyring, progress);
  downloader.pull(*contents, assurance);
  downloader.pull_records(completeness, *contents);
  Report report = keyring != nullptr ? verify(directory, keyring, progress, {.expect_head = assurance.expect_head})
                                     : report_by_names(files, directory);
  note_lost_ends(report, *archive, *contents, directory);
  report.set_aside = std::move(downloader.set_aside);
  return report;
}

}  // namespace binvault::archive
