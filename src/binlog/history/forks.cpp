#include "binlog/history/forks.h"

#include <algorithm>
#include <set>

#include "base/backwards.h"
#include "base/text.h"
#include "base/wire.h"
#include "binlog/storage/log_storage.h"
#include "binlog/storage/tolerate.h"

namespace binvault::binlog::history {
namespace {

constexpr const char* fork_kind = "fork";
constexpr std::uint32_t fork_version = 1;
// A record's number says whether its log begins a fork, or only repeats the earlier ones.
constexpr std::uint64_t repeats_forks = 0;
constexpr std::uint64_t starts_fork = 1;

/// The fork records that may be of these files, oldest first.
std::vector<RecordName> fork_records_of(Files files) {
  const StoredFile& last = *files.back();
  std::vector<RecordName> names = last.storage->list_records(fork_kind);
  if (names.empty()) return names;
  std::set<std::string> logs;
  for (const FileRef& file : files) logs.insert(file->name);
  std::erase_if(names, [&](const RecordName& name) {
    if (logs.contains(name.log)) return false;
    return files.size() > 1 || !Fork{name.log}.follows(last) || !last.sibling(name.log).present();
  });
  std::ranges::stable_sort(names, {}, [](const RecordName& name) { return LogName::parse(name.log); });
  return names;
}

}  // namespace

bool Fork::follows(const StoredFile& stored) const {
  const auto name = LogName::parse(file);
  return name && stored.origin && stored.origin->base == name->base && stored.origin->number < name->number;
}

Forks Forks::load(Files files, Keyring* keyring) {
  Forks forks;
  if (files.empty()) return forks;
  std::vector<std::pair<RecordName, Error>> failures;
  const std::vector<RecordName> names = fork_records_of(files);
  for (const RecordName& name : backwards(names)) {
    if (!forks.all_.empty() && (name.number != starts_fork || forks.at(name.log) != nullptr)) continue;
    const auto listed = std::ranges::find(files, name.log, &StoredFile::name);
    try {
      const LogFile log = LogFile::open(listed != files.end() ? **listed : files.back()->sibling(name.log), keyring);
      if (!name.belongs_to(log)) continue;
      for (Fork& fork : decode(load_record(log, name).bytes(), name.path()).all_) forks.add(std::move(fork));
    } catch (const Error& error) {
      if (!is_one_of(Unreadable::missing | Unreadable::damaged | Unreadable::no_key, error)) throw;
      failures.emplace_back(name, error);
    }
  }
  // Report the newest unreadable record that begins a fork. One that only repeats earlier forks matters only if no fork
  // could be read.
  const auto unknown = std::ranges::find(failures, starts_fork, [](const auto& one) { return one.first.number; });
  if (unknown != failures.end()) {
    forks.unread_ = Unread{unknown->first.log, unknown->second};
  } else if (forks.all_.empty() && !failures.empty()) {
    forks.unread_ = Unread{failures.back().first.log, failures.back().second};
  }
  return forks;
}

void Forks::save(const LogFile& log) const {
  if (all_.empty()) return;
  save_record(log, fork_kind, at(log.name()) != nullptr ? starts_fork : repeats_forks, encode().bytes());
}

Buffer Forks::encode() const {
  Buffer content;
  WireWriter out(content);
  out.number(fork_version);
  out.number(static_cast<std::uint32_t>(all_.size()));
  for (const Fork& fork : all_) {
    out.sized(to_bytes(fork.file));
    out.number(fork.time);
    GtidSet first;
    first.add(fork.first);
    out.sized(first.encode());
    out.sized(fork.kept.encode());
    out.sized(fork.abandoned.encode());
  }
  return content;
}

Forks Forks::decode(Bytes content, const std::string& what) {
  WireReader in(content, what);
  const auto version = in.number<std::uint32_t>();
  if (version > fork_version) reject_version(what, version, fork_version);
  const auto count = in.number<std::uint32_t>();
  if (version == 0 || count == 0 || count > max_count) in.fail("its version or its number of forks makes no sense");
  Forks forks;
  while (forks.all_.size() < count) {
    Fork fork{std::string(to_text(in.sized())), in.number<std::uint32_t>()};
    const auto name = LogName::parse(fork.file);
    if (!name || (!forks.all_.empty() && name <= LogName::parse(forks.all_.back().file))) {
      in.fail("its forks are not at logs in rising order");
    }
    const std::vector<GtidRange> first = GtidSet::decode(in.sized()).ranges();
    if (first.size() != 1 || first[0].first != first[0].last) in.fail("a fork does not begin with one transaction");
    fork.first = {first[0].uuid, first[0].first, first[0].tag};
    fork.kept = GtidSet::decode(in.sized());
    fork.abandoned = GtidSet::decode(in.sized());
    if (fork.abandoned.empty() || !fork.abandoned.intersection(fork.kept).empty()) {
      in.fail("a fork abandons nothing, or what it keeps");
    }
    forks.all_.push_back(std::move(fork));
  }
  if (!in.at_end()) in.fail("it goes on after its end");
  return forks;
}

const Fork* Forks::at(const std::string& file) const noexcept {
  const auto found = std::ranges::find(all_, file, &Fork::file);
  return found == all_.end() ? nullptr : &*found;
}

GtidSet Forks::ever_abandoned() const {
  GtidSet gtids;
  for (const Fork& fork : all_) gtids.add(fork.abandoned);
  return gtids;
}

GtidSet Forks::abandoned_after(const StoredFile& stored) const {
  GtidSet gtids;
  for (const Fork& fork : all_) {
    if (fork.follows(stored)) gtids.add(fork.abandoned);
  }
  return gtids;
}

void Forks::add(Fork fork) {
  const auto name_of = [](const Fork& one) { return LogName::parse(one.file); };
  const auto place = std::ranges::lower_bound(all_, name_of(fork), {}, name_of);
  if (place == all_.end() || place->file != fork.file) all_.insert(place, std::move(fork));
}

bool begins_fork(const StoredFile& stored, const ManifestLink& own) {
  const RecordName name{fork_kind, stored.name, starts_fork, record_mark(own)};
  return std::ranges::binary_search(stored.storage->list_records(fork_kind), name);
}

void add_previous_gtids(GtidSet& had, const LogFile& file, const GtidSet& previous) {
  if (!previous.contains(had) && begins_fork(file.stored(), ManifestLink::of(file.name(), file.password()))) had = {};
  had.add(previous);
}

}  // namespace binvault::binlog::history
