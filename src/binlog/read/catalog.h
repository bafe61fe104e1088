#pragma once

#include <condition_variable>
#include <memory>
#include <mutex>
#include <stop_token>

#include "binlog/scan/scanner.h"
#include "binvault/reader.h"

namespace binvault::binlog {

struct CatalogFile {
  io::Path path{};
  std::string name{};
  std::uint64_t ordinal = 0;  ///< Rises from file to file in a writer's catalog.
};

/// A writer purges no file that is referred to, nor any later one.
using FileRef = std::shared_ptr<const CatalogFile>;

/// How far a file may be read.
struct Extent {
  std::uint64_t limit = Scanner::no_limit;
  FileRef next{};        ///< If there is one, the file will not grow any more.
  bool vouched = false;  ///< A writer knows that no transaction or event is cut at the limit.
};

struct Committed {
  Position end{};
  GtidSet gtids{};
};

/// What readers know of a set of logs. Any thread may call.
class Catalog {
 public:
  explicit Catalog(std::shared_ptr<Keyring> keyring) : keyring_(std::move(keyring)) {}
  virtual ~Catalog() = default;

  [[nodiscard]] Keyring* keyring() const noexcept { return keyring_.get(); }
  [[nodiscard]] virtual LogKind kind() = 0;
  /// Oldest first, and never none.
  [[nodiscard]] virtual std::vector<FileRef> files() = 0;
  [[nodiscard]] virtual Extent extent(const CatalogFile& file) = 0;
  [[nodiscard]] virtual Committed committed() = 0;

  /// Sleeps until there is a change that `seen` does not count, and updates that. False on a timeout or a stop.
  bool wait(std::uint64_t& seen, std::chrono::milliseconds timeout, const std::stop_token& stop);

 protected:
  void announce_change();
  virtual void before_waiting() {}

 private:
  std::shared_ptr<Keyring> keyring_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::uint64_t changes_ = 1;
};

}  // namespace binvault::binlog
