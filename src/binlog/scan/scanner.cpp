#include "binlog/scan/scanner.h"

#include "base/cat.h"
#include "binlog/format/control_events.h"
#include "binlog/storage/manifest_folder.h"

namespace binvault::binlog {
namespace {

// Reads start small, since many callers want only a file's first events, and grow to what stays in the L2 cache.
constexpr std::size_t first_read_size = 4U << 10;
constexpr std::size_t full_read_size = 128U << 10;
/// An event above this size must look sound before memory is allocated for it.
constexpr std::size_t trusted_event_size = 4U << 20;
constexpr std::size_t max_format_description_size = 1024;
constexpr EventType mariadb_encryption_type{164};

}  // namespace

Error Fault::to_error(const std::string& file) const {
  return {ErrorCode::damaged, cat(file, " is damaged at position ", offset, ": ", cause), hint};
}

Scanner::Scanner(LogFile file, ByteSink tap)
    : file_(std::move(file)), tap_(std::move(tap)), read_size_(first_read_size) {
  if (tap_) tap_(to_bytes(plain_magic));
  tapped_ = first_event_offset;
}

const Event* Scanner::next_with_care() {
  fault_.reset();
  if (!fill(Event::header_size)) {
    if (available() != 0) return stop("it ends inside an event's header", true);
    return format_.event && file_.storage_fault().empty() ? nullptr : stop("it has no events", true);
  }
  const std::uint8_t* header = buffer_.data() + begin_;
  const std::size_t size = load<std::uint32_t>(header + size_at);
  const EventType type{header[type_at]};
  const bool describes = type == EventType::format_description;
  const bool chained = ends_at_its_position(header, offset());
  if (type == EventType{}) return stop("no event begins there");
  if (offset() == first_event_offset && !describes) {
    return stop("its first event is no format description of binlog version 4");
  }
  if (size < least_size_ || size > (describes ? max_format_description_size : Event::max_size)) {
    return stop(cat("an event cannot have ", counted(size, "byte")));
  }
  if (!format_.checksums && format_.chained && !chained) return stop("an event's size and position disagree");

  if (size > (file_.packed() ? trusted_event_size : read_size_)) {
    const std::uint64_t end = std::min(limit_, file_.size());
    if (offset() + size > end) return stop_short(size, chained, end);
  }
  const bool suspect = size > trusted_event_size && format_.checksums && !chained;
  if (suspect && !checksum_holds_on_disk(size)) return stop("an event's checksum is wrong");
  if (!fill(size)) return stop_short(size, chained, end_of_buffer());
  if (describes) return take_format_description(size);
  if (format_.checksums && !is_sound({buffer_.data() + begin_, size})) return stop("an event's checksum is wrong");
  return take(size);
}

const Event* Scanner::take_format_description(std::size_t size) {
  const Bytes bytes(buffer_.data() + begin_, size);
  FormatDescription described;
  try {
    described = FormatDescription::decode(bytes);
  } catch (const Error& error) {
    return stop(error.what());
  }
  const Event event(bytes, described.checksums);
  if (!event.checksum_matches()) return stop("the format description's checksum is wrong");

  if (offset() == first_event_offset) {
    format_.file_flags = event.flags();
    // Older servers count positions from a transaction's start, and a relay log has its source's.
    format_.chained = !relay() && is_mysql_since(described, 5, 6);
    if (fill(size + Event::header_size) && !is_mysql_since(described, 0, 0) &&
        EventType{buffer_.data()[begin_ + size + type_at]} == mariadb_encryption_type) {
      throw Error(ErrorCode::unsupported, cat(file_.name(), " is encrypted in MariaDB's own format"));
    }
  }
  format_.offset = offset();
  format_.checksums = described.checksums;
  least_size_ = Event::header_size + (described.checksums ? Event::checksum_size : 0);
  format_.event.emplace(*take(size));
  return &*event_;
}

const Event* Scanner::stop(std::string cause, bool surely_cut) {
  fault_ = Fault{offset(), std::move(cause), surely_cut};
  if (std::string below = file_.storage_fault(); !below.empty()) {
    fault_ = Fault{.offset = offset(), .cause = std::move(below), .of_storage = true};
    if (file_.manifest()) fault_->hint = mismatch_hint;
  }
  ahead_.reset();
  buffer_.resize(begin_);  // A writer may yet finish these bytes, or cut them away.
  return nullptr;
}

const Event* Scanner::stop_short(std::size_t size, bool surely_cut, std::uint64_t end) {
  stop(cat("it ends inside an event of ", size, " bytes"), surely_cut);
  fault_->end_seen = end;
  return nullptr;
}

bool Scanner::fill(std::size_t count) {
  if (available() < count && wants_help_ && !ahead_ && end_of_buffer() >= next_try_for_help_) start_helper();
  while (available() < count && ahead_) {
    if (!take_read_ahead(count)) ahead_.reset();
  }
  if (available() < count && end_of_buffer() < limit_) read_more(count);
  return available() >= count;
}

/// Like `fill`, but keeps the event that `next` last returned valid.
bool Scanner::fill_behind_event(std::size_t count) {
  const std::size_t size = event_->bytes().size();
  begin_ -= size;
  bool filled = false;
  try {
    filled = fill(size + count);
  } catch (const Error&) {  // NOLINT(bugprone-empty-catch): `next` repeats the read, and throws then.
  }
  take(size);
  return filled;
}

bool Scanner::take_read_ahead(std::size_t count) {
  const std::uint64_t from = end_of_buffer();
  ReadBuffer* chunk = ahead_->take(from);
  if (chunk == nullptr) return false;
  const Bytes fresh = chunk->bytes();
  if (available() <= ReadBuffer::headroom) {
    unused_ = ReadBuffer::headroom - available();
    copy_bytes(buffer_.bytes().subspan(begin_), chunk->memory.data() + unused_);
    buffer_.swap(chunk->memory);
    buffer_offset_ = from - ReadBuffer::headroom;
    begin_ = unused_;
  } else {
    make_room(count - available() + ReadBuffer::full_size);
    buffer_.append(fresh);
  }
  checked_ = chunk->checked;
  tap_last(fresh.size());
  return true;
}

void Scanner::read_more(std::size_t count) {
  const std::uint64_t from = end_of_buffer();
  const std::size_t kept = available();
  const std::size_t wanted = std::min<std::uint64_t>(std::max(count - kept, read_size_), limit_ - from);
  make_room(wanted);
  checked_ = {};
  std::size_t got = 0;
  try {
    got = file_.read(from, buffer_.extend(wanted), count - kept);
  } catch (...) {
    buffer_.resize(kept);
    throw;
  }
  buffer_.resize(kept + got);
  if (got >= read_size_) read_size_ = std::min(read_size_ * 4, full_read_size);
  tap_last(got);
}

/// Makes room for `more` bytes. Drops the events already returned, and shrinks a buffer that a large event enlarged.
void Scanner::make_room(std::size_t more) {
  buffer_offset_ += begin_;
  buffer_.consume(std::exchange(begin_, 0));
  unused_ = 0;
  const std::size_t needed = buffer_.size() + more;
  if (needed <= buffer_.capacity() && buffer_.capacity() <= std::max(trusted_event_size, 2 * needed)) return;
  Buffer fitting;
  fitting.reserve(needed + std::min(read_size_, full_read_size / 4));
  fitting.append(buffer_.bytes());
  buffer_.swap(fitting);
}

void Scanner::tap_last(std::size_t count) {
  const std::uint64_t end = end_of_buffer();
  if (!tap_ || tapped_ < end - count || tapped_ >= end) return;
  tap_(buffer_.bytes().last(end - tapped_));
  tapped_ = end;
}

bool Scanner::checksum_holds_on_disk(std::size_t size) {
  const Buffer chunk(full_read_size);
  const std::uint64_t content_end = offset() + size - Event::checksum_size;
  std::uint32_t checksum = 0;
  for (std::uint64_t at = offset(); at < content_end; at += full_read_size) {
    const MutableBytes part = chunk.bytes().first(std::min<std::uint64_t>(full_read_size, content_end - at));
    checksum = crc32(part.first(file_.read(at, part)), checksum);
  }
  return file_.read(content_end, chunk.bytes().first(Event::checksum_size)) == Event::checksum_size &&
         load<std::uint32_t>(chunk.data()) == checksum;
}

void Scanner::seek(std::uint64_t offset) noexcept {
  if (offset < buffer_offset_ + unused_ || offset > end_of_buffer()) {
    buffer_offset_ = offset;
    buffer_.resize(0);
    unused_ = 0;
    read_size_ = first_read_size;
    next_try_for_help_ = offset + run_before_help;
  }
  begin_ = offset - buffer_offset_;
}

void Scanner::move_to(const Scanner& other) {
  if (format_.offset != other.format_.offset) {
    format_ = other.format_;
    least_size_ = other.least_size_;
  }
  limit_ = other.limit_;
  seek(other.offset());
}

void Scanner::replace_file(LogFile file) {
  ahead_.reset();
  buffer_.resize(begin_);
  checked_ = {};
  file_ = std::move(file);
}

void Scanner::start_helper() {
  constexpr std::uint64_t worth_a_thread = 2U << 20;
  const std::uint64_t from = end_of_buffer();
  next_try_for_help_ = from + worth_a_thread;
  if (limit_ <= from + worth_a_thread || file_.packed()) return;
  const std::uint64_t to = std::min(limit_, file_.size());
  if (to > from + worth_a_thread) ahead_ = ReadAhead::start(file_, from, to, format_.checksums && format_.chained);
}

void Scanner::tap_rest() {
  if (!tap_) return;
  const Buffer chunk(full_read_size);
  while (const std::size_t count = file_.read(tapped_, chunk.bytes())) {
    tap_(chunk.bytes().first(count));
    tapped_ += count;
  }
}

}  // namespace binvault::binlog
