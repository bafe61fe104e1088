#pragma once

#include <atomic>

#include "archive/layout/claim.h"
#include "archive/read/file_prefetcher.h"
#include "binlog/storage/log_storage.h"

namespace binvault::archive {

class Catalogue;
class ReaderListing;

/// One archive: its store, and what was last seen there. As a `LogStorage` it gives each closed log and each log that
/// is still in pieces as a file. Make it with `std::make_shared`. Any thread may call.
///
/// The first call of `read_catalogue` or `list` makes it a reader's. From then on it answers from the catalogue where
/// it can, and its contents leave out the pieces of closed files.
class Archive final : public binlog::LogStorage {
 public:
  static constexpr std::chrono::milliseconds refresh_interval{250};

  using Snapshot = std::shared_ptr<const Contents>;

  /// Sends no request. `root` is the URL under which a user names the logs, if that is not the archive's own.
  explicit Archive(const Location& location, const Cancelled& cancelled = {}, const std::string& root = {});
  Archive(const Archive&) = delete;
  Archive& operator=(const Archive&) = delete;
  ~Archive() override;

  [[nodiscard]] const Location& location() const noexcept { return location_; }

  [[nodiscard]] ObjectStore& store() const noexcept { return *store_; }
  [[nodiscard]] Fetcher& fetcher() noexcept { return fetcher_; }
  [[nodiscard]] FilePrefetcher& prefetcher() noexcept { return prefetcher_; }

  /// The contents as they were last seen. The first look throws `not_found` if there is no archive.
  [[nodiscard]] Snapshot known();
  /// The contents as of at most `refresh_interval` ago. While a watch runs, as of that watch's last look.
  [[nodiscard]] Snapshot recent();
  /// The contents from a whole listing that is newer than `outdated`.
  Snapshot anew(const Snapshot& outdated = {});
  /// The writer's claim, as of the last listing.
  [[nodiscard]] std::optional<Claim> claim() const;
  [[nodiscard]] std::vector<binlog::FileRef> files(const Contents& contents);
  /// The same, with the files that the catalogue names and the archive has lost.
  [[nodiscard]] std::vector<binlog::FileRef> files_with_lost(const Contents& contents);
  /// The size that the catalogue has for a closed file, or 0.
  [[nodiscard]] std::uint64_t closed_size(const std::string& name) const;

  void read_catalogue(Keyring* keyring) override;
  std::shared_ptr<const binlog::FileOutline> outline(const std::string& name) override;
  std::vector<binlog::FileSet> list(const io::Path& path) override;
  bool refresh(binlog::FileSet& file_set) override;
  std::optional<io::Status> status(const std::string& name) override;
  std::unique_ptr<io::File> open(const std::string& name, io::Access access) override;
  bool has_manifest(const std::string& name) override;
  std::optional<Buffer> read_manifest(const std::string& name) override;
  std::vector<binlog::RecordName> list_records(const std::string& kind) override;
  Buffer read_record(const binlog::RecordName& name) override;
  /// While the store fails, readers see no news, and a warning says so.
  std::unique_ptr<io::Guard> watch(std::function<void()> changed) override;

 private:
  using Clock = std::chrono::steady_clock;
  class Watch;
  enum class Scope { whole, news };
  /// One kind's listing. A record goes up before the bytes that need it, so this has all that `contents` need.
  struct Records {
    Snapshot contents{};
    Clock::time_point listed{};
    std::map<binlog::RecordName, Object> objects{};
  };

  [[nodiscard]] Snapshot snapshot() const;
  [[nodiscard]] std::shared_ptr<const Catalogue> catalogue() const;
  void poll();
  [[nodiscard]] bool catch_up();
  void list_again(Scope scope);
  void warn_of_lost_files(const Contents& contents) const;
  void publish();
  [[nodiscard]] std::shared_ptr<Archive> shared() { return std::static_pointer_cast<Archive>(shared_from_this()); }

  const Location location_;

  std::atomic<bool> closing_ = false;
  std::atomic<unsigned> watches_ = 0;
  const std::shared_ptr<ObjectStore> store_;

  std::mutex listing_mutex_;                             // Held while the store is asked.
  std::unique_ptr<const ReaderListing> reader_listing_;  // Null unless this is a reader's.
  Listing listing_;
  Clock::time_point listed_;
  Clock::time_point polled_;
  mutable std::mutex mutex_;
  Snapshot contents_;
  std::optional<Claim> claim_;
  std::vector<Object> marks_;  // The listing of `meta`, which orders the files.
  std::shared_ptr<const Catalogue> catalogue_;
  std::map<std::string, Records> records_;  // By kind.
  Fetcher fetcher_;
  FilePrefetcher prefetcher_{fetcher_};
};

}  // namespace binvault::archive
