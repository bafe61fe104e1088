#pragma once

#include <memory>
#include <vector>

#include "binlog/read/catalog.h"

namespace binvault::binlog {

/// Which forks a reader takes if its selection stops before some of them.
enum class History {
  at_stop,  ///< Only the forks before the stop, so that the reader gives what the source had at that moment.
  latest,   ///< All forks, so that the reader gives nothing that today's source lacks.
};

/// The way that one selection takes through the forks of a log: which transactions they hide from it, and which of its
/// requests they make impossible.
class Branch {
 public:
  /// Narrows the selection to match: its stop to the first fork that it does not take, and for `abandoned` its GTIDs to
  /// those. `first` is the earliest file that it may read. Its stop position, if it has one, names a file.
  Branch(Catalog& catalog, Files files, std::size_t first, Selection& selection, History history);

  /// The place of the last fork before which the selection wants nothing, or 0.
  [[nodiscard]] std::size_t first_place(Files files, const Selection& selection) const;
  /// The place of the first fork after which the previous GTIDs no longer show what the selection wants, or the number
  /// of files. The search for the first file must end there.
  [[nodiscard]] std::size_t end_place(Files files) const;
  /// The GTIDs whose copies in this file are not part of the selected history.
  [[nodiscard]] GtidSet hidden_in(const StoredFile& file) const;
  /// Whatever stands in the way of the selection, as far as that shows before any file is read.
  [[nodiscard]] const std::vector<history::Break>& breaks() const noexcept { return breaks_; }
  /// Removes from `late_start` the GTIDs that forks abandoned, which need not be in the logs before `first`. False if
  /// that leaves none missing.
  [[nodiscard]] bool matters(history::Break& late_start, const StoredFile& first) const;

  /// At the start of a file: takes the forks that have happened since the last call. A break if one abandons
  /// transactions that the reader has `passed`, or was told that its caller has.
  [[nodiscard]] std::optional<history::Break> update(Catalog& catalog, const Selection& selection,
                                                     const std::function<GtidSet()>& passed);
  /// At the end: a break if the backup has abandoned transactions that are not among the `known` ones of the history.
  [[nodiscard]] std::optional<history::Break> judge_backup(const Selection& selection, const GtidSet& known) const;

 private:
  void select_abandoned(Catalog& catalog, Files files, Selection& selection);
  void select_history(Catalog& catalog, Files files, std::size_t first, Selection& selection);
  void judge_unread(const StoredFile& first, const Selection& selection);
  [[nodiscard]] bool stops_before(const history::Fork& fork, const Selection& selection) const;

  std::shared_ptr<const history::Forks> all_;
  history::Forks taken_;
  history::Forks passed_over_;  // The forks that abandon transactions which the selection may want.
  History history_;
  bool abandoned_;
  std::vector<history::Break> breaks_;
};

/// The break for a `holder`, such as "the replica", that has these abandoned transactions.
[[nodiscard]] history::Break has_abandoned(std::string_view holder, const GtidSet& gtids, const history::Forks& forks);

}  // namespace binvault::binlog
