#include "binlog/manifest/manifest_builder.h"

namespace binvault::binlog {

ManifestBuilder::ManifestBuilder(const LogFile& file, Flag flag)
    : flag_(flag), manifest_{file.name()}, tagger_(chunk_tagger(file.password())) {}

void ManifestBuilder::attach(LogFile& file, Flag flag) {
  if (!file.key_id().empty()) file.tap_writes(std::make_shared<ManifestBuilder>(file, flag));
}

void ManifestBuilder::take(Bytes plain) {
  constexpr std::uint64_t flag_at = first_event_offset + flags_at;
  if (flag_ == Flag::as_it_is || manifest_.length > flag_at || manifest_.length + plain.size() <= flag_at) {
    return add(plain);
  }
  const std::size_t before = flag_at - manifest_.length;
  add(plain.first(before));
  add(std::array{static_cast<std::uint8_t>(plain[before] & ~Event::in_use_flag)});
  add(plain.subspan(before + 1));
}

void ManifestBuilder::add(Bytes plain) {
  // Tag before summarising, since tagging brings the bytes into this core's cache at full speed.
  for (Bytes rest = plain; !rest.empty();) {
    const std::size_t used = manifest_.length % Manifest::chunk_size;
    if (used == 0) tagger_.begin(manifest_.tags.size());
    const Bytes part = rest.first(std::min(rest.size(), Manifest::chunk_size - used));
    tagger_.add(part);
    manifest_.length += part.size();
    rest = rest.subspan(part.size());
    if (used + part.size() == Manifest::chunk_size) manifest_.tags.push_back(tagger_.finish());
  }
  try {
    if (summary_builder_) summary_builder_->take(plain);
  } catch (const Error&) {
    summary_builder_.reset();  // An embedder's events may not parse. The manifest then has no summary.
  }
}

Manifest ManifestBuilder::finish() {
  if (manifest_.length % Manifest::chunk_size != 0) manifest_.tags.push_back(tagger_.finish());
  if (summary_builder_) summary_builder_->finish(manifest_);
  return std::move(manifest_);
}

Manifest ManifestBuilder::read(LogFile file, const ByteSink& tap) {
  file.ignore_manifest();
  ManifestBuilder builder(file, Flag::as_it_is);
  Scanner scanner(std::move(file), [&](Bytes plain) {
    builder.take(plain);
    if (tap) tap(plain);
  });
  TransactionTracker tracker;
  const FileScan scan = FileScan::run(scanner, tracker);
  if (scan.fault) throw scan.fault->to_error(scanner.file().name());
  if (!scan.relay && scan.whole_end != scan.sound_end) {
    throw Fault{scan.whole_end, "it ends inside the transaction that begins there"}.to_error(scanner.file().name());
  }
  Manifest manifest = builder.finish();
  manifest.made_later = true;
  return manifest;
}

}  // namespace binvault::binlog
