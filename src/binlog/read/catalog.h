#pragma once

#include <condition_variable>
#include <memory>
#include <mutex>
#include <stop_token>

#include "base/logger.h"
#include "binlog/history/break.h"
#include "binlog/history/forks.h"
#include "binlog/history/start_file.h"
#include "binlog/scan/scanner.h"
#include "binvault/reader.h"

namespace binvault::binlog {

/// How far a file may be read.
struct Extent {
  std::uint64_t limit = Scanner::no_limit;
  FileRef next{};        ///< The file after this one. Once there is one, this file will not grow.
  bool vouched = false;  ///< A writer knows that no transaction or event is cut at the limit.
  bool watched = false;  ///< Another process may remove or replace the file, so readers must check for that.
};

struct Committed {
  Position end{};
  GtidSet gtids{};
};

/// What readers know of a set of logs. Any thread may call.
class Catalog {
 public:
  explicit Catalog(std::shared_ptr<Keyring> keyring, Assurance assurance = {})
      : keyring_(std::move(keyring)), assurance_(std::move(assurance)) {}
  virtual ~Catalog() = default;

  [[nodiscard]] static const std::shared_ptr<Catalog>& of(const LogView& view) noexcept { return view.catalog_; }
  [[nodiscard]] static LogView view(std::shared_ptr<Catalog> catalog) { return LogView(std::move(catalog)); }

  [[nodiscard]] Keyring* keyring() const noexcept { return keyring_.get(); }
  [[nodiscard]] const Assurance& assurance() const noexcept { return assurance_; }
  /// The logger that was current when the catalog was made. Its readers' messages go there.
  [[nodiscard]] const Logger& logger() const noexcept { return logger_; }
  [[nodiscard]] virtual LogKind kind() = 0;
  /// Oldest first. Only a mirror that is yet to hear from its source has none.
  [[nodiscard]] virtual std::vector<FileRef> files() = 0;
  /// Like `files`, but throws `locked`, the code for "try again later", if there are none.
  [[nodiscard]] std::vector<FileRef> files_to_read();
  [[nodiscard]] virtual Extent extent(const StoredFile& file) = 0;
  [[nodiscard]] virtual Committed committed() = 0;
  [[nodiscard]] virtual history::Lineage lineage() const noexcept = 0;
  /// Never null. It is the same object for as long as nothing can have changed.
  [[nodiscard]] virtual std::shared_ptr<const history::Forks> forks() = 0;
  /// The committed GTIDs or, if the files end before the last fork, those that the fork kept.
  [[nodiscard]] GtidSet gtids_of_history();
  /// `LogView::abandoned`.
  [[nodiscard]] GtidSet abandoned();
  /// The break, if the logs were reset since the catalog first listed them.
  [[nodiscard]] virtual std::optional<history::Break> reset() { return std::nullopt; }

  /// Sleeps until there is a change that `seen` does not count, and updates `seen`. False on a timeout or a stop.
  bool wait(std::uint64_t& seen, std::chrono::milliseconds timeout, const std::stop_token& stop);

 protected:
  void announce_change();
  virtual void before_waiting() {}

 private:
  std::shared_ptr<Keyring> keyring_;
  const Assurance assurance_;
  const Logger logger_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::uint64_t changes_ = 1;
};

}  // namespace binvault::binlog
