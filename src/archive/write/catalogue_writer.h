#pragma once

#include <map>
#include <mutex>

#include "archive/read/archive.h"
#include "archive/read/catalogue.h"

namespace binvault::archive {

/// Keeps an archive's catalogue up with its closed files. It overwrites nothing. Any thread may call.
class CatalogueWriter {
 public:
  /// Sends no request. The archive and the keyring must outlive it.
  CatalogueWriter(Archive& archive, Keyring* keyring, bool append_only)
      : archive_(archive), keyring_(keyring), append_only_(append_only) {}

  /// Notes a closed file that is in the archive by now, with the header of `log` and with this manifest. `uploaded` is
  /// what `ObjectStore::describe` says of it. Sends no request, and ignores a plain file.
  void add(const binlog::LogFile& log, Bytes sealed_manifest, const Object& uploaded);
  /// Whether `flush` has work to do.
  [[nodiscard]] bool due() const;
  /// Writes what was added. The first call also gives an entry to each closed file that lacks one, if it can be read.
  void flush();

 private:
  /// An entry that still lacks its link and its seal.
  struct Draft {
    CatalogueEntry entry;
    binlog::Manifest abridged;
    Secret password;
  };
  struct Segment {
    std::uint64_t number = 0;
    std::size_t size = 0;
    std::vector<CatalogueEntry> entries{};  // None once it is too large to be merged.
  };

  [[nodiscard]] static std::optional<Draft> draft(const binlog::LogFile& log,
                                                  const std::shared_ptr<const binlog::Manifest>& manifest,
                                                  std::uint64_t manifest_size, const Object& uploaded);
  void catch_up();
  [[nodiscard]] std::vector<const ArchivedFile*> adopt(const Catalogue& catalogue, const Contents& contents);
  void rebuild(std::span<const ArchivedFile* const> files);
  [[nodiscard]] std::size_t place_of(const std::string& name);
  void queue(const Draft& draft);
  void write_queued();
  void write_segment(Segment segment);

  Archive& archive_;
  Keyring* keyring_;
  const bool append_only_;

  mutable std::mutex drafts_mutex_;
  std::vector<Draft> drafts_;
  std::atomic<bool> caught_up_ = false;

  std::mutex mutex_;            // Held by `flush`, for all that follows.
  bool may_write_ = true;       // False for a catalogue of a later version.
  bool must_write_ = false;     // A segment is unreadable, and a new one must leave it out.
  bool needs_listing_ = false;  // A failure has lost drafts, so their files must be found in the archive.
  std::uint64_t newest_ = 0;
  std::vector<Segment> segments_;  // Oldest first.
  std::vector<std::string> superseded_;
  std::vector<CatalogueEntry> queued_;
  std::map<std::string, std::size_t> places_;     // The files' order.
  std::map<std::size_t, crypto::Block> digests_;  // Of the entries, by their files' places.
};

/// Removes the catalogue's segments that a later one has replaced, or that have only pruned files.
void tidy_catalogue(ObjectStore& store, const Contents& contents);

}  // namespace binvault::archive
