#include "binlog/format/gtid_event.h"

#include "base/clock.h"
#include "base/text.h"
#include "base/wire.h"
#include "binlog/format/control_events.h"
#include "binlog/format/gtid_limits.h"

namespace binvault {
namespace binlog {
namespace {

constexpr std::string_view gtid_event_name = "a GTID event";
constexpr std::uint8_t logical_clock_mark = 2;
constexpr std::size_t time_width = 7;
constexpr std::uint64_t original_time_follows = std::uint64_t{1} << 55;

/// In a tagged GTID event, each field is preceded by one of these numbers.
enum class Field : std::uint8_t {
  flags,
  uuid,
  number,
  tag,
  last_committed,
  sequence,
  time,
  original_time,
  size,
  version
};

void check_number(const WireReader& in, std::int64_t number) {
  if (number < 1 || number >= gtid_number_end) in.fail("its number is out of range");
}

/// Reads the UUID and number that follow an untagged event's flags.
void read_untagged_gtid(WireReader& in, bool anonymous, std::optional<Gtid>& gtid) {
  const Bytes uuid = in.take(sizeof(Uuid));
  const auto number = in.number<std::int64_t>();
  if (anonymous) return gtid.reset();
  check_number(in, number);
  if (!gtid) gtid.emplace();
  std::memcpy(gtid->uuid.bytes.data(), uuid.data(), sizeof(Uuid));
  gtid->number = number;
  gtid->tag.clear();
}

void decode_untagged(WireReader& in, bool anonymous, GtidFields& fields) {
  fields.flags = in.number<std::uint8_t>();
  read_untagged_gtid(in, anonymous, fields.gtid);
  if (in.at_end() || in.number<std::uint8_t>() != logical_clock_mark) return;
  fields.last_committed = in.number<std::int64_t>();
  fields.sequence = in.number<std::int64_t>();
  if (in.at_end()) return;
  const auto time = in.number<std::uint64_t>(time_width);
  fields.commit_time = time & ~original_time_follows;
  if ((time & original_time_follows) != 0) fields.original_commit_time = in.number<std::uint64_t>(time_width);
  if (!in.at_end()) fields.transaction_size = in.packed();
  fields.later_fields = to_text(in.rest());
}

void decode_tagged(WireReader& in, GtidFields& fields) {
  const auto has = [&in](Field field) {
    WireReader ahead = in;
    const bool found = !ahead.at_end() && ahead.varint() == static_cast<std::uint64_t>(field);
    if (found) in = ahead;
    return found;
  };
  for (int skipped = 0; skipped < 3; ++skipped) in.varint();  // Version, size, last field that must be understood.
  Gtid& gtid = fields.gtid.emplace();
  if (has(Field::flags)) fields.flags = static_cast<std::uint8_t>(in.varint());
  if (!has(Field::uuid)) in.fail("it has no UUID");
  for (std::uint8_t& byte : gtid.uuid.bytes) byte = static_cast<std::uint8_t>(in.varint());
  if (has(Field::number)) gtid.number = in.signed_varint();
  check_number(in, gtid.number);
  if (has(Field::tag)) gtid.tag = lower_case(in.text(in.varint()));
  if (!is_gtid_tag(gtid.tag)) in.fail("its tag is invalid");
  if (has(Field::last_committed)) fields.last_committed = in.signed_varint();
  if (has(Field::sequence)) fields.sequence = in.signed_varint();
  if (has(Field::time)) fields.commit_time = in.varint();
  if (has(Field::original_time)) fields.original_commit_time = in.varint();
  if (has(Field::size)) fields.transaction_size = in.varint();
  fields.later_fields = to_text(in.rest());
}

void encode_untagged(const GtidFields& fields, Buffer& body) {
  std::uint8_t* at = body.extend(42).data();
  at[0] = fields.flags;
  copy_bytes(fields.gtid ? fields.gtid->uuid.bytes : Uuid{}.bytes, at + 1);
  store<std::int64_t>(at + 17, fields.gtid ? fields.gtid->number : 0);
  at[25] = logical_clock_mark;
  store(at + 26, fields.last_committed);
  store(at + 34, fields.sequence);
  WireWriter out(body);
  if (!fields.commit_time) return;
  out.number(*fields.commit_time | (fields.original_commit_time ? original_time_follows : 0), time_width);
  if (fields.original_commit_time) out.number(*fields.original_commit_time, time_width);
  out.packed(fields.transaction_size);
  out.text(fields.later_fields);
}

void encode_tagged(const GtidFields& fields, Buffer& body) {
  Buffer content;
  WireWriter out(content);
  const auto field = [&out](Field number) -> WireWriter& {
    out.varint(static_cast<std::uint64_t>(number));
    return out;
  };
  field(Field::flags).varint(fields.flags);
  field(Field::uuid);
  for (const std::uint8_t byte : fields.gtid->uuid.bytes) out.varint(byte);
  field(Field::number).signed_varint(fields.gtid->number);
  field(Field::tag).varint(fields.gtid->tag.size());
  out.text(fields.gtid->tag);
  field(Field::last_committed).signed_varint(fields.last_committed);
  field(Field::sequence).signed_varint(fields.sequence);
  field(Field::time).varint(fields.commit_time.value_or(0));
  if (fields.original_commit_time) field(Field::original_time).varint(*fields.original_commit_time);
  field(Field::size).varint(fields.transaction_size);
  out.text(fields.later_fields);

  // The size counts the three numbers in front, itself among them.
  const std::size_t start = body.size();
  for (std::size_t front = 0; front == 0 || body.size() - start != front;) {
    front = std::max<std::size_t>(3, body.size() - start);
    body.resize(start);
    for (const std::size_t number : {std::size_t{1}, front + content.size(), std::size_t{0}}) {
      WireWriter(body).varint(number);
    }
  }
  body.append(content.bytes());
}

std::string own_version_field(bool tagged) {
  Buffer bytes;
  WireWriter out(bytes);
  if (tagged) {
    out.varint(static_cast<std::uint64_t>(Field::version));
    out.varint(own_server_version);
  } else {
    out.number(own_server_version);
  }
  return std::string(to_text(bytes.bytes()));
}

}  // namespace

GtidFields GtidFields::originate(const std::optional<Gtid>& gtid) {
  static const std::string untagged = own_version_field(false);
  static const std::string tagged = own_version_field(true);
  return {
      .gtid = gtid, .commit_time = unix_microseconds(), .later_fields = gtid && !gtid->tag.empty() ? tagged : untagged};
}

GtidFields GtidFields::decode(const Event& event) {
  GtidFields fields;
  WireReader in(event.body(), gtid_event_name);
  if (event.type() == EventType::tagged_gtid) {
    decode_tagged(in, fields);
  } else {
    decode_untagged(in, event.type() == EventType::anonymous_gtid, fields);
  }
  return fields;
}

EventType GtidFields::type() const noexcept {
  if (!gtid) return EventType::anonymous_gtid;
  return gtid->tag.empty() ? EventType::gtid : EventType::tagged_gtid;
}

void GtidFields::encode(Buffer& out) const {
  type() == EventType::tagged_gtid ? encode_tagged(*this, out) : encode_untagged(*this, out);
}

void read_gtid(const Event& event, std::optional<Gtid>& gtid) {
  if (event.type() == EventType::gtid) {
    WireReader in(event.body(), gtid_event_name);
    in.take(sizeof GtidFields::flags);
    read_untagged_gtid(in, false, gtid);
  } else {
    gtid = event.type() == EventType::tagged_gtid ? GtidFields::decode(event).gtid : std::nullopt;
  }
}

}  // namespace binlog

std::optional<Gtid> gtid_of(const Event& event) {
  std::optional<Gtid> gtid;
  binlog::read_gtid(event, gtid);
  return gtid;
}

OwnedEvent gtid_event(const Gtid& gtid) {
  binlog::check_gtid(gtid);
  const auto fields = binlog::GtidFields::originate(gtid);
  Buffer body;
  fields.encode(body);
  return {{fields.type(), unix_time()}, body.bytes()};
}

}  // namespace binvault
