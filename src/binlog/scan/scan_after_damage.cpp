#include "binlog/scan/scan_after_damage.h"

#include "binlog/format/gtid_event.h"
#include "binlog/format/query_event.h"

namespace binvault::binlog {
namespace {

/// Finds the places where an event seems to begin.
class AnchorSearch {
 public:
  AnchorSearch(Scanner& scanner, std::uint64_t end)
      : file_(scanner.file()), size_(std::min(end, file_.size())), relay_(scanner.relay()) {}

  [[nodiscard]] std::optional<std::uint64_t> from(std::uint64_t offset) {
    for (; offset + Event::header_size <= size_; ++offset) {
      if (offset + Event::header_size > window_offset_ + window_.size()) {
        window_offset_ = offset;
        window_.resize(window_size);
        window_.resize(file_.read(offset, window_.bytes()));
        if (window_.size() < Event::header_size) break;
      }
      if (is_plausible(window_.data() + (offset - window_offset_), offset)) return offset;
    }
    return std::nullopt;
  }

 private:
  static constexpr std::size_t window_size = 64U << 10;
  static constexpr std::size_t small_event_size = 256;

  [[nodiscard]] bool is_plausible(const std::uint8_t* header, std::uint64_t offset) const {
    const std::uint64_t size = load<std::uint32_t>(header + size_at);
    const auto next = load<std::uint32_t>(header + next_position_at);
    if (size < Event::header_size || offset + size > size_) return false;
    if (!relay_) return next == static_cast<std::uint32_t>(offset + size);
    // A relay log's positions are the source's, so look for the small events around every transaction.
    const EventType type{header[type_at]};
    return size <= small_event_size && (is_gtid_event(type) || type == EventType::xid || type == EventType::query);
  }

  LogFile& file_;
  std::uint64_t size_;
  bool relay_;
  Buffer window_;
  std::uint64_t window_offset_ = 0;
};

/// Whether the event ends a transaction, even one whose beginning is lost.
bool is_commit(const Event& event) {
  return event.type() == EventType::xid || event.type() == EventType::xa_prepare ||
         event.type() == EventType::transaction_payload ||
         (event.type() == EventType::query && Statement::decode(event).sql == "COMMIT");
}

void count_commits(Scanner& scanner, ScanAfterDamage& found) {
  TransactionTracker tracker;
  while (const Event* event = scanner.next()) {
    try {
      const bool ends = tracker.step(*event) == Boundary::ends;
      if (ends || is_commit(*event)) ++found.commits;
      if (ends && tracker.gtid()) found.gtids.add(*tracker.gtid());
    } catch (const Error&) {
      tracker = {};
    }
  }
}

}  // namespace

ScanAfterDamage ScanAfterDamage::run(Scanner& scanner, const Fault& fault) {
  ScanAfterDamage found;
  if (fault.surely_cut) return found;
  const std::uint64_t start = fault.offset;  // `fault` may be the scanner's own, which a seek resets.
  AnchorSearch search(scanner, fault.end_seen);
  bool first = true;
  for (auto anchor = search.from(start + 1); anchor; anchor = search.from(scanner.offset() + 1)) {
    scanner.seek(*anchor);
    count_commits(scanner, found);
    if (scanner.offset() > *anchor && std::exchange(first, false)) {
      found.hole = scanner.file().has_hole(start, *anchor);
    }
  }
  scanner.seek(start);
  return found;
}

bool seek_next_transaction(Scanner& scanner) {
  const std::uint64_t start = scanner.offset();
  AnchorSearch search(scanner, Scanner::no_limit);
  for (auto anchor = search.from(start + 1); anchor; anchor = search.from(scanner.offset() + 1)) {
    scanner.seek(*anchor);
    while (const Event* event = scanner.next()) {
      if (!is_gtid_event(event->type())) continue;
      scanner.seek(scanner.offset() - event->bytes().size());
      return true;
    }
  }
  scanner.seek(start);
  return false;
}

}  // namespace binvault::binlog
