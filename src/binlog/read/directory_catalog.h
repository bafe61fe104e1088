#pragma once

#include <map>

#include "binlog/history/compare.h"
#include "binlog/history/file_order.h"
#include "binlog/read/catalog.h"

namespace binvault::binlog {

/// A set of logs as the directory shows it, at rest or under another process's writer.
class DirectoryCatalog final : public Catalog {
 public:
  DirectoryCatalog(const history::Series& series, std::shared_ptr<Keyring> keyring, const Assurance& assurance);

  LogKind kind() override;
  std::vector<FileRef> files() override;
  Extent extent(const StoredFile& file) override;
  Committed committed() override;
  [[nodiscard]] history::Lineage lineage() const noexcept override { return history::Lineage::unknown; }
  std::optional<history::Break> reset() override;

 private:
  void before_waiting() override;
  void adopt(const FoundSet& set);
  void adopt(std::vector<FileRef> files);
  void refresh();
  [[nodiscard]] FileRef after(const StoredFile& file) const;

  std::mutex mutex_;
  FoundSet set_;
  std::optional<io::Status> index_status_;
  std::vector<FileRef> files_;
  std::map<std::string, std::size_t> places_;
  history::ResetDetector reset_detector_;
  std::optional<LogKind> kind_;
  /// Finding the end takes a pass over the last file, so it is kept while that file stays as it is.
  std::optional<std::pair<io::Status, Committed>> committed_;
  std::unique_ptr<io::Guard> watch_;  // Last, since its thread uses the rest.
};

}  // namespace binvault::binlog
