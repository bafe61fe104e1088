// A segment of an archive's catalogue, the sealed part of an entry, and a segment's key.

#include <algorithm>

#include "archive/layout/catalogue_format.h"
#include "binlog/scan/summary.h"
#include "harness.h"

void binvault::test::fuzz(Bytes input) {
  using archive::CatalogueSegment;
  const std::string text(to_text(input));
  if (const auto number = CatalogueSegment::number_of(text)) {
    insist(CatalogueSegment::key(*number) == text, "a segment has one key");
  }
  accepts([&] { static_cast<void>(CatalogueSegment::decode(input, "the segment")); });

  // The fuzzer cannot find a checksum, so the input gets one.
  Buffer content;
  content.append(input);
  content.append(crypto::sha256(input));
  accepts([&] {
    const CatalogueSegment segment = CatalogueSegment::decode(content.bytes(), "the segment");
    insist(std::ranges::equal(segment.encode().bytes(), content.bytes()), "a segment has one encoding");
    for (const archive::CatalogueEntry& entry : segment.entries) {
      insist(binlog::is_bare_name(entry.name), "a file has a safe name");
      insist(!entry.unseal(Secret("unknown")), "no entry is forged");
    }
  });

  accepts([&] {
    const archive::CatalogueEntry entry{"binlog.000001", 1U << 20};
    const auto manifest = std::make_shared<binlog::Manifest>(entry.decode_abridged(input));
    static_cast<void>(binlog::abridge(manifest));
  });
}
