#include "binlog/history/reset_detector.h"

#include "base/cat.h"
#include "binlog/history/compare.h"
#include "binlog/history/forks.h"
#include "binlog/scan/file_scan.h"

namespace binvault::binlog::history {
namespace {

Break reset_at(const StoredFile& file, std::string_view what) {
  return {.kind = Break::Kind::other_history,
          .cause = cat("the logs were reset or replaced: ", file.name, ' ', what),
          .hint = "what follows is another history, so its readers must start again from a new backup",
          .file = file.name};
}

/// Whether a purge, and not a reset, explains that `file` is gone. A purge takes only files that later ones continue.
bool was_purged(const StoredFile& file, LogFile& held, Files files, Keyring* keyring) {
  const StoredFile& newest = *files.back();
  const auto head = tolerate(Unreadable::damaged, [&] { return FileHead::read(held); });
  // The newest file may be half written. If it stays unreadable, the reader that gets there reports it.
  const auto next =
      FileHead::read_or_skip(Unreadable::missing | Unreadable::damaged | Unreadable::no_key, newest, keyring);
  if (!newest.present()) return false;
  if (!head || !next) return true;
  GtidSet had = FileEndState::sample(held, *head).gtids;
  had.add(head->previous.value_or(GtidSet{}));
  had = had.without(Forks::load(files, keyring).abandoned_after(file));
  const bool later =
      !file.origin || !newest.origin || file.origin->base != newest.origin->base || file.origin < newest.origin;
  return later && (head->relay || next->previous.value_or(had).contains(had));
}

}  // namespace

Replacement Replacement::of(const StoredFile& file, LogFile& held, std::uint64_t end, Keyring* keyring) {
  const auto status = file.status();
  if (!status) return {.gone = true};
  if (status->identity == held.disk_file().status().identity) return {};
  auto now = tolerate(Unreadable::missing | Unreadable::damaged, [&] { return LogFile::open(file, keyring); });
  if (now && samples_agree(held, *now, std::min(end, held.size()))) return {.successor = std::move(now)};
  return {.replaced = reset_at(file, "is no longer the file that was being read")};
}

Break vanished(const StoredFile& file) { return reset_at(file, "is gone, and no file follows it"); }

std::optional<Break> ResetDetector::observe(Files files, Keyring* keyring) {
  const StoredFile& newest = *files.back();
  if (held_) {
    Replacement now = Replacement::of(*file_, *held_, Scanner::no_limit, keyring);
    if (now.replaced) return now.replaced;
    if (now.successor) held_ = std::move(now.successor);
    if (now.gone && !was_purged(*file_, *held_, files, keyring)) return vanished(*file_);
  }
  if (held_ && file_->name == newest.name) return std::nullopt;
  // Until the newest file opens, the one before it stays held.
  const auto open = [&] { return LogFile::open(newest, keyring); };
  if (auto opened = tolerate(Unreadable::missing | Unreadable::damaged | Unreadable::no_key, open)) {
    file_ = files.back();
    held_ = std::move(opened);
  }
  return std::nullopt;
}

}  // namespace binvault::binlog::history
