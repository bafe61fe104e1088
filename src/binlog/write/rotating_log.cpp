#include "binlog/write/rotating_log.h"

#include <algorithm>

#include "base/cat.h"
#include "base/clock.h"
#include "binlog/format/control_events.h"
#include "binlog/scan/file_head.h"
#include "binvault/diagnostics.h"

namespace binvault::binlog {

RotatingLog::RotatingLog(LogKind kind, const RecoveredSet& set, const LogOptions& options)
    : LogWriter(kind, set, options),
      max_file_size_(options.max_file_size),
      next_name_(set.entries.empty() ? LogName{set.name, 1} : LogName::parse(set.entries.back().name)->next()),
      // A creation time in a format description makes a replica drop its temporary tables. So it is set only after
      // anonymous transactions, where a reader needs it to tell a restart from a truncated file.
      style_{.format = own_format_description(options.server_id, options.checksums),
             .created = set.anonymous ? unix_time() : 0} {
  history::Forks forks = history::Forks::load(catalog()->files(), catalog()->keyring());
  if (forks.unread()) {
    report(Severity::warning, cat("the history has forked, and which transactions that abandoned cannot be read: ",
                                  forks.unread()->error.what()));
  }
  catalog()->set_forks(std::move(forks));
}

history::Forks RotatingLog::forks_with(const Style& style) const {
  history::Forks forks = *catalog()->forks();
  if (style.fork) forks.add(*style.fork);
  return forks;
}

Buffer RotatingLog::head_for(const Style& style) {
  const bool relay = kind() == LogKind::relay;
  const Event format = style.format;
  EventHeader header{.timestamp = style.own_format ? unix_time() : format.timestamp(),
                     .server_id = format.server_id(),
                     .next_position = static_cast<std::uint32_t>(first_event_offset + format.bytes().size()),
                     .flags = relay ? Event::relay_flag : Event::in_use_flag};
  Buffer head;
  head.append(plain_magic);
  head.append(restamp_format_description(format, header, style.created).view().bytes());

  constexpr std::uint16_t ignorable_flag = 0x80;
  header.type = EventType::previous_gtids;
  header.flags = ignorable_flag | (relay ? Event::relay_flag : 0);
  const GtidSet previous = style.fork ? style.fork->kept : style.purged.value_or(tail().gtids());
  append_event(head, head.size(), header, previous.encode(), format.has_checksum());
  if (style.source_format) {
    const Event source = *style.source_format;
    header = {.timestamp = source.timestamp(), .server_id = source.server_id(), .flags = Event::artificial_flag};
    head.append(restamp_format_description(source, header, 0).view().bytes());
  }
  return head;
}

RotatingLog::NextFile RotatingLog::prepare(Style style) {
  tail().flush_and_sync();  // The next file's previous GTIDs must not name a commit that a crash could still take.
  auto file = create_file(next_name_.to_string(), style.key_id);
  const Buffer head = head_for(style);
  file->write(0, head.bytes());
  file->sync();
  forks_with(style).save(*file);
  return {std::move(file), head.size(), std::move(style)};
}

std::function<void()> RotatingLog::prepare_for_key(const std::string& key_id) {
  Style style = style_;
  style.key_id = key_id;
  return [this, next = prepare(std::move(style))] { switch_to(next); };
}

void RotatingLog::switch_to(NextFile next) {
  const auto end_current = [&] {
    end_file(EventType::rotate, rotate_body(next_name_.to_string()).bytes());
    if (!next.style.fork) return;
    catalog()->set_forks(forks_with(next.style));
    tail().gtids() = std::exchange(next.style.fork, std::nullopt)->kept;
  };
  switch_file(std::move(next.file), next.size, end_current, std::exchange(next.style.purged, std::nullopt));
  next_name_ = next_name_.next();
  style_ = std::move(next.style);
  style_.created = 0;
  checksums_ = style_.source_format.value_or(style_.format).view().has_checksum();
  file_started();
}

void RotatingLog::end_file(EventType type, Bytes body) {
  const bool relay = kind() == LogKind::relay;
  const EventHeader header{type, unix_time(), style_.format.view().server_id(), 0,
                           relay ? Event::relay_flag : std::uint16_t{0}};
  append_event(tail().pending(), tail().offset(), header, body, checksums_);
  if (type == EventType::stop && !relay) tail().mark_whole(0);
  tail().flush_and_sync();
  if (!relay) tail().clear_in_use_flag();
  write_current_manifest();
}

void RotatingLog::try_to_rotate() {
  const auto now = std::chrono::steady_clock::now();
  if (now < next_try_) return;
  std::optional<NextFile> next;
  try {
    next = prepare(style_);
  } catch (const Error& error) {
    next_try_ = now + std::chrono::seconds(1);
    report(Severity::warning,
           cat(tail().file()->name(), " grows past its size, since no new file can be made: ", error.what()));
    return;
  }
  try {
    switch_to(std::move(*next));
  } catch (const Error&) {  // NOLINT(bugprone-empty-catch): the failure sticks, and whoever waits next is told.
  }
}

void RotatingLog::adopt_source_format(const Event& format) {
  style_.source_format.emplace(format);
  checksums_ = format.has_checksum();
}

void RotatingLog::close() {
  tail().close([this] {
    if (tail().file() != nullptr) end_file(EventType::stop, {});
  });
}

history::Fork RotatingLog::fork(history::Fork fork) {
  const Lock lock = tail().lock();
  fork.file = next_name_.to_string();
  fork.kept = tail().gtids().without(fork.abandoned);
  Style style = style_;
  style.fork = fork;
  try {
    if (catalog()->forks()->all().size() >= history::Forks::max_count) {
      throw Error(ErrorCode::unsupported, cat("the history has forked ", history::Forks::max_count, " times already"));
    }
    rotate(std::move(style));
  } catch (const std::exception& error) {
    tail().fail(error);  // The record may be there without its file, and only the next start removes it.
    throw;
  }
  return fork;
}

void RotatingLog::set_gtid_purged(const GtidSet& gtids) {
  const Lock lock = tail().lock();
  tail().flush_and_sync();
  const auto is_empty = [this](const FileRef& file) {
    return FileHead::read(*file, catalog()->keyring()).content == FileHead::Content::nothing;
  };
  if (!tail().gtids().empty() || !std::ranges::all_of(catalog()->files(), is_empty)) {
    throw Error(ErrorCode::invalid_argument,
                cat("the purged GTIDs of ", index_path(), " can be set only while its logs are empty"));
  }
  Style style = style_;
  style.purged = gtids;
  rotate(std::move(style));
}

}  // namespace binvault::binlog
