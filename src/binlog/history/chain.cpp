#include "binlog/history/chain.h"

#include "base/backwards.h"
#include "base/cat.h"
#include "base/text.h"
#include "binlog/history/forks.h"
#include "binlog/history/manifest_checks.h"
#include "binlog/scan/file_scan.h"
#include "binlog/scan/scan_after_damage.h"

namespace binvault::binlog::history {
namespace {

using Kind = Break::Kind;
using Certainty = Break::Certainty;

constexpr std::string_view find_a_copy = "take it from another copy of the logs";
constexpr std::string_view keep_apart =
    "a server that is reset or restored begins a new history; keep each history in a directory of its own";
constexpr std::string_view find_the_record =
    "if binvault followed a failover there, take the folder records/fork from another copy of the logs";

GtidSet expected_after(const FileHead& head, const FileEndState& end) {
  GtidSet expected = head.previous.value_or(GtidSet{});
  expected.add(end.gtids);
  return expected;
}

GtidSet forgotten_by(const FileHead& after, const FileHead& before, const FileEndState& end) {
  return before.previous && after.previous ? expected_after(before, end).without(*after.previous) : GtidSet{};
}

/// After RESET SLAVE or CHANGE MASTER, MySQL 5.7 begins with an empty relay log that still names what it had fetched.
bool may_have_stale_gtids(const FileHead& head, const std::optional<LogName>& origin) {
  return head.relay && head.previous && head.content == FileHead::Content::nothing && (!origin || origin->number == 1);
}

}  // namespace

/// The rules, from the surest evidence to the weakest: manifests, GTIDs, names, and then how the first file ends.
class Chain::Link {
 public:
  Link(const Side& before, const FileEndState& end, const Side& after)
      : before_(before), end_(end), after_(after), relay_(after.head.relay), next_(next_name()) {
    if (!after.head.previous || !end.complete || (relay_ && end.has_orphans)) return;
    if (before.head.previous) absent_ = after.head.previous->without(expected_after(before.head, end));
    if (before.head.is_bare() && !end.closed) absent_ = after.head.previous->without(before.known);
  }

  [[nodiscard]] const std::optional<LogName>& next() const noexcept { return next_; }

  [[nodiscard]] std::optional<Break> judge(const std::string& lost, bool using_gtids) const {
    if (auto found = judge_manifest_link(before_.head, after_.head)) return found;
    const GtidSet forgotten = after_.forks ? GtidSet{} : forgotten_by(after_.head, before_.head, end_);
    if (!forgotten.empty() && !relay_) {
      Break found = foreign(cat("its previous GTIDs leave out ", forgotten.to_string()));
      if (!after_.head.previous->empty()) found.hint += cat("; ", find_the_record);
      return found;
    }
    if (!lost.empty()) {
      Break found = missing(lost);
      found.indexed = true;
      return found;
    }
    if (const std::string& recorded = after_.head.follows.name; !recorded.empty() && recorded != before_.name) {
      const auto name = LogName::parse(recorded);
      const bool is_later = name && before_.origin && (name->base != before_.origin->base || name > before_.origin);
      if (!is_later) return foreign(cat("its manifest says that it follows ", printable(recorded)));
      return missing(next_ && next_->base == name->base && next_ < name ? next_->to_string() : recorded);
    }
    if (next_ && after_.origin && after_.origin != next_) {
      const bool same_base = after_.origin->base == next_->base;
      if (same_base && after_.origin < next_) return foreign(cat("its server called it ", after_.origin->to_string()));
      // At a restart, a server takes the number after the highest that it finds, and may have a new base name.
      const bool vouched_for = using_gtids && !after_.head.begins_anonymous() && absent_.empty() && forgotten.empty();
      if (!end_.next_file.empty() || (same_base && !vouched_for)) return missing(next_->to_string());
      if (same_base) return missing(next_->to_string(), Certainty::possible);
    }
    if (!absent_.empty()) {
      return end_.closed ? blame(Kind::gap, after_.name, first_event_offset,
                                 cat(after_.name, " does not follow from ", before_.name), {})
                         : cut("it ends without them");
    }
    // A replica that recovers its relay log forgets all of its GTIDs. To forget only some is the mark of a fork.
    if (!forgotten.empty() && !after_.head.previous->empty() && !may_have_stale_gtids(before_.head, before_.origin)) {
      return doubt(Kind::other_history,
                   cat(after_.name, " may not follow from ", before_.name, ": its previous GTIDs leave out ",
                       forgotten.to_string(), "; ", find_the_record));
    }
    const bool lacks_gtids = end_.anonymous || after_.head.begins_anonymous() || before_.head.is_bare();
    const bool by_ends = !relay_ && lacks_gtids && end_.sound_end != 0;
    if (auto found = by_ends ? judge_ends() : std::nullopt) return found;
    // A restart clears the in-use flag, so a file that still has the flag was copied before the restart.
    if (relay_ || end_.closed || !before_.head.in_use || (using_gtids && !by_ends)) return std::nullopt;
    return doubt(Kind::cut_file, cat(before_.name, " was copied while it was in use, and may lack its end"));
  }

