#pragma once

#include <algorithm>

#include "base/buffer.h"
#include "binlog/format/control_events.h"
#include "binlog/format/event_layout.h"
#include "binvault/files.h"

namespace binvault::binlog {

/// Makes one plain log of events from many files.
class PlainLogWriter {
 public:
  explicit PlainLogWriter(const ByteSink& sink) : sink_(sink) { pending_.append(plain_magic); }

  /// Adds a format description, unless the last one says the same. With `restart` it is always added, and makes
  /// the server that replays the log drop its temporary tables.
  void describe(const Event& format, bool restart) {
    const bool first = !format_;
    if (!first && !restart && std::ranges::equal(format.bytes(), last_format_)) return;
    last_format_.assign(format.bytes().begin(), format.bytes().end());
    const FormatDescription described = FormatDescription::decode(format.bytes());
    if (!first && !restart && format_->server_version == described.server_version &&
        format_->checksums == described.checksums) {
      return;
    }
    stamp_added();
    format_ = described;
    own_ = {EventType::format_description, format.timestamp(), format.server_id()};
    own_.next_position = static_cast<std::uint32_t>(offset() + format.bytes().size());
    pending_.append(
        restamp_format_description(format, own_, restart ? std::max(own_.timestamp, 1U) : 0).view().bytes());
    stamped_ = pending_.size();
    if (first && needs_previous_gtids(described)) add_own(EventType::previous_gtids, GtidSet{}.encode());
  }

  /// Adds any event but a format description.
  void add(const Event& event) { add(header_of(event), event.body()); }
  void add(EventHeader header, Bytes body) {
    constexpr std::size_t flush_size = 128U << 10;
    if (pending_.size() >= flush_size) flush();
    last_size_ = pending_.size();
    const MutableBytes event =
        pending_.extend(Event::header_size + body.size() + (format_->checksums ? Event::checksum_size : 0));
    header.next_position = static_cast<std::uint32_t>(offset());
    store_header(event.data(), header, event.size());
    copy_bytes(body, event.data() + Event::header_size);
    own_.timestamp = header.timestamp;
  }
  /// Takes back the event that was just added.
  void drop_last() { pending_.resize(last_size_); }

  void flush() {
    stamp_added();
    sent_ += pending_.size();
    sink_(pending_.bytes());
    pending_.resize(stamped_ = 0);
  }

  void close() {
    add_own(EventType::stop, {});
    flush();
  }

  [[nodiscard]] bool begun() const noexcept { return format_.has_value(); }

 private:
  [[nodiscard]] std::uint64_t offset() const noexcept { return sent_ + pending_.size(); }
  void add_own(EventType type, Bytes body) {
    own_.type = type;
    add(own_, body);
  }
  void stamp_added() noexcept {
    if (format_ && format_->checksums) stamp_checksums(pending_.bytes().subspan(stamped_));
    stamped_ = pending_.size();
  }

  const ByteSink& sink_;
  Buffer pending_;
  std::uint64_t sent_ = 0;
  std::size_t last_size_ = 0;  // Of `pending_`, before its last event.
  std::size_t stamped_ = 0;    // The events of `pending_` past this still lack their checksums.
  std::vector<std::uint8_t> last_format_;
  std::optional<FormatDescription> format_;
  EventHeader own_;
};

}  // namespace binvault::binlog
