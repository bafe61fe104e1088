#include "binlog/history/file_order.h"

#include <algorithm>
#include <map>
#include <set>

#include "base/cat.h"
#include "base/text.h"
#include "binlog/history/compare.h"
#include "binlog/scan/file_end_state.h"
#include "binlog/storage/mounts.h"
#include "binvault/diagnostics.h"

namespace binvault::binlog::history {
namespace {

/// A sort key that rises from file to file of one history. Times come last, since a replica's files bear its source's.
auto age_of(const FileHead& head) {
  long double previous = 0;  // A long double holds any sum of 63-bit counts closely enough.
  for (const GtidRange& range : head.previous.value_or(GtidSet{}).ranges()) {
    previous += static_cast<long double>(range.last - range.first + 1);
  }
  return std::tuple(previous, head.first_gtid.has_value(), head.time);
}

/// A file with the name that its own rotate event implies.
struct Candidate {
  StoredFile file;
  std::optional<FileHead> head{};

  Candidate(const io::Path& path, Keyring* keyring) : file(StoredFile::at(path)) {
    file.origin.reset();
    // An unreadable file goes last, and the reader that gets there reports it.
    head = tolerate(Unreadable::missing | Unreadable::damaged | Unreadable::no_key, [&] {
      LogFile log = LogFile::open(path, keyring);
      FileHead found = FileHead::read(log);
      const std::string next = FileEndState::sample(log, found).next_file;
      file.origin = LogName::parse(next.substr(next.find_last_of('/') + 1));
      if (file.origin) --file.origin->number;
      return found;
    });
  }
};

/// Whether the files are numbered by something else than their server, such as by a Unix time.
bool has_foreign_number(const FoundSet& set) {
  constexpr std::uint64_t least_time = 1'000'000'000;
  return !set.index_path.empty() && LogName::parse(set.entries.front().name)->number >= least_time;
}

/// Takes the renamed sets out of `all`, which are a directory's and have no index.
std::vector<Candidate> take_renamed(std::vector<FileSet>& all, Keyring* keyring) {
  std::vector<Candidate> renamed;
  std::set<std::string> bases;  // The base names that the renamed files once had.
  const auto take_if = [&](const auto& chosen) {
    std::erase_if(all, [&](const FileSet& file_set) {
      if (!chosen(*file_set.set)) return false;
      for (const FileRef& file : file_set.files) {
        if (const auto& origin = renamed.emplace_back(file->path, keyring).file.origin) bases.insert(origin->base);
      }
      return true;
    });
  };
  take_if([](const FoundSet& set) { return set.index_path.empty() || has_foreign_number(set); });
  if (all.size() + renamed.size() < 2) return renamed;

  // Names with a prefix, such as a date, look like many sets. So do the logs of many servers, whose numbers overlap.
  std::map<std::uint64_t, int> uses;
  for (const FileSet& file_set : all) {
    for (const FileRef& file : file_set.files) ++uses[file->origin->number];
  }
  const auto numbers_its_own = [&](const FoundSet& set) {
    return std::ranges::all_of(set.entries,
                               [&](const IndexEntry& entry) { return uses[LogName::parse(entry.name)->number] == 1; });
  };
  take_if([&](const FoundSet& set) {
    const auto origin = numbers_its_own(set) ? Candidate(set.paths().front(), keyring).file.origin : std::nullopt;
    return origin && origin->base != set.name;
  });
  take_if([&](const FoundSet& set) {
    const auto is_in_name = [&](const std::string& base) { return set.name.find(base) != std::string::npos; };
    return numbers_its_own(set) && std::ranges::any_of(bases, is_in_name);
  });
  return renamed;
}

void drop_copies(std::vector<Candidate>& files, Keyring* keyring) {
  const auto is_copy = [&](const Candidate& shorter, const Candidate& longer) {
    const auto compare = [&] { return begins_with(longer.file, shorter.file, keyring); };
    return tolerate(Unreadable::damaged, compare).value_or(false);
  };
  const auto alike = [](const Candidate& a, const Candidate& b) {
    return a.head && b.head && a.head->content != FileHead::Content::nothing && a.head->time == b.head->time &&
           a.head->previous == b.head->previous && (!a.file.origin || !b.file.origin || a.file.origin == b.file.origin);
  };
  for (std::size_t at = 0; at < files.size();) {
    const auto whole = std::ranges::find_if(files, [&](const Candidate& other) {
      return &other != &files[at] && alike(files[at], other) && is_copy(files[at], other);
    });
    if (whole == files.end()) {
      ++at;
      continue;
    }
    report(Severity::warning, cat("leaving out ", printable(files[at].file.path.filename().native()), ", all of which ",
                                  printable(whole->file.path.filename().native()), " has too"));
    files.erase(files.begin() + static_cast<std::ptrdiff_t>(at));
  }
}

bool gtids_only_grow(const std::vector<Candidate>& files) {
  const auto shrinks = [](const Candidate& a, const Candidate& b) {
    if (!a.head || !b.head || !a.head->previous || !b.head->previous) return false;
    return !b.head->previous->contains(*a.head->previous) ||
           (a.head->first_gtid && !b.head->previous->contains(*a.head->first_gtid));
  };
  return std::ranges::adjacent_find(files, shrinks) == files.end();
}

FileSet file_set_of(const std::vector<Candidate>& files) {
  FileSet file_set{.renamed = true};
  for (const Candidate& file : files) file_set.files.push_back(std::make_shared<StoredFile>(file.file));
  return file_set;
}

FileSet in_order(std::vector<Candidate> files, Keyring* keyring) {
  // Unreadable files sort last, so that a reader gets through all the readable ones before it fails.
  std::ranges::stable_sort(files, {}, [](const Candidate& file) {
    return std::tuple(!file.head, file.head ? age_of(*file.head) : decltype(age_of({})){}, !file.file.origin,
                      file.file.origin);
  });
  drop_copies(files, keyring);
  if (!gtids_only_grow(files)) {
    // These are several histories, which only their times keep apart.
    std::ranges::stable_sort(
        files, {}, [](const Candidate& file) { return std::pair(!file.head, file.head ? file.head->time : 0); });
    return file_set_of(files);
  }
  // Files of one base name and equal previous GTIDs are ordered by their original numbers, where known, rather than by
  // time.
  std::map<std::pair<std::string, long double>, std::vector<std::size_t>> places;
  for (std::size_t at = 0; at < files.size(); ++at) {
    if (const auto& origin = files[at].file.origin)
      places[{origin->base, std::get<0>(age_of(*files[at].head))}].push_back(at);
  }
  FileSet file_set = file_set_of(files);
  for (const auto& [group, ats] : places) {
    std::vector<FileRef> numbered;
    for (const std::size_t at : ats) numbered.push_back(file_set.files[at]);
    std::ranges::stable_sort(numbered, {}, &StoredFile::origin);
    for (std::size_t i = 0; i < ats.size(); ++i) file_set.files[ats[i]] = numbered[i];
  }
  return file_set;
}

}  // namespace

std::vector<FileSet> find_file_sets(const io::Path& path, Keyring* keyring) {
  const auto storage = storage_for(path);
  storage->read_catalogue(keyring);
  std::vector<FileSet> all = storage->list(path);
  const auto may_be_renamed = [](const FileSet& file_set) { return file_set.set && !file_set.set->has_index; };
  if (!std::ranges::all_of(all, may_be_renamed) ||
      io::fs().status(path).value_or(io::Status{}).kind != io::Status::Kind::directory)
    return all;
  std::vector<Candidate> renamed = take_renamed(all, keyring);
  const auto relay = std::stable_partition(renamed.begin(), renamed.end(),
                                           [](const Candidate& file) { return !file.head || !file.head->relay; });
  if (relay != renamed.begin()) all.push_back(in_order({renamed.begin(), relay}, keyring));
  if (relay != renamed.end()) all.push_back(in_order({relay, renamed.end()}, keyring));
  return all;
}

std::vector<FileRef> merge_in_order(Files first, Files second, Keyring* keyring) {
  std::set<std::string> in_first;
  std::set<std::string> in_second;
  for (const FileRef& file : first) in_first.insert(file->name);
  for (const FileRef& file : second) in_second.insert(file->name);
  const auto goes_before = [&](const StoredFile& a, const StoredFile& b) {
    // A file that is in both lists must wait until the files before it in either list have been merged.
    if (in_second.contains(a.name) != in_first.contains(b.name)) return in_first.contains(b.name);
    if (a.origin->base == b.origin->base) return a.origin <= b.origin;
    constexpr Unreadable unreadable = Unreadable::missing | Unreadable::damaged | Unreadable::no_key;
    const auto earlier = FileHead::read_or_skip(unreadable, a, keyring);
    const auto later = FileHead::read_or_skip(unreadable, b, keyring);
    return !earlier || !later || age_of(*earlier) <= age_of(*later);
  };
  std::vector<FileRef> merged;
  std::set<std::string> taken;
  while (!first.empty() || !second.empty()) {
    Files& from = second.empty() || (!first.empty() && goes_before(*first[0], *second[0])) ? first : second;
    if (taken.insert(from[0]->name).second) merged.push_back(from[0]);
    for (Files* list : {&first, &second}) {
      while (!list->empty() && taken.contains(list->front()->name)) *list = list->subspan(1);
    }
  }
  return merged;
}

}  // namespace binvault::binlog::history
