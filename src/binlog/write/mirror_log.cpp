#include "binlog/write/mirror_log.h"

#include "base/cat.h"
#include "base/text.h"
#include "binlog/format/control_events.h"
#include "binlog/scan/file_scan.h"
#include "binlog/storage/manifest_folder.h"
#include "binlog/storage/records.h"
#include "binvault/diagnostics.h"

namespace binvault::binlog {
namespace {

constexpr std::size_t in_use_at = first_event_offset + flags_at;

[[noreturn]] void refuse_stream(const std::string& what) { throw Error(ErrorCode::damaged, cat("it sent ", what)); }

void check_place(const Event& event, std::uint64_t offset) {
  if (ends_at_its_position(event.bytes().data(), offset)) return;
  refuse_stream(cat("an event for position ", offset, " that says it ends at ", event.next_position()));
}

}  // namespace

MirrorLog::MirrorLog(const RecoveredSet& set, const LogOptions& options) : LogWriter(LogKind::binary, set, options) {
  if (!set.entries.empty()) to_resume_ = set.directory / set.entries.back().name;
}

std::function<void()> MirrorLog::prepare_for_key(const std::string& key_id) {
  if (to_resume_) return prepare_to_resume(key_id);
  // A key change only re-wraps the current file's header. But if encryption is turned on, a plain file is replaced by
  // an encrypted copy.
  std::shared_ptr<LogFile> copy;
  if (tail().file() != nullptr && !chain_.end_state().closed && tail().file()->key_id().empty() && !key_id.empty()) {
    tail().flush_and_sync();
    LogFile plain = tail().file()->twin();
    copy = copy_under(plain, tail().offset(), key_id);
  }
  return [this, key_id, copy] {
    if (copy) replace_current(copy, tail().offset(), tail().whole_end());
    key_id_ = key_id;
  };
}

std::function<void()> MirrorLog::prepare_to_resume(const std::string& key_id) {
  auto file = std::make_shared<LogFile>(LogFile::open(*to_resume_, catalog()->keyring()));
  FileHead head = FileHead::read(*file);
  const FileScan scan = FileScan::run(file->twin());
  if (scan.fault) throw scan.fault->to_error(file->name());
  // An encrypted file stays encrypted, even if encryption is now off.
  if (!scan.closed) file = copy_under(*file, scan.sound_end, key_id.empty() ? file->key_id() : key_id);
  head.in_use = false;  // The chain must not take the file for an incomplete copy: the source will send the rest.
  return [this, key_id, file, head, scan] {
    static_cast<void>(chain_.enter(StoredFile::at(*std::exchange(to_resume_, std::nullopt)), head));
    chain_.end_state() = scan;
    last_start_ = std::max(scan.last_start, first_event_offset);
    key_id_ = key_id;
    scan.closed ? tail().take_up(file, scan.sound_end, scan.sound_end)
                : replace_current(file, scan.sound_end, scan.sound_end);
  };
}

std::shared_ptr<LogFile> MirrorLog::copy_under(LogFile& file, std::uint64_t size, const std::string& key_id) const {
  std::shared_ptr<LogFile> copy = create_file(file.name(), key_id);
  const Buffer buffer(GroupCommit::chunk_size);
  for (std::uint64_t at = 0; at < size; at += buffer.size()) {
    const MutableBytes part = buffer.bytes().first(std::min<std::uint64_t>(buffer.size(), size - at));
    if (file.read(at, part) != part.size()) throw Fault{at, "it was cut short just now"}.to_error(file.name());
    if (at == 0) part[in_use_at] |= Event::in_use_flag;
    copy->write(at, part);
    copy->start_writeback(at, part.size());
  }
  copy->sync();
  copy_records(file, RecordIndex().of(file.stored()), *copy);
  return copy;
}

void MirrorLog::replace_current(std::shared_ptr<LogFile> copy, std::uint64_t size, std::uint64_t whole_end) {
  remove_manifest(directory(),
                  copy->name());  // The file may have a manifest already, if a crash undid the switch to the next file.
  copy->disk_file().publish(Overwrite::yes);
  io::fs().sync_directory(directory());
  const std::vector<RecordName> had = RecordIndex().of(copy->stored());
  std::vector<RecordName> copied = had;
  std::erase_if(copied, [&](const RecordName& name) { return !name.belongs_to(*copy); });
  retire_records(*copy, had, copied);
  tail().take_up(std::move(copy), size, whole_end);
}

void MirrorLog::close() {
  tail().close([this] { tail().flush_and_sync(); });
}

std::optional<MirrorLog::Resume> MirrorLog::begin_dump(Withheld withheld) {
  const Logger::Scope scope(logger_);
  const Lock lock = tail().lock();
  phase_ = Phase::before_rotate;
  resume_check_.reset();
  proven_ = false;
  if (tail().file() == nullptr) return std::nullopt;
  tail().flush_and_sync();
  std::uint64_t start = last_start_;
  if (start != first_event_offset &&
      withheld == (chain_.end_state().ends_anonymous ? Withheld::anonymous : Withheld::gtids)) {
    std::array<std::uint8_t, Event::header_size> header{};
    tail().file()->twin().read(start, header);
    start += load<std::uint32_t>(&header[size_at]);
  }
  // A dump request has only 32 bits for its position.
  Resume resume{{tail().file()->name(), start >> 32 == 0 ? start : first_event_offset}};
  if (const FileEndState& end_state = chain_.end_state(); end_state.closed) {
    resume.next_file =
        end_state.next_file.empty() ? LogName::parse(resume.start.file)->next().to_string() : end_state.next_file;
  }
  return resume;
}

Boundary MirrorLog::append(const Event& event) {
  const Logger::Scope scope(logger_);
  if (!event.checksum_matches()) throw Error(ErrorCode::damaged, "an event's checksum is wrong");
  Lock lock = tail().lock();
  if (event.type() == EventType::rotate && (event.flags() & Event::artificial_flag) != 0) {
    go_to(rotate_target(event));
  } else if (phase_ == Phase::appending) {
    return append_to_current(event, std::move(lock));
  } else if (phase_ == Phase::new_file) {
    add_to_head(event);
  } else if (phase_ == Phase::checking_resume) {
    resume_check_->take(event);
    if (resume_check_->done()) {
      resume_check_.reset();
      proven_ = true;
      phase_ = Phase::appending;
    }
  } else {
    refuse_stream("an event before it said of which file");
  }
  return Boundary::outside;
}

Boundary MirrorLog::append_to_current(const Event& event, Lock lock) {
  FileEndState& end_state = chain_.end_state();
  const std::uint64_t offset = tail().offset();
  const EventType type = event.type();
  check_place(event, offset);
  if (end_state.closed || type == EventType{} || type == EventType::format_description) {
    refuse_stream(cat("a ", type_name(type), " event that cannot be at position ", offset));
  }
  if (tracker_.in_transaction() && is_control_event(type)) refuse_stream("a transaction that has no end");
  const Boundary boundary = tracker_.step(event);
  if (boundary == Boundary::outside) end_state.note_outside(event, false);
  try {
    tail().append(event.bytes());
    end_state.sound_end = tail().offset();
    if (boundary == Boundary::begins || boundary == Boundary::whole) open_start_ = offset;
    if (tracker_.in_transaction()) return boundary;
    if (boundary != Boundary::outside) {
      end_state.note_transaction(tracker_.gtid());
      if (tracker_.gtid()) tail().gtids().add(*tracker_.gtid());
      last_start_ = open_start_;
    }
    tail().mark_whole(boundary == Boundary::outside ? 0 : 1);
    if (end_state.closed) end_current();
  } catch (const std::exception& error) {
    tail().fail(error);
    throw;
  }
  tail().wait_later(std::move(lock));
  return boundary;
}

void MirrorLog::go_to(const Position& target) {
  LogFile* current = tail().file();
  if (phase_ == Phase::before_rotate && current != nullptr && target.file == current->name()) {
    if (target.offset > tail().offset()) refuse_stream(cat(target.file, " from past the position that was asked for"));
    resume_check_.emplace(current->twin(), target.offset, tail().offset());
    phase_ = Phase::checking_resume;
    return;
  }
  if (resume_check_) resume_check_->finish();
  if (phase_ == Phase::new_file) {
    const Bytes format = next_head_.bytes().subspan(first_event_offset);
    if (format.empty() || !may_end_with(Event(format, false)))
      refuse_stream(cat(next_name_, " without its first events"));
    begin_file(Ending::here);
  }
  const bool leaves_the_rest = phase_ == Phase::before_rotate && current != nullptr && !chain_.end_state().closed;
  if (!LogName::parse(target.file)) {
    throw Error(ErrorCode::unsupported, cat("its log ", printable(target.file), " has no number in its name"),
                "MySQL leaves that out if log_bin has two dots in it; give log_bin a name without any");
  }
  if (target.offset != first_event_offset || leaves_the_rest) {
    refuse_stream(cat(printable(target.file), " from position ", target.offset, ", which was not asked for"));
  }
  phase_ = Phase::new_file;
  next_name_ = target.file;
  next_head_.resize(0);
  next_head_.append(plain_magic);
}

/// A file gets its name only with its first events whole, as recovery expects.
void MirrorLog::add_to_head(const Event& event) {
  const bool first = next_head_.size() == first_event_offset;
  check_place(event, next_head_.size());
  const bool stops = !first && event.type() == EventType::stop;  // The source shut down during its startup.
  if (!stops && event.type() != (first ? EventType::format_description : EventType::previous_gtids)) {
    refuse_stream(cat("a ", type_name(event.type()), " event at the start of ", next_name_));
  }
  const bool goes_on = first && needs_previous_gtids(FormatDescription::decode(event.bytes()));
  next_head_.append(event.bytes());
  if (!goes_on) begin_file(stops ? Ending::here : Ending::later);
  if (!stops) return;
  chain_.end_state().note_outside(event, false);
  write_current_manifest();
}

void MirrorLog::begin_file(Ending ending) {
  if (ending == Ending::later) next_head_.data()[in_use_at] |= Event::in_use_flag;
  const std::shared_ptr<LogFile> file = create_file(next_name_, key_id_);
  file->write(0, next_head_.bytes());
  FileHead head = FileHead::read(*file);
  if (head.relay) refuse_stream(cat(next_name_, ", which is a relay log"));
  head.in_use = false;

  history::Chain chain = chain_;
  if (const auto found = chain.enter(StoredFile::at(next_name_), head)) {
    // If the source has purged every file that the mirror holds, this check is the only evidence that the new file
    // continues them, so even a possible break fails.
    if (found->certain() || !proven_) throw history::Broken(*found);
    report(Severity::warning, found->message());
  }
  file->sync();
  tail().flush_and_sync();
  if (tail().file() == nullptr) name_index(LogName::parse(next_name_)->base);
  tail().gtids().add(head.previous.value_or(GtidSet{}));
  switch_file(file, next_head_.size(), [this] {
    if (!chain_.end_state().closed) end_current();  // The source crashed, and never closed the old file.
  });
  chain_ = std::move(chain);
  chain_.end_state().sound_end = next_head_.size();
  tracker_ = {};
  last_start_ = first_event_offset;
  proven_ = true;
  phase_ = Phase::appending;
}

void MirrorLog::end_current() {
  tail().flush_and_sync();
  tail().clear_in_use_flag();
  write_current_manifest();
}

}  // namespace binvault::binlog