 private:
  [[nodiscard]] std::optional<LogName> next_name() const {
    const std::optional<LogName>& own = before_.origin;
    auto announced = LogName::parse(end_.next_file.substr(end_.next_file.find_last_of('/') + 1));
    if (!own) return announced;
    if (!announced) return own->next();
    // An archive may have changed the base name, or put numbers of its own in the place of the server's.
    return announced->number > own->number ? std::optional(LogName{own->base, announced->number}) : std::nullopt;
  }

  /// Judges a link without GTIDs. MySQL gives a rotate event and the next file the same time, and marks the first file
  /// after a restart.
  [[nodiscard]] std::optional<Break> judge_ends() const {
    const FileHead& head = after_.head;
    const std::int64_t pause = std::int64_t{head.time} - end_.closed_time;
    if (!end_.closed) {
      if (head.after_restart) return {};
      return cut("it ends without a rotate event, though its server did not restart");
    }
    if (end_.next_file.empty() && !head.after_restart) {
      return missing(next_ && next_ != after_.origin ? next_->to_string() : "the file that its server started with");
    }
    if (end_.next_file.empty() ? pause >= -1 : !head.after_restart && std::abs(pause) <= 1) return {};
    return doubt(
        Kind::other_history,
        cat(after_.name, " may not follow from ", before_.name, ": that was closed at ", local_time(end_.closed_time),
            ", and this was begun at ", local_time(head.time), head.after_restart ? ", by a reset or a restart" : ""));
  }

  [[nodiscard]] Break blame(Kind kind, const std::string& file, std::optional<std::uint64_t> position,
                            std::string cause, std::string_view hint) const {
    return {kind,    Certainty::certain, std::move(cause), std::string(hint), absent_, before_.name, after_.name, file,
            position};
  }
  [[nodiscard]] Break missing(const std::string& name, Certainty certainty = Certainty::certain) const {
    Break found = blame(Kind::missing_file, name, std::nullopt,
                        cat(printable(name), ", which follows ", before_.name, ", is missing"), find_a_copy);
    found.certainty = certainty;
    if (!found.certain()) found.cause += "; it had no GTIDs, but may have had transactions without one";
    return found;
  }
  [[nodiscard]] Break cut(const std::string& cause) const {
    return blame(Kind::cut_file, before_.name, end_.sound_end,
                 Fault{end_.sound_end, cause}.to_error(before_.name).what(), find_a_copy);
  }
  [[nodiscard]] Break foreign(const std::string& cause) const {
    Break found = blame(Kind::other_history, after_.name, first_event_offset,
                        cat(after_.name, " does not follow from ", before_.name, ": ", cause), keep_apart);
    found.gtids = {};
    return found;
  }
  [[nodiscard]] Break doubt(Kind kind, std::string cause) const {
    return {kind, Certainty::possible, std::move(cause), {}, {}, before_.name, after_.name};
  }

