#include "binlog/write/log_writer.h"

#include "base/cat.h"
#include "base/text.h"
#include "binlog/history/relay_spans.h"
#include "binlog/maintenance/purge.h"
#include "binlog/manifest/manifest_writer.h"
#include "binlog/storage/manifest_folder.h"
#include "binlog/storage/records.h"
#include "binvault/diagnostics.h"
#include "io/files.h"

namespace binvault::binlog {

LogWriter::LogWriter(LogKind kind, const RecoveredSet& set, const LogOptions& options)
    : kind_(kind),
      directory_(set.directory),
      // A mirror's previous GTIDs come from MySQL, which resets them after a failed start, so they may not be
      // continuous.
      catalog_(std::make_shared<LiveCatalog>(
          kind, options.keyring, options.mirror ? history::Lineage::unknown : history::Lineage::one_writer)),
      index_path_(set.index_path),
      index_(set.entries),
      tail_(*catalog_, options.sync_every, set.gtids) {
  for (const IndexEntry& entry : index_) catalog_->add_closed(directory_ / entry.name);
}

void LogWriter::name_index(const std::string& base) {
  const std::lock_guard indexing(index_mutex_);
  index_path_ = directory_ / cat(base, ".index");
}

std::shared_ptr<LogFile> LogWriter::create_file(const std::string& name, const std::string& key_id) const {
  if (const auto first = LogName::parse(name); first && first->base != records_swept_base_) {
    remove_records_from(directory_, *first);
    records_swept_base_ = first->base;
  }
  // The writer keeps no master key: whether one stays in memory is up to the keyring.
  std::optional<keyring::MasterKey> key;
  if (!key_id.empty()) key = keyring::fetch_master_key(catalog_->keyring(), key_id, name);
  auto file = std::make_shared<LogFile>(LogFile::create(directory_ / name, key ? &*key : nullptr));
  ManifestBuilder::attach(*file, ManifestBuilder::Flag::will_be_cleared);
  // The folder tells recovery that files here should have manifests.
  if (key && !io::exists(directory_ / manifest_folder)) make_manifest_folder(directory_);
  return file;
}

void LogWriter::write_current_manifest() noexcept {
  const LogFile& file = *tail_.file();
  const std::optional<ManifestLink> before = std::exchange(last_closed_, std::nullopt);
  try {
    ManifestBuilder* builder = ManifestBuilder::of(file);
    if (builder == nullptr) return;
    Manifest manifest = builder->finish();
    if (before) {
      manifest.previous = *before;
    } else {
      const std::vector<FileRef> files = catalog_->files();
      manifest.previous = link_before(files, files.size() - 1, catalog_->keyring());
    }
    last_closed_ = manifest.manifest_link(file.password());
    save_manifest(directory_, manifest, file.password());
    report(Severity::info, cat("closed ", file.name(), "; the head is ", to_hex(last_closed_->head)));
  } catch (const std::exception& error) {
    report(Severity::warning,
           cat(file.name(), " has no manifest: ", error.what(), "; `binvault manifest build` makes one"));
  }
}

void LogWriter::switch_file(std::shared_ptr<LogFile> file, std::uint64_t size, const std::function<void()>& end_current,
                            const std::optional<GtidSet>& purged) {
  const std::string name = file->name();
  try {
    if (const auto first = LogName::parse(name); first && first->base != std::exchange(swept_base_, first->base)) {
      remove_manifests_from(directory_, *first);
    }
    // Recovery removes a file without transactions that the index lacks, so until the index has it, nothing counts.
    file->disk_file().publish(Overwrite::no);
    io::fs().sync_directory(directory_);
    if (tail_.file() != nullptr) end_current();

    const std::lock_guard indexing(index_mutex_);
    const Index dropped = purged ? std::exchange(index_, {}) : Index{};
    index_.push_back(IndexEntry::beside_index(name));
    if (index_size_) index_size_ = purged ? std::nullopt : append_to_index(index_path_, *index_size_, index_.back());
    if (!index_size_) {
      write_index_and_remove(index_path_, index_, dropped);
      index_size_ = size_on_disk(index_);
    }
    if (purged) tail_.gtids() = *purged;
    tail_.switch_to(std::move(file), directory_ / name, size, purged.has_value());
  } catch (const std::exception& error) {
    tail_.fail(error);
    throw;
  }
}

std::vector<std::string> LogWriter::purge(const PurgeRule& rule) {
  static_cast<void>(tail_.lock());
  std::unique_lock indexing(index_mutex_);
  const Index snapshot = index_;
  indexing.unlock();
  const std::vector<Removal> asked = files_to_purge(directory_, snapshot, rule);
  std::size_t count = catalog_->count_free(asked.size());
  if (kind_ == LogKind::relay && count > 0) {
    // A relay transaction can span files. Keep the file in which it begins for as long as any later part of it is kept.
    tail_.wait(tail_.lock(), GroupCommit::Sync::by_policy);
    count = history::start_of_span(catalog_->files(), count, catalog_->keyring(), history::Growth::possible);
  }

  indexing.lock();
  const std::vector<FileRef> taken = catalog_->take_oldest(count);
  if (taken.empty()) return {};
  const Index dropped(index_.begin(), index_.begin() + std::ssize(taken));
  Index kept(index_.begin() + std::ssize(taken), index_.end());
  index_size_.reset();
  try {
    replace_index(index_path_, kept, dropped);
  } catch (...) {
    catalog_->put_back(taken);
    throw;
  }
  index_ = kept;
  indexing.unlock();
  finish_removal(index_path_, kept);
  report_removals(std::span(asked).first(taken.size()));
  return names_of(dropped);
}

}  // namespace binvault::binlog
