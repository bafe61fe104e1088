#pragma once

#include "binlog/history/chain.h"
#include "binlog/maintenance/parallel_scans.h"

namespace binvault::binlog {

/// Builds a report, one file at a time.
class Verifier {
 public:
  /// Whether it reads a file whose manifest tells what it holds.
  enum class Depth { content, manifests };

  explicit Verifier(Keyring* keyring, Assurance assurance = {}, Depth depth = Depth::content)
      : keyring_(keyring), assurance_(std::move(assurance)), depth_(depth) {}

  /// Give each set's files in order. `tap` gets the file's whole plain stream, and what it throws goes through.
  /// A file that cannot be read is in the report, or throws if `must_read`.
  /// Returns whether the file's own bytes are sound, whatever breaks there are around it.
  /// `early` may save reading the file, and the tap then gets none of its events.
  bool check(const StoredFile& file, bool last_of_set, const ByteSink& tap, bool must_read,
             std::optional<ParallelScan> early = {});
  /// Lists a file that comes before all of its set that are checked, and that the caller vouches for.
  void pass_over(const StoredFile& file) { report_.files.push_back({file.name}); }
  [[nodiscard]] bool last_passes() const noexcept { return report_.files.back().passes(); }
  /// Adds a break that the caller has found, such as one between these files and others.
  void note(const history::Break& found);
  [[nodiscard]] Report finish();

 private:
  void judge_content(Scanner& scanner, const FileScan& scan, bool last_of_set);
  void judge_manifest(const LogFile& log);
  void mark(const std::string& name, const history::Break& found);
  void end_set();

  Keyring* keyring_;
  const Assurance assurance_;
  const Depth depth_;
  Report report_;
  GtidSet relay_gtids_;
  bool any_binary_ = false;
  bool within_set_ = false;
  std::optional<FileReport> suspect_;  // As it was before the next file's manifest contradicted it.
  TransactionTracker tracker_;
  history::Chain chain_;
};

}  // namespace binvault::binlog
