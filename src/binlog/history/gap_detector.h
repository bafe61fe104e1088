#pragma once

#include <functional>
#include <map>

#include "binlog/history/chain.h"
#include "binlog/history/relay_duplicates.h"
#include "binlog/history/start_file.h"
#include "binlog/scan/summary.h"

namespace binvault::binlog::history {

/// Goes along with one reader, and tells it of each break that touches its selection.
class GapDetector {
 public:
  /// Gives the files of the reader's set.
  using Listing = std::function<std::vector<FileRef>()>;

  /// The selection must outlive it. The reader clears its start time once that is reached.
  GapDetector(const Selection& selection, Listing listing, Keyring* keyring)
      : selection_(selection), listing_(std::move(listing)), keyring_(keyring) {}

  /// At the first event of each file. `lost` is as for `Chain::enter`, and `next` is the file after this one, if any.
  [[nodiscard]] std::optional<Break> enter(const StoredFile& member, const LogFile& file, const std::string& lost,
                                           const StoredFile* next);
  /// Whether passing over the stretch, with none of it given, can lead to no break.
  [[nodiscard]] bool may_pass(const IndexBlock& stretch) const {
    return !(relay_ && repeats_.is_behind(stretch.first_position)) && !(gave_anonymous_ && has_excluded(stretch));
  }
  /// In the place of `note` for all its events.
  void note(const IndexBlock& stretch);
  /// In the place of `leave_out` for its excluded transactions.
  void leave_out(const IndexBlock& stretch) {
    if (covered_gap_ && has_excluded(stretch)) covered_gap_.reset();
  }
  /// For each event that is outside any transaction or ends one. `end` is the offset after it.
  void note(const Event& event, Boundary boundary, const std::optional<Gtid>& gtid, std::uint64_t end) {
    FileEndState& trail = chain_.trail();
    boundary == Boundary::outside ? trail.note_outside(event, relay_) : trail.note_transaction(gtid);
    trail.sound_end = end;
    if (relay_) note_relayed(event, boundary);
  }
  /// Whether the transaction that begins with this event of `file` has come before. `found` is set if
  /// the source's positions go back for another reason.
  [[nodiscard]] bool is_repeat(const Event& first, const std::optional<Gtid>& gtid, const std::string& file,
                               std::optional<Break>& found) {
    return relay_ && judge_relayed(first, gtid, file, found);
  }

  /// Whether the excluded GTIDs cover the transaction without one that begins here, by coming after it.
  [[nodiscard]] bool backup_has(const std::string& file, std::uint64_t offset);
  /// For each transaction that the reader gives.
  [[nodiscard]] std::optional<Break> give(const std::optional<Gtid>& gtid) {
    gave_anonymous_ |= !gtid;
    if (gtid) covered_gap_.reset();
    return covered_gap_ ? std::exchange(covered_gap_, std::nullopt) : std::nullopt;
  }
  /// In the place of `give` for transactions that all have GTIDs.
  void give_with_gtid() { covered_gap_.reset(); }
  /// For each transaction that the reader leaves out as excluded.
  [[nodiscard]] std::optional<Break> leave_out(const Gtid& gtid) {
    covered_gap_.reset();
    return std::exchange(gave_anonymous_, false) ? std::optional(unsure_of_anonymous(gtid)) : std::nullopt;
  }

  [[nodiscard]] Chain& chain() noexcept { return chain_; }

 private:
  [[nodiscard]] bool has_excluded(const IndexBlock& stretch) const {
    return !stretch.gtids.intersection(selection_.exclude).empty();
  }
  [[nodiscard]] std::optional<Break> judge_neighbours(const StoredFile& member, const FileHead& head,
                                                      const StoredFile* next);
  void note_relayed(const Event& event, Boundary boundary);
  bool judge_relayed(const Event& first, const std::optional<Gtid>& gtid, const std::string& file,
                     std::optional<Break>& found);
  [[nodiscard]] static Break unsure_of_anonymous(const Gtid& excluded);

  const Selection& selection_;
  Listing listing_;
  Keyring* keyring_;
  Chain chain_;
  RelayDuplicates repeats_;
  bool relay_ = false;
  bool entered_any_ = false;
  bool gave_anonymous_ = false;
  /// It took no GTID that is wanted. If a transaction without one comes next, it may have taken others like that.
  std::optional<Break> covered_gap_;
  /// By file: the offset up to which the backup has it.
  std::optional<std::map<std::string, std::uint64_t>> in_backup_;
};

}  // namespace binvault::binlog::history
