#include "binlog/scan/summary.h"

#include "binlog/format/gtid_limits.h"

namespace binvault::binlog {
namespace {

constexpr std::string_view summary_name = "a manifest's summary";
constexpr std::size_t max_block_ranges = 32;
constexpr std::size_t max_abridged_blocks = 16;
constexpr std::uint32_t max_listed_tables = 1U << 16;

std::uint64_t to_bits(std::initializer_list<bool> flags) {
  std::uint64_t bits = 0;
  for (std::size_t at = 0; const bool flag : flags) bits |= std::uint64_t{flag} << at++;
  return bits;
}

void from_bits(std::uint64_t bits, std::initializer_list<bool*> flags) {
  for (std::size_t at = 0; bool* flag : flags) *flag = (bits >> at++ & 1) != 0;
}

void write_counted(WireWriter& out, Bytes bytes) {
  out.varint(bytes.size());
  out.bytes(bytes);
}

Bytes read_counted(WireReader& in) { return in.take(in.varint()); }
std::uint32_t read_short(WireReader& in) { return static_cast<std::uint32_t>(in.varint()); }

/// The part about the whole file, which comes first.
struct Totals {
  FileScan scan{};
  bool has_incident = false;
  Bytes gtids{};

  explicit Totals(WireReader& in) {
    from_bits(in.varint(), {&scan.relay, &scan.in_use, &scan.anonymous, &scan.ends_anonymous, &scan.has_orphans,
                            &scan.closed, &scan.has_content, &has_incident});
    for (std::uint64_t* number : {&scan.events, &scan.last_start, &scan.whole_end}) *number = in.varint();
    for (std::uint32_t* time : {&scan.first_time, &scan.last_time, &scan.closed_time}) *time = read_short(in);
    scan.next_file = to_text(read_counted(in));
    gtids = read_counted(in);
  }
};

/// Extends `block` by the one after it. False, with no change, if they cannot be one block.
bool join_blocks(IndexBlock& block, const IndexBlock& next, bool relay) {
  if (next.start != block.end || (relay && next.first_position <= block.last_position)) return false;
  GtidSet gtids = block.gtids;
  gtids.add(next.gtids);
  if (gtids.ranges().size() > max_block_ranges) return false;
  block.gtids = std::move(gtids);
  block.end = next.end;
  block.earliest = std::min(block.earliest, next.earliest);
  block.latest = std::max(block.latest, next.latest);
  block.anonymous |= next.anonymous;
  block.ends_anonymous = next.ends_anonymous;
  block.last_position = next.last_position;
  block.latest_end = std::max(block.latest_end, next.latest_end);
  return true;
}

}  // namespace

std::optional<FileScan> summarised_scan(const Manifest& manifest) {
  if (manifest.summary.empty()) return std::nullopt;
  WireReader in(manifest.summary.bytes(), summary_name);
  Totals totals(in);
  if (totals.has_incident) return std::nullopt;
  FileScan& scan = totals.scan;
  scan.gtids = GtidSet::decode(totals.gtids);
  scan.sound_end = manifest.length;
  scan.lacks_head = false;
  return std::move(scan);
}

std::optional<FileScan> recall_scan(const LogFile& file) {
  const auto manifest = file.fitting_manifest();
  auto scan = manifest ? summarised_scan(*manifest) : std::nullopt;
  if (scan) scan->previous = FileHead::read(file).previous;
  return scan;
}

Manifest abridge(const std::shared_ptr<const Manifest>& manifest) {
  Manifest abridged{manifest->name, manifest->length, manifest->made_later, manifest->previous};
  abridged.abridged_from = manifest->digest();
  abridged.opening.append(manifest->opening.bytes());
  abridged.closing.append(manifest->closing.bytes());
  const auto scan = summarised_scan(*manifest);
  if (!scan) return abridged;

  SummaryWriter writer;
  BlockIndex blocks(manifest);
  const IndexBlock* next = blocks.from(0);
  for (std::size_t count = 0; next != nullptr && count < max_abridged_blocks; ++count) {
    IndexBlock joined = *next;
    joined.tables.reset();
    do {
      next = blocks.from(joined.end);
    } while (next != nullptr && join_blocks(joined, *next, scan->relay));
    writer.add(joined, scan->relay);
  }
  abridged.summary = writer.finish(*scan);
  return abridged;
}

BlockIndex::BlockIndex(std::shared_ptr<const Manifest> manifest) : manifest_(std::move(manifest)) {
  abridged_ = manifest_ && manifest_->abridged_from;
  if (!manifest_ || manifest_->summary.empty()) return;
  WireReader in(manifest_->summary.bytes(), summary_name);
  relay_ = Totals(in).scan.relay;
  for (WireReader list(read_counted(in), summary_name); !list.at_end();) {
    Gtid& origin = origins_.emplace_back();
    copy_bytes(list.take(origin.uuid.bytes.size()), origin.uuid.bytes.data());
    origin.tag = to_text(read_counted(list));
    if (!origin.tag.empty() && !is_gtid_tag(origin.tag)) in.fail("a GTID's tag is invalid");
  }
  for (WireReader list(read_counted(in), summary_name); !list.at_end();) {
    if (tables_.size() == max_listed_tables) in.fail("it lists too many tables");
    tables_.push_back({std::string(to_text(read_counted(list))), std::string(to_text(read_counted(list)))});
  }
  rest_ = in.rest();
  advance();
}

void BlockIndex::advance() {
  if (rest_.empty()) return current_.reset();
  WireReader in(rest_, summary_name);
  const auto after = [&](std::uint64_t offset) {
    const std::uint64_t step = in.varint();
    if (step > manifest_->length - offset) in.fail("a stretch lies outside the file");
    return offset + step;
  };
  IndexBlock next{.start = after(current_ ? current_->end : 0)};
  next.end = after(next.start);
  if (next.end == next.start) in.fail("a stretch is empty");
  next.earliest = read_short(in);
  next.latest = next.earliest + read_short(in);
  bool has_tables = false;
  from_bits(in.varint(), {&next.anonymous, &next.ends_anonymous, &has_tables});
  for (std::uint64_t count = in.varint(); count > 0; --count) {
    const std::uint64_t place = in.varint();
    const std::uint64_t first = in.varint();
    const std::uint64_t more = in.varint();
    constexpr auto end = static_cast<std::uint64_t>(gtid_number_end);
    if (place >= origins_.size() || first == 0 || first >= end || more >= end - first) in.fail("a GTID is invalid");
    next.gtids.add_range({origins_[place].uuid, origins_[place].tag, static_cast<std::int64_t>(first),
                          static_cast<std::int64_t>(first + more)});
  }
  for (std::uint64_t count = has_tables ? in.varint() : 0; count > 0; --count) {
    if (next.tables->emplace_back(read_short(in)) >= tables_.size()) in.fail("a table is not in its list");
  }
  if (!has_tables) next.tables.reset();
  for (std::uint32_t* number : {&next.first_position, &next.last_position, &next.latest_end}) {
    if (relay_) *number = read_short(in);
  }
  rest_ = in.rest();
  current_ = std::move(next);
}

std::optional<std::uint32_t> SummaryWriter::add_table(std::string_view database, std::string_view table) {
  if (table_count_ == max_listed_tables) return std::nullopt;
  WireWriter out(tables_);
  write_counted(out, to_bytes(database));
  write_counted(out, to_bytes(table));
  return table_count_++;
}

void SummaryWriter::add(const IndexBlock& block, bool relay) {
  const std::vector<GtidRange> ranges = block.gtids.ranges();
  if (ranges.size() > max_block_ranges) return;
  WireWriter out(blocks_);
  out.varint(block.start - std::exchange(last_end_, block.end));
  out.varint(block.end - block.start);
  out.varint(block.earliest);
  out.varint(block.latest - block.earliest);
  out.varint(to_bits({block.anonymous, block.ends_anonymous, block.tables.has_value()}));
  out.varint(ranges.size());
  for (const GtidRange& range : ranges) {
    const auto [origin, is_new] = origin_places_.try_emplace({range.uuid, range.tag}, origin_places_.size());
    if (WireWriter list(origins_); is_new) {
      list.bytes(range.uuid.bytes);
      write_counted(list, to_bytes(range.tag));
    }
    out.varint(origin->second);
    out.varint(static_cast<std::uint64_t>(range.first));
    out.varint(static_cast<std::uint64_t>(range.last - range.first));
  }
  if (block.tables) {
    out.varint(block.tables->size());
    for (const std::uint32_t place : *block.tables) out.varint(place);
  }
  for (const std::uint32_t number : {block.first_position, block.last_position, block.latest_end}) {
    if (relay) out.varint(number);
  }
}

Buffer SummaryWriter::finish(const FileScan& scan) const {
  Buffer summary;
  if (scan.lacks_head || scan.gtids.ranges().size() > max_gtid_intervals) return summary;
  WireWriter out(summary);
  out.varint(to_bits({scan.relay, scan.in_use, scan.anonymous, scan.ends_anonymous, scan.has_orphans, scan.closed,
                      scan.has_content, scan.incident.has_value()}));
  for (const std::uint64_t number : {scan.events, scan.last_start, scan.whole_end}) out.varint(number);
  for (const std::uint32_t time : {scan.first_time, scan.last_time, scan.closed_time}) out.varint(time);
  write_counted(out, to_bytes(scan.next_file));
  write_counted(out, scan.gtids.encode());
  write_counted(out, origins_.bytes());
  write_counted(out, tables_.bytes());
  out.bytes(blocks_.bytes());
  return summary;
}

}  // namespace binvault::binlog
