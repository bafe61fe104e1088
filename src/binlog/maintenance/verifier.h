#pragma once

#include "binlog/history/chain.h"
#include "binlog/maintenance/parallel_scans.h"
#include "binlog/storage/records.h"

namespace binvault::binlog {

/// Checks logs one file at a time, and builds the report.
class Verifier {
 public:
  /// Whether to read every file's content, or to take what a file holds from its manifest.
  enum class Depth { content, manifests };

  explicit Verifier(Keyring* keyring, Assurance assurance = {}, Depth depth = Depth::content)
      : keyring_(keyring), assurance_(std::move(assurance)), depth_(depth) {}

  /// Give each set's files in order. `tap` gets the file's whole plain stream, and what it throws goes through.
  /// A file that cannot be read is in the report, or throws if `must_read`.
  /// Returns whether the file's own bytes are sound, whatever breaks there are around it.
  /// `early` is a finished scan of the file. If it is used, `tap` gets nothing.
  bool check(const StoredFile& file, bool last_of_set, const ByteSink& tap, bool must_read,
             std::optional<ParallelScan> early = {});
  /// Lists a file as sound without reading it. Call it only before the first `check` of the same set.
  void pass_over(const StoredFile& file) { report_.files.push_back({file.name}); }
  [[nodiscard]] bool last_passes() const noexcept { return report_.files.back().passes(); }
  /// Adds a break that the caller has found, such as one between these files and others.
  void note(const history::Break& found);
  [[nodiscard]] Report finish();

 private:
  void judge_content(Scanner& scanner, const FileScan& scan, bool last_of_set);
  void judge_manifest(const LogFile& log);
  void judge_records(const LogFile& log);
  void mark(const std::string& blamed, const history::Break& found);

  Keyring* keyring_;
  const Assurance assurance_;
  const Depth depth_;
  Report report_;
  GtidSet relay_gtids_;
  bool any_binary_ = false;
  bool within_set_ = false;
  std::optional<FileReport> suspect_;  // A file's report from before the next file's manifest contradicted it.
  TransactionTracker tracker_;
  history::Chain chain_;
  RecordIndex records_;
};

}  // namespace binvault::binlog
