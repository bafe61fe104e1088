#include "archive/maintenance/pull.h"

#include "archive/read/archive.h"
#include "base/cat.h"
#include "base/text.h"
#include "binlog/history/chain.h"
#include "binlog/history/compare.h"
#include "binlog/history/manifest_checks.h"
#include "binlog/maintenance/directory_lock.h"
#include "binlog/storage/manifest_folder.h"
#include "binlog/storage/mirror_mark.h"
#include "binlog/storage/progress_meter.h"
#include "binvault/archive.h"
#include "binvault/files.h"
#include "io/files.h"
#include "io/set_aside.h"

namespace binvault::archive {
namespace {

void check_target(const io::Path& directory, const std::string& url) {
  const auto note = PullNote::load(directory);
  const bool unused = !directory_uuid(directory);
  if (binlog::sets_in(directory).empty() || (unused && note && note->url == url)) return;
  throw Error(ErrorCode::exists, cat(directory, " has logs of its own"), "pull into an empty directory");
}

/// Copies `source` into a pending file for `path`, which the caller publishes.
std::unique_ptr<io::File> download(io::File& source, const io::Path& path, binlog::ProgressMeter& meter) {
  auto copy = io::fs().create_pending(path);
  const std::uint64_t size = source.status().size;
  const Buffer piece(1U << 20);
  for (std::uint64_t at = 0; at < size; at += piece.size()) {
    const MutableBytes part = piece.bytes().first(std::min<std::uint64_t>(piece.size(), size - at));
    const std::size_t count = source.read(io::FileOffset{at}, part);
    if (count < part.size() && !source.fault().empty()) {
      throw Error(ErrorCode::damaged, cat(path.filename(), " is damaged: ", source.fault()),
                  "`binvault extract --allow-gaps URL` reads what there is");
    }
    copy->write(io::FileOffset{at}, part.first(count));
    copy->start_writeback(io::FileOffset{at}, count);
    meter.advance(count);
    if (count < part.size()) break;
  }
  return copy;
}

class Downloader {
 public:
  Downloader(Archive& archive, io::Path directory, Keyring* keyring, const Progress& progress)
      : archive_(archive), directory_(std::move(directory)), keyring_(keyring), meter_(progress) {}

  void pull(const Contents& contents, const Assurance& assurance) {
    for (const ArchivedFile& file : contents.files) meter_.expect(archive_.file(file.name));
    for (const ArchivedFile& file : contents.files) {
      const binlog::StoredFile source = archive_.file(file.name);
      const binlog::LogFile log =
          keyring_ != nullptr ? binlog::LogFile::open(source, keyring_) : binlog::LogFile::open_locked(source);
      const bool last = &file == &contents.files.back();
      const auto unproven =
          keyring_ != nullptr ? binlog::history::judge_assurance(source, log, last, assurance) : std::nullopt;
      if (unproven) throw unproven->to_error();
      pull_log(file, log);
      if (file.manifest) pull_manifest(file.name);
    }
    meter_.finish();
  }

  std::vector<io::Path> set_aside;

 private:
  void pull_log(const ArchivedFile& file, const binlog::LogFile& log) {
    const binlog::StoredFile source = archive_.file(file.name);
    const io::Path target = directory_ / file.name;
    const auto old = io::fs().status(target);
    const bool continues = old && binlog::history::seems_to_continue(source, binlog::StoredFile::at(target), keyring_);
    // A closed file gets its manifest last, so one that has it is whole.
    if (continues && file.log && old->size == file.log->size &&
        io::exists(binlog::manifest_path(directory_, file.name))) {
      return meter_.advance(old->size);
    }
    const auto copy = download(log.disk_file(), target, meter_);
    const auto written = file.log ? archive_.store().describe(file.log->key) : std::nullopt;
    if (written && written->modified != std::chrono::sys_seconds{}) copy->set_modified(written->modified);
    if (old && !continues) set_aside.push_back(io::set_aside(target, io::Content::log, io::Disposal::unlinked));
    binlog::remove_manifest(directory_, file.name);
    io::publish_durably(*copy, target, old ? Overwrite::yes : Overwrite::no);
  }

  void pull_manifest(const std::string& name) {
    const io::Path target = binlog::manifest_path(directory_, name);
    if (io::exists(target)) return;
    if (const auto sealed = archive_.read_manifest(name)) io::write_file(target, sealed->bytes(), Overwrite::no);
  }

  Archive& archive_;
  const io::Path directory_;
  Keyring* keyring_;
  binlog::ProgressMeter meter_;
};

/// The report of a pull without a keyring, which can find gaps only by the files' numbers.
Report report_by_names(const std::vector<binlog::FileRef>& files) {
  Report report;
  for (std::size_t place = 0; place < files.size(); ++place) {
    if (place > 0 && !binlog::history::are_neighbours(*files[place - 1], *files[place])) {
      const std::string name = files[place - 1]->origin->next().to_string();
      report.files.push_back({.name = name, .status = FileStatus::missing, .message = name + " is not in the archive"});
    }
    report.files.push_back({files[place]->name});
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
  const Archive::Snapshot contents = archive->known();
  const Claim writer = archive->claim().value_or(Claim{});
  if (contents->files.empty()) throw Error(ErrorCode::not_found, cat(location.url, " has no logs yet"));
  if (keyring != nullptr) static_cast<void>(binlog::LogFile::open(archive->file(contents->files.back().name), keyring));

  io::make_directories(directory);
  check_target(directory, location.url);
  const auto lock = binlog::lock_log_directory(directory, keyring, Force::yes);
  PullNote{location.url, cat(contents->claims, '/', writer.writer), Uuid::random().to_string()}.save(directory);
  if (writer.mirror && !binlog::is_mirror(directory)) binlog::mark_as_mirror(directory);
  binlog::make_manifest_folder(directory);
  // The index goes first, so that a pull that was cut short shows what it lacks. It keeps what the archive has pruned
  // since.
  const std::string index_name = binlog::LogName::parse(contents->files.back().name)->base + ".index";
  binlog::Index index;
  std::vector<io::Path> old_indexes;
  for (const binlog::FoundSet& set : binlog::sets_in(directory)) {
    const auto is_there = [&](const binlog::IndexEntry& entry) { return contents->find(entry.name) != nullptr; };
    index.insert(index.end(), set.entries.begin(), std::ranges::find_if(set.entries, is_there));
    if (set.has_index && set.index_path.filename() != index_name) old_indexes.push_back(set.index_path);
  }
  for (const ArchivedFile& file : contents->files) index.push_back(binlog::IndexEntry::beside_index(file.name));
  binlog::write_index(directory / index_name, index);
  for (const io::Path& old : old_indexes) io::fs().remove(old);

  Downloader downloader(*archive, directory, keyring, progress);
  downloader.pull(*contents, assurance);
  Report report = keyring != nullptr ? verify(directory, keyring, progress, {.expect_head = assurance.expect_head})
                                     : report_by_names(archive->files(*contents));
  report.set_aside = std::move(downloader.set_aside);
  return report;
}

}  // namespace binvault::archive
