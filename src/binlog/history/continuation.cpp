#include "binlog/history/continuation.h"

#include <algorithm>
#include <set>

#include "base/cat.h"
#include "binlog/history/chain.h"
#include "binlog/history/compare.h"

namespace binvault::binlog::history {

std::optional<Break> judge_succession(Files kept, Files files, Keyring* keyring) {
  const StoredFile& last = *kept.back();
  const auto namesake = std::ranges::find(files, last.name, &StoredFile::name);
  if (namesake != files.end() && (*namesake)->present()) {
    static_cast<void>(LogFile::open(**namesake, keyring));  // Reports a missing key as such.
    if (seems_to_continue(**namesake, last, keyring)) return std::nullopt;
    return Break{.kind = Break::Kind::other_history,
                 .cause = cat("its ", last.name, " is another file of that name, or has less"),
                 .file = last.name};
  }

  std::set<std::string> names;
  for (const FileRef& file : kept) names.insert(file->name);
  const auto is_no_later = [&](const FileRef& file) {
    return names.contains(file->name) || !file->present() ||
           (file->origin && last.origin && file->origin->base == last.origin->base && file->origin < last.origin);
  };
  const auto next = std::find_if(files.rbegin(), files.rend(), is_no_later).base();
  if (next == files.end()) {
    return Break{.kind = Break::Kind::early_end, .cause = cat("it ends before ", last.name), .file = last.name};
  }
  auto before = FileEnds::read(kept.back(), keyring);
  const auto after = FileEnds::read(*next, keyring);
  if (before && after) return probe_link(*before, *after, keyring);
  return Break{.kind = Break::Kind::other_history,
               .cause = cat("it lacks ", last.name, ", and the keyring does not open both that and ", (*next)->name),
               .before = last.name,
               .after = (*next)->name};
}

}  // namespace binvault::binlog::history
