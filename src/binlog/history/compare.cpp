#include "binlog/history/compare.h"

#include <algorithm>

#include "base/cat.h"
#include "binlog/format/event_layout.h"
#include "binlog/scan/file_scan.h"

namespace binvault::binlog::history {
namespace {

bool same_between(LogFile& a, LogFile& b, std::uint64_t from, std::uint64_t to) {
  constexpr std::uint64_t flag_at = first_event_offset + flags_at;
  const std::size_t step = std::min<std::uint64_t>(to - from, 256U << 10);
  const Buffer first(step);
  const Buffer second(step);
  for (std::uint64_t at = from; at < to; at += step) {
    const std::size_t count = std::min<std::uint64_t>(step, to - at);
    if (a.read(at, first.bytes().first(count)) != count || b.read(at, second.bytes().first(count)) != count) {
      return false;
    }
    if (at <= flag_at && flag_at < at + count) {
      for (const Buffer* bytes : {&first, &second}) bytes->data()[flag_at - at] |= Event::in_use_flag;
    }
    if (std::memcmp(first.data(), second.data(), count) != 0) return false;
  }
  return true;
}

/// Two histories differ in the times of their first events, or else in their last events.
bool samples_agree(LogFile& a, LogFile& b, std::uint64_t end) {
  constexpr std::uint64_t sample = 4096;
  return same_between(a, b, 0, std::min(end, sample)) && same_between(a, b, end - std::min(end, sample), end);
}

Break reset_at(const StoredFile& file, std::string_view what) {
  return {.kind = Break::Kind::other_history,
          .cause = cat("the logs were reset or replaced: ", file.name, ' ', what),
          .hint = "what follows is another history, so its readers must start again from a new backup",
          .file = file.name};
}

}  // namespace

bool begins_with(LogFile& whole, LogFile& start) { return same_between(whole, start, 0, start.size()); }

bool extends(const io::Path& file, const io::Path& copy, Keyring* keyring) {
  const auto compare = [&] {
    LogFile whole = LogFile::open_locked(file);
    LogFile start = LogFile::open_locked(copy);
    whole.ignore_manifest();
    start.ignore_manifest();
    if (samples_agree(whole, start, start.size())) return true;

    whole = LogFile::open(file, keyring);
    start = LogFile::open(copy, keyring);
    const std::uint64_t size = start.size();
    if (size <= whole.size()) return samples_agree(whole, start, size);
    // Recovery may have cut off a torn tail that the copy still has.
    if (!samples_agree(whole, start, whole.size())) return false;
    const FileScan scan = FileScan::run(start.twin());
    return (!scan.fault || (scan.fault->surely_cut && !scan.fault->of_storage)) && scan.whole_end <= whole.size();
  };
  return unless_unreadable(compare).value_or(false);
}

bool are_rivals(const io::Path& one, const io::Path& other, Keyring* keyring) {
  return unless_unreadable([&] {
           LogFile a = LogFile::open(one, keyring);
           LogFile b = LogFile::open(other, keyring);
           const auto sound = [](const LogFile& file) {
             const auto fault = FileScan::run(file.twin()).fault;
             return !fault || fault->surely_cut;
           };
           return sound(a) && sound(b) && !begins_with(a, b) && !begins_with(b, a);
         })
      .value_or(false);
}

Break left_behind(const StoredFile& before, const StoredFile& after) {
  return {.kind = Break::Kind::other_history,
          .cause = cat(after.name, " and the later files in the directory are of the history that ", before.name,
                       " has replaced"),
          .hint =
              "the source was reset or restored; move those files away, or put the old ones back and copy into a new "
              "directory",
          .before = before.name,
          .after = after.name,
          .file = after.name};
}

Fate Fate::of(const StoredFile& file, LogFile& held, std::uint64_t end, Keyring* keyring) {
  auto status = io::fs().status(file.path);
  if (!status) status = io::fs().status(stored_path(file.path));
  if (!status) return {.gone = true};
  if (status->identity == held.disk_file().status().identity) return {};
  auto now = unless_unreadable([&] { return LogFile::open(file, keyring); });
  if (now && samples_agree(held, *now, std::min(end, held.size()))) return {.successor = std::move(now)};
  return {.replaced = reset_at(file, "is no longer the file that was being read")};
}

Break vanished(const StoredFile& file) { return reset_at(file, "is gone, and no file follows it"); }

std::optional<Break> ResetDetector::observe(Files files, Keyring* keyring) {
  if (held_) {
    Fate fate = Fate::of(*file_, *held_, Scanner::no_limit, keyring);
    if (fate.replaced) return fate.replaced;
    if (fate.successor) held_ = std::move(fate.successor);
    if (fate.gone) {
      // A purge takes only files that their server has closed and gone on from.
      const auto head = unless_unreadable([&] { return FileHead::read(*held_); });
      const auto newest = FileHead::if_readable(*files.back(), keyring);
      if (!files.back()->present()) return vanished(*file_);
      if (head && newest) {
        GtidSet had = FileEndState::sample(*held_, *head).gtids;
        had.add(head->previous.value_or(GtidSet{}));
        const auto& [was, is] = std::tie(file_->origin, files.back()->origin);
        const bool later = !was || !is || was->base != is->base || was < is;
        if (!later || (!head->relay && !newest->previous.value_or(had).contains(had))) return vanished(*file_);
      }
    }
  }
  if (!held_ || file_->name != files.back()->name) {
    if (auto opened = unless_unreadable([&] { return LogFile::open(*files.back(), keyring); })) {
      file_ = files.back();
      held_ = std::move(opened);
    }
  }
  return std::nullopt;
}

}  // namespace binvault::binlog::history
