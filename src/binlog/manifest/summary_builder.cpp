#include "binlog/manifest/summary_builder.h"

#include "binlog/format/control_events.h"
#include "binlog/format/query_event.h"

namespace binvault::binlog {
namespace {

constexpr std::size_t max_excerpt_size = 64U << 10;
constexpr std::size_t max_block_tables = 64;

/// How many of an event's first bytes the summary needs. A statement begins within the first 66 KiB.
std::size_t size_to_summarise(const std::uint8_t* header) {
  const EventType type{header[type_at]};
  const std::size_t size = load<std::uint32_t>(header + size_at);
  if (size < Event::header_size) throw Error(ErrorCode::damaged, "an event is smaller than its header");
  if (type >= EventType::rows_query && type <= EventType::delete_rows) return std::min<std::size_t>(size, 64);
  return is_control_event(type) ? size : std::min<std::size_t>(size, 128U << 10);
}

/// Whether the event may change tables that no table map in the log names.
bool hides_tables(const Event& event) {
  if (event.type() != EventType::query) {
    return event.type() == EventType::transaction_payload || event.type() == EventType::execute_load_query;
  }
  const std::string_view sql = Statement::decode(event).sql;
  return sql != "BEGIN" && sql != "COMMIT";
}

}  // namespace

// Flattened, since function calls would take a third of the time for each event.
[[gnu::flatten]] void SummaryBuilder::take(Bytes bytes) {
  while (!bytes.empty()) {
    if (to_skip_ > 0) {
      const std::size_t count = std::min<std::uint64_t>(to_skip_, bytes.size());
      to_skip_ -= count;
      bytes = bytes.subspan(count);
      continue;
    }
    const bool has_header = partial_.empty() && bytes.size() >= Event::header_size;
    const std::size_t size = has_header ? load<std::uint32_t>(&bytes[size_at]) : 0;
    if (size >= Event::header_size && size <= bytes.size()) {
      note(bytes.first(size), size);
      bytes = bytes.subspan(size);
    } else {
      bytes = gather(bytes);
    }
  }
}

/// Collects an event that spans several calls of `take`. Returns the bytes that it has not used.
[[gnu::noinline]] Bytes SummaryBuilder::gather(Bytes bytes) {
  const auto fill_to = [&](std::size_t size) {
    const std::size_t count = std::min(bytes.size(), size - std::min(size, partial_.size()));
    partial_.append(bytes.first(count));
    bytes = bytes.subspan(count);
    return partial_.size() >= size;
  };
  if (!fill_to(Event::header_size) || !fill_to(size_to_summarise(partial_.data()))) return bytes;
  const std::size_t size = load<std::uint32_t>(partial_.data() + size_at);
  store(partial_.data() + size_at, static_cast<std::uint32_t>(partial_.size()));
  note(partial_.bytes(), size);
  to_skip_ = size - partial_.size();
  partial_.resize(0);
  return bytes;
}

/// `bytes` may be only the start of an event of `size` bytes, made to look whole.
void SummaryBuilder::note(Bytes bytes, std::uint64_t size) {
  if (EventType{bytes[type_at]} == EventType::format_description) {
    checksums_ = FormatDescription::decode(bytes).checksums;
  }
  const Event event(bytes, checksums_);
  const bool was_open = tracker_.in_transaction();
  const Boundary boundary = scan_.note(event, offset_ + size, tracker_);
  if (in_opening_ || boundary == Boundary::outside || !closing_.empty()) {
    note_excerpts(event, boundary, bytes.size() == size);
  }
  const bool begins = boundary == Boundary::begins || boundary == Boundary::whole;
  if (boundary == Boundary::outside || event.type() == EventType::incident) {
    end_block();
  } else if (begins) {
    const bool goes_back = scan_.relay && block_ && event.next_position() <= block_->last_position;
    if (was_open || goes_back || offset_ >= next_block_) end_block();
    if (offset_ >= next_block_) {
      block_ = IndexBlock{offset_, offset_, event.timestamp(), event.timestamp()};
      block_->first_position = event.next_position();
      next_block_ = (offset_ / Manifest::chunk_size + 1) * Manifest::chunk_size;
    }
  }
  offset_ += size;
  if (block_) note_in_block(event, boundary);
}

[[gnu::noinline]] void SummaryBuilder::note_excerpts(const Event& event, Boundary boundary, bool whole) {
  const bool own = boundary == Boundary::outside && is_control_event(event.type());
  const auto fits = [&](const Buffer& excerpt) {
    return whole && excerpt.size() + event.bytes().size() <= max_excerpt_size;
  };
  if (in_opening_) {
    if (opening_.empty()) opening_.append(plain_magic);
    in_opening_ = fits(opening_);
    if (in_opening_) opening_.append(event.bytes());
    in_opening_ &= own;  // The opening excerpt ends with the first event of a transaction.
  } else if (own && fits(closing_)) {
    closing_.append(event.bytes());
  } else {
    closing_.resize(0);
  }
}

void SummaryBuilder::note_in_block(const Event& event, Boundary boundary) {
  IndexBlock& block = *block_;
  block.earliest = std::min(block.earliest, event.timestamp());
  block.latest = std::max(block.latest, event.timestamp());
  if (block.tables && event.type() == EventType::table_map) note_table(event);
  if (block.tables && hides_tables(event)) block.tables.reset();
  if (boundary != Boundary::ends && boundary != Boundary::whole) return;
  if (scan_.relay && event.next_position() <= block.last_position) return end_block();
  note_gtid(tracker_.gtid());
  block.end = offset_;
  block.last_position = event.next_position();
  block.latest_end = std::max(block.latest_end, event.timestamp());
}

void SummaryBuilder::note_gtid(const std::optional<Gtid>& gtid) {
  block_->ends_anonymous = !gtid;
  block_->anonymous |= !gtid;
  if (!gtid) return;
  if (gtid->number != run_.last + 1 || gtid->uuid != run_.uuid || gtid->tag != run_.tag) {
    block_->gtids.add_range(run_);
    run_ = {gtid->uuid, gtid->tag, gtid->number};
  }
  run_.last = gtid->number;
}

void SummaryBuilder::note_table(const Event& map) {
  WireReader in(map.body(), "a table map");
  in.take(8);  // Its number and flags.
  const Bytes start = in.rest();
  const std::string_view database = in.text(in.packed());
  in.take(1);
  const std::string_view table = in.text(in.packed());
  const std::string_view both = to_text(start.first(start.size() - in.rest().size()));
  if (last_table_ == nullptr || last_table_->first != both) {
    auto found = tables_.find(both);
    if (found == tables_.end()) {
      const auto place = writer_.add_table(database, table);
      if (!place) return block_->tables.reset();
      found = tables_.emplace(both, Table{*place}).first;
    }
    last_table_ = &*found;
  }
  if (std::exchange(last_table_->second.last_block, block_->start) == block_->start) return;
  block_->tables->push_back(last_table_->second.place);
  if (block_->tables->size() > max_block_tables) block_->tables.reset();
}

[[gnu::noinline]] void SummaryBuilder::end_block() {
  if (!block_) return;
  block_->gtids.add_range(std::exchange(run_, {.first = 1}));
  if (block_->end > block_->start) writer_.add(*block_, scan_.relay);
  block_.reset();
}

void SummaryBuilder::finish(Manifest& manifest) {
  if (to_skip_ > 0 || !partial_.empty()) return;
  end_block();
  manifest.opening = std::move(opening_);
  manifest.closing = std::move(closing_);
  manifest.summary = writer_.finish(scan_);
}

}  // namespace binvault::binlog
