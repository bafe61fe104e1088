#include "archive/write/push_plan.h"

#include "archive/layout/refusal.h"
#include "archive/write/repair.h"
#include "base/cat.h"
#include "binlog/history/compare.h"
#include "binlog/history/continuation.h"
#include "binlog/history/start_file.h"
#include "binlog/scan/file_end_state.h"
#include "binlog/scan/file_head.h"
#include "binvault/diagnostics.h"
#include "io/files.h"

namespace binvault::archive {
namespace {

/// Whether the archive's last file is a damaged copy of one of these, which the writer can repair.
bool is_repairable(ObjectStore& store, const ArchivedFile& last, binlog::Files files, Keyring* keyring) {
  const auto own = std::ranges::find(files, last.name, &binlog::StoredFile::name);
  if (own == files.end() || !(*own)->present()) return false;
  const auto log = binlog::LogFile::open(**own, keyring);
  if (!last.log) return prove_has_pieces(store, log, last.best(), keyring).proof.has_value();
  return binlog::is_closed(log, *own == files.back()) &&
         judge_replacement(store, last, log, keyring) != Replacement::refused;
}

void demand_succession(binlog::Files files, const io::Path& directory, Archive& archive, const Contents& contents,
                       Keyring* keyring) {
  // Late pieces are no part of the history that this writer has taken over.
  std::vector<binlog::FileRef> kept = archive.files(contents);
  ArchivedFile last;
  for (; !kept.empty(); kept.pop_back()) {
    last = contents.without_late(contents.files[kept.size() - 1]);
    if (last.log || !last.generations.empty()) break;
  }
  if (kept.empty()) return;
  const ArchivedFile& listed = contents.files[kept.size() - 1];
  if (!last.log && (last.best().number != listed.best().number || last.best().end() != listed.best().end())) {
    kept.back() = std::make_shared<binlog::StoredFile>(stored_copy(archive.store(), last));
  }
  const auto found = binlog::history::judge_succession(kept, files, keyring);
  if (!found || (found->certain() && is_repairable(archive.store(), last, files, keyring))) return;
  const std::string& url = archive.location().url;
  if (!found->certain()) return report(Severity::warning, cat("where ", url, " ends, ", found->message()));
  throw PushRefused(ErrorCode::exists,
                    cat(directory, " does not continue the history in ", url, ": ", found->message()),
                    "archive these logs under a new prefix; or, if this directory is the stale one, go on from "
                    "`binvault archive pull`");
}

std::size_t count_pruned(binlog::Files files, const Contents& contents) {
  const auto is_there = [&](const binlog::FileRef& file) { return contents.find(file->name) != nullptr; };
  auto end = std::ranges::find_if(files, is_there);
  if (end == files.end()) return 0;
  while (end != files.begin() && !contents.is_pruned(*(*std::prev(end))->origin)) --end;
  return static_cast<std::size_t>(end - files.begin());
}

}  // namespace

void admit_plain_log(const std::string& name, const PushOptions& options) {
  if (options.allow_plain_logs) return;
  throw PushRefused(ErrorCode::invalid_argument, cat(name, " is plain, and would be readable in the archive"),
                    "archive a copy from `binvault encrypt`, or say --allow-plain-logs");
}

PushPlan PushPlan::of(binlog::Files files, const io::Path& directory, Archive& archive, const Contents& contents,
                      const PushOptions& options) {
  for (const binlog::FileRef& file : files) {
    if (file->origin && file->origin->to_string() == file->name) continue;
    throw PushRefused(ErrorCode::invalid_argument, cat(file->name, " does not have the name that its server gave it"),
                      "an archive keeps logs under such names as binlog.000001; rename it back");
  }
  demand_succession(files, directory, archive, contents, options.keyring.get());
  if (files.empty()) return {};

  PushPlan plan{std::max(count_pruned(files, contents), binlog::history::oldest_present(files))};
  for (const binlog::FileRef& file : files.first(plan.start)) plan.archived.insert(file->name);
  for (const binlog::FileRef& file : files.subspan(plan.start)) {
    const ArchivedFile* there = contents.find(file->name);
    const bool closed_there = there != nullptr && there->log;
    const auto log = tolerate(binlog::Unreadable::missing | binlog::Unreadable::damaged,
                              [&] { return binlog::LogFile::open_locked(*file); });
    const bool plain = log && log->key_id().empty();
    if (log) plan.key_ids.insert(log->key_id());
    if (plain && !closed_there) admit_plain_log(file->name, options);
    if (!closed_there) continue;
    // The last file may go on growing here, though a clone of this writer has closed it there.
    const auto is_closed = [&] { return binlog::is_closed(binlog::LogFile::open(*file, options.keyring.get()), true); };
    const bool may_grow =
        file == files.back() &&
        !tolerate(binlog::Unreadable::missing | binlog::Unreadable::damaged, is_closed).value_or(true);
    const bool same_size = !log || log->packed() || log->header_size() + log->size() == there->log->size;
    if (!may_grow && same_size && (there->manifest || plain)) plan.archived.insert(file->name);
  }
  return plan;
}

}  // namespace binvault::archive
