#pragma once

#include <map>

#include "binlog/files/discovery.h"
#include "binlog/read/catalog.h"

namespace binvault::binlog {

/// A set of logs as the directory shows it, at rest or under another process's writer.
class DirectoryCatalog final : public Catalog {
 public:
  DirectoryCatalog(const FoundSet& set, std::shared_ptr<Keyring> keyring);

  LogKind kind() override;
  std::vector<FileRef> files() override;
  Extent extent(const CatalogFile& file) override;
  Committed committed() override;

 private:
  void before_waiting() override;
  void adopt(const FoundSet& set);
  void refresh();
  [[nodiscard]] FileRef after(const CatalogFile& file) const;

  std::mutex mutex_;
  FoundSet set_;
  std::optional<io::Status> index_status_;
  std::vector<FileRef> files_;
  std::map<std::string, std::size_t> places_;
  std::optional<LogKind> kind_;
  /// Finding the end takes a pass over the last file, so it is kept while that file stays as it is.
  std::optional<std::pair<io::Status, Committed>> committed_;
  std::unique_ptr<io::Guard> watch_;  // Last, since its thread uses the rest.
};

}  // namespace binvault::binlog
