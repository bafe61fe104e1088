// A manifest's envelope, what lies under its seal, and its summary.

#include <algorithm>

#include "binlog/manifest/summary_builder.h"
#include "harness.h"

void binvault::test::fuzz(Bytes input) {
  accepts([&] { static_cast<void>(binlog::Manifest::unseal(input, Secret("password"), "manifest")); });
  const auto walk = [](binlog::Manifest manifest) {
    const std::uint64_t length = manifest.length;
    binlog::BlockIndex stretches(std::make_shared<binlog::Manifest>(std::move(manifest)));
    for (std::uint64_t at = 0; const binlog::IndexBlock* stretch = stretches.from(at); at = stretch->end) {
      insist(at <= stretch->start && stretch->start < stretch->end && stretch->end <= length,
             "stretches lie in order within the file");
    }
  };
  accepts([&] {
    binlog::Manifest manifest = binlog::Manifest::decode(input, "manifest");
    insist(std::ranges::equal(manifest.encode().bytes(), input), "a manifest survives encoding");
    walk(std::move(manifest));
  });
  accepts([&] {
    binlog::Manifest manifest{.length = 1U << 30};
    manifest.summary.append(input);
    walk(std::move(manifest));
  });

  // As a log, cut in two anywhere.
  const auto summary_of = [&](std::size_t cut) {
    binlog::Manifest manifest{.length = input.size()};
    accepts([&] {
      binlog::SummaryBuilder summariser;
      summariser.take(input.first(cut));
      summariser.take(input.subspan(cut));
      summariser.finish(manifest);
    });
    return manifest;
  };
  const std::size_t cut = input.empty() ? 0 : input.size() * input[0] / 256;
  insist(accepts([&] { walk(summary_of(cut)); }), "a summary that was written can be read");
}