  const Side& before_;
  const FileEndState& end_;
  const Side& after_;
  const bool relay_;
  const std::optional<LogName> next_;  // The name that the second file should have.
  GtidSet absent_;
};

std::optional<Break> Chain::enter(const StoredFile& file, FileHead head, const std::string& lost) {
  Side side{file.name, file.origin, std::move(head)};
  if (end_.anonymous || !end_.gtids.empty()) using_gtids_ = !end_.ends_anonymous;
  std::optional<Break> found;
  const GtidSet forgotten = side.head.previous ? known().without(*side.head.previous) : GtidSet{};
  side.forks = !forgotten.empty() && begins_fork(file, side.head.own);
  if (side_) {
    const Link link(*side_, end_, side);
    found = link.judge(lost, using_gtids_);
    if (!side.origin && !found) side.origin = link.next();
    // When two manifests disagree, blame the later file if the earlier one agrees with its own predecessor.
    const bool disputed = found && found->kind == Kind::tampered && found->file.empty();
    if (disputed && side_->linked) found->file = *side_->linked ? side.name : side_->name;
    if (side.head.follows.name == side_->name) side.linked = !disputed;
    if (side.head.previous && may_have_stale_gtids(side_->head, side_->origin)) {
      known_ = known_.without(side_->head.previous->without(*side.head.previous));
    }
  }
  if (side.head.is_bare()) {
    side.known = known();
    using_gtids_ = false;  // After a bare file, earlier GTIDs cannot prove a link.
  }
  if (!found && side.head.after_restart && side.head.previous && !side.head.relay) {
    restarts_.push_back({side.name, *side.head.previous});
  }
  skip_link();
  if (side.forks) {
    abandoned_.add(forgotten);
    known_ = {};
  }
  known_.add(side.head.previous.value_or(GtidSet{}));
  side_ = std::move(side);
  return found;
}

void Chain::skip_link() {
  known_.add(std::exchange(end_, {}).gtids);
  side_.reset();
}

GtidSet Chain::known() const {
  GtidSet all = known_;
  all.add(end_.gtids);
  return all;
}

/// A server that lost the end of its log in a power cut, or ran without one, leaves only a jump in its GTIDs.
std::vector<Break> Chain::doubts() const {
  const GtidSet all = known();
  std::vector<Break> found;
  GtidSet named = abandoned_;
  for (const Restart& restart : backwards(restarts_)) {
    Break doubt{Kind::gap, Certainty::possible,
                cat("the numbers jump where the server restarted, with ", restart.after)};
    for (const GtidRange& had : restart.previous.ranges()) {
      // A UUID that already has holes does not get its numbers in order.
      if (!had.tag.empty() || restart.previous.of(had.uuid).ranges().size() > 1) continue;
      const std::vector<GtidRange> later = all.of(had.uuid).without(restart.previous).ranges();
      if (!later.empty() && later[0].tag.empty())
        doubt.gtids.add_range({had.uuid, {}, had.last + 1, later[0].first - 1});
    }
    doubt.gtids = doubt.gtids.without(named);
    named.add(doubt.gtids);
    if (!doubt.gtids.empty()) found.push_back(std::move(doubt));
  }
  return found;
}

std::optional<FileEnds> FileEnds::read(const FileRef& file, Keyring* keyring) {
  return tolerate(Unreadable::missing | Unreadable::damaged | Unreadable::no_key, [&] {
    LogFile log = LogFile::open(*file, keyring);
    FileEnds ends{file, FileHead::read(log), {.complete = false, .knows_last = false}};
    if (!log.packed() || log.manifest()) ends.end_state = FileEndState::sample(log, ends.head);
    if (ends.head.first_gtid && !ends.head.relay) ends.end_state.gtids.add(*ends.head.first_gtid);
    return ends;
  });
}

bool FileEnds::complete(Keyring* keyring) {
  if (end_state.complete) return true;
  const auto scan =
      tolerate(Unreadable::missing | Unreadable::damaged, [&] { return FileScan::run(LogFile::open(*file, keyring)); });
  if (!scan || scan->fault) return false;
  end_state = *scan;
  return true;
}

std::optional<Break> probe_link(FileEnds& before, const FileEnds& after, Keyring* keyring) {
  const auto judge = [&] {
    Chain chain;
    static_cast<void>(chain.enter(*before.file, before.head));
    chain.end_state() = before.end_state;
    return chain.enter(*after.file, after.head);
  };
  // A file that was never closed has no end marker, so only its full GTID set shows whether it is whole.
  const bool never_closed = before.end_state.sound_end != 0 && !before.end_state.closed;
  if (!never_closed && !judge()) return std::nullopt;
  if (before.complete(keyring)) return judge();
  return Break{.kind = Kind::cut_file,
               .cause = cat(before.file->name, " is damaged, and may hide transactions"),
               .before = before.file->name,
               .after = after.file->name,
               .file = before.file->name};
}

bool looks_whole(Files files, Keyring* keyring, const Assurance& assurance) {
  std::optional<FileEnds> before;
  for (const FileRef& file : files) {
    std::optional<FileEnds> ends = FileEnds::read(file, keyring);
    const auto found = ends && before ? probe_link(*before, *ends, keyring) : std::nullopt;
    if (!ends || (found && found->certain())) return false;
    if (!ends->end_state.complete && (ends->head.own.has_manifest() || requires_manifest(*file, assurance))) {
      // The file may be shorter or longer than its manifest says, or lack a manifest.
      const LogFile log = LogFile::open(*file, keyring);
      if (log.manifest() != log.fitting_manifest() || judge_assurance(*file, log, file == files.back(), assurance)) {
        return false;
      }
    }
    before = std::move(ends);
  }
  return true;
}

bool starts_anew(FileEnds& before, const FileEnds& after, Keyring* keyring) {
  const auto forgets = [&] { return !forgotten_by(after.head, before.head, before.end_state).empty(); };
  // A sampled end state may include the GTID of an unfinished transaction, so scan all of `before` and check again.
  return forgets() && !begins_fork(*after.file, after.head.own) && (!before.complete(keyring) || forgets());
}

FileHead without_stale_gtids(FileHead head, Files files, std::size_t place, Keyring* keyring) {
  if (place + 1 == files.size() || !may_have_stale_gtids(head, files[place]->origin)) return head;
  const auto next = FileHead::read_or_skip(Unreadable::missing | Unreadable::damaged | Unreadable::no_key,
                                           *files[place + 1], keyring);
  if (next && next->previous) head.previous = head.previous->intersection(*next->previous);
  return head;
}

bool are_neighbours(const StoredFile& before, const StoredFile& after) noexcept {
  return !before.origin || !after.origin || before.origin->base != after.origin->base ||
         before.origin->number + 1 >= after.origin->number;
}

std::optional<Fault> judge_tail(Scanner& scanner, const Fault& fault) {
  if (fault.of_storage) return fault;
  Fault damage = fault;
  const ScanAfterDamage after = ScanAfterDamage::run(scanner, damage);
  if (after.commits == 0) return std::nullopt;
  damage.cause += cat(", and ", counted(after.commits, "sound commit"), after.commits == 1 ? " follows" : " follow");
  return damage;
}

}  // namespace binvault::binlog::history
