#pragma once

#include <deque>

#include "binlog/read/catalog.h"

namespace binvault::binlog {

/// What a writer in this process shows its readers. A reader holds a reference to its file, and a purge stops there.
class LiveCatalog final : public Catalog {
 public:
  LiveCatalog(LogKind kind, std::shared_ptr<Keyring> keyring, history::Lineage lineage)
      : Catalog(std::move(keyring)), kind_(kind), lineage_(lineage) {}

  LogKind kind() override { return kind_; }
  std::vector<FileRef> files() override;
  Extent extent(const StoredFile& file) override;
  Committed committed() override;
  [[nodiscard]] history::Lineage lineage() const noexcept override { return lineage_; }
  std::shared_ptr<const history::Forks> forks() override;

  /// Lets readers see the newest file up to `end`. `serial` rises from state to state, since two threads may come out
  /// of order.
  void publish(std::uint64_t serial, std::uint64_t end, GtidSet gtids);
  /// Adds a file that takes no commits.
  void add_closed(const io::Path& path);
  /// Adds the new newest file, and publishes its end in the same step. With `alone`, readers lose all the others.
  void add_current(const io::Path& path, bool alone, std::uint64_t serial, std::uint64_t end, GtidSet gtids);

  /// Call it before the file that begins a new fork is added.
  void set_forks(history::Forks forks);
  /// A copy has taken the name of the newest file, which readers may have open.
  void note_replacement();

  /// How many of the oldest files, up to `count`, nobody refers to.
  [[nodiscard]] std::size_t count_free(std::size_t count);
  /// Hides the oldest `count` files, if they are still free.
  [[nodiscard]] std::vector<FileRef> take_oldest(std::size_t count);
  void put_back(const std::vector<FileRef>& files);

 private:
  [[nodiscard]] std::size_t count_free_locked(std::size_t count) const;
  void add_locked(const io::Path& path);

  const LogKind kind_;
  const history::Lineage lineage_;
  std::mutex mutex_;
  std::deque<FileRef> files_;
  std::uint64_t next_ordinal_ = 0;
  std::uint64_t serial_ = 0;
  std::uint64_t end_ = 0;
  GtidSet gtids_;
  std::shared_ptr<const history::Forks> forks_ = std::make_shared<history::Forks>();
  std::optional<std::uint64_t> replaced_;  // The ordinal of the last file that a copy replaced.
};

}  // namespace binvault::binlog
