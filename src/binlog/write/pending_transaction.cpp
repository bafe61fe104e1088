#include "binlog/write/pending_transaction.h"

#include "base/cat.h"
#include "binlog/format/control_events.h"
#include "binlog/format/event_layout.h"
#include "binvault/error.h"

namespace binvault::binlog {
namespace {

/// A tracker in the state that follows a GTID event.
const TransactionTracker& opened_tracker() {
  static const TransactionTracker opened = [] {
    TransactionTracker tracker;
    tracker.step(OwnedEvent({EventType::anonymous_gtid}, {}));
    return tracker;
  }();
  return opened;
}

[[noreturn]] void refuse_event(const Event& event, std::string_view cause) {
  throw Error(ErrorCode::invalid_argument,
              cat("a session cannot take this ", type_name(event.type()), " event: ", cause));
}

}  // namespace

void PendingTransaction::append(const Event& event) {
  if (progress_.failed) refuse();
  progress_.failed = true;  // Cleared at the end, so that any exception leaves it set.
  // The commit computes a new checksum, which must not vouch for bytes that came in damaged.
  if (event.has_checksum() && !event.checksum_matches())
    throw Error(ErrorCode::damaged, "an event's checksum is wrong");
  if (is_control_event(event.type()) || event.type() == EventType{})
    refuse_event(event, "it is no part of a transaction");
  if (progress_.ended) refuse_event(event, "the transaction has ended, and must be committed first");

  const bool first = !std::exchange(progress_.begun, true);
  if (first) begin(event);
  if (!first || !is_gtid_event(event.type())) {
    const Boundary boundary = progress_.tracker.step(event);
    if (boundary == Boundary::begins) refuse_event(event, "it begins a transaction inside another");
    progress_.ended = boundary == Boundary::ends;

    const Bytes body = event.body();
    if (Event::header_size + body.size() + Event::checksum_size > Event::max_size) {
      refuse_event(event, "it is past the limit of 1 GiB");
    }
    if (event.has_checksum()) {
      std::array<std::uint8_t, Event::header_size> header{};
      std::memcpy(header.data(), event.bytes().data(), header.size());
      store(&header[size_at], static_cast<std::uint32_t>(header.size() + body.size()));
      cache_.append(header);
      cache_.append(body);
    } else {
      cache_.append(event.bytes());
    }
    progress_.size += Event::header_size + body.size();
    ++progress_.events;
  }
  progress_.failed = false;
}

void PendingTransaction::begin(const Event& event) {
  progress_.tracker = opened_tracker();
  const bool given = is_gtid_event(event.type());
  gtid_fields_ = given ? GtidFields::decode(event) : GtidFields::originate(std::nullopt);
  gtid_header_ = given ? header_of(event) : EventHeader{.timestamp = event.timestamp(), .server_id = event.server_id()};
}

void PendingTransaction::rewind(const Progress& progress) {
  progress_.failed = true;
  cache_.truncate(progress.size);
  progress_ = progress;
}

void PendingTransaction::reset() noexcept {
  cache_.reset();
  progress_ = {};
}

void PendingTransaction::refuse() const {
  if (progress_.failed) {
    throw Error(ErrorCode::invalid_argument, "the transaction has failed, since an event could not be added",
                "roll it back");
  }
  throw Error(ErrorCode::invalid_argument, "the transaction has no end, and was not written",
              "end it with an XID event or a COMMIT");
}

}  // namespace binvault::binlog
