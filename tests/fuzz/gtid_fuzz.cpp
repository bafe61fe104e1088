// GTID sets as text and in both encodings, and the bodies of GTID events.

#include "binlog/format/gtid_event.h"
#include "harness.h"

void binvault::test::fuzz(Bytes input) {
  GtidSet set;
  if (accepts([&] { set = GtidSet::parse(to_text(input)); }) || accepts([&] { set = GtidSet::decode(input); })) {
    insist(GtidSet::parse(set.to_string()) == set, "a set survives its text");
    insist(GtidSet::decode(set.encode()) == set, "a set survives its encoding");
    insist(set.without(set).empty(), "a set less itself is empty");
  }
  for (const EventType type : {EventType::gtid, EventType::anonymous_gtid, EventType::tagged_gtid}) {
    binlog::GtidFields fields;
    if (!accepts([&] { fields = binlog::GtidFields::decode(OwnedEvent({type}, input)); })) continue;
    Buffer body;
    fields.encode(body);
    const auto again = binlog::GtidFields::decode(OwnedEvent({fields.type()}, body.bytes()));
    insist(again.gtid == fields.gtid && again.sequence == fields.sequence, "a GTID event survives encoding");
  }
}
