#pragma once

#include <map>

#include "binlog/history/file_order.h"
#include "binlog/history/reset_detector.h"
#include "binlog/read/catalog.h"

namespace binvault::binlog {

/// A set of logs as its storage shows it, at rest or under another process's writer. Its readers see what that writer
/// has written, synced or not, and hold up no purge: if a file goes before they reach it, they fail and name it.
class StorageCatalog final : public Catalog {
 public:
  StorageCatalog(FileSet file_set, std::shared_ptr<Keyring> keyring, const Assurance& assurance);

  LogKind kind() override;
  std::vector<FileRef> files() override;
  Extent extent(const StoredFile& file) override;
  Committed committed() override;
  [[nodiscard]] history::Lineage lineage() const noexcept override { return history::Lineage::unknown; }
  std::shared_ptr<const history::Forks> forks() override;
  std::optional<history::Break> reset() override;

 private:
  void before_waiting() override;
  void note_files();
  void refresh();
  [[nodiscard]] FileRef after(const StoredFile& file) const;

  std::mutex mutex_;
  FileSet file_set_;
  std::map<std::string, std::size_t> places_;
  history::ResetDetector reset_detector_;
  std::optional<LogKind> kind_;
  std::shared_ptr<const history::Forks> forks_;  // Null until it is asked for. Only a new file can bring a new fork.
  /// Finding the logs' end takes a scan of the last file, so the result is kept until that file's status changes.
  std::optional<std::pair<io::Status, Committed>> committed_;
  std::unique_ptr<io::Guard> watch_;  // Last, since its thread uses the rest.
};

/// A view of each set, once the sets have shown the head that `assurance` may expect.
[[nodiscard]] std::vector<LogView> open_views(const std::vector<FileSet>& sets, const std::shared_ptr<Keyring>& keyring,
                                              const Assurance& assurance);

}  // namespace binvault::binlog
