#pragma once

#include "binlog/manifest/summary_builder.h"

namespace binvault::binlog {

/// Makes the manifest of an encrypted file from its plain stream.
class ManifestBuilder final : public WriteTap {
 public:
  /// A writer clears the in-use flag after the stream has gone by.
  enum class Flag { as_it_is, will_be_cleared };

  ManifestBuilder(const LogFile& file, Flag flag);
  /// Has all that is written to an empty file go to a builder, unless the file is plain.
  static void attach(LogFile& file, Flag flag);
  /// The one that `attach` gave the file, or null.
  [[nodiscard]] static ManifestBuilder* of(const LogFile& file) noexcept {
    return static_cast<ManifestBuilder*>(file.write_tap());
  }

  void take(Bytes plain) override;
  /// Call it once.
  [[nodiscard]] Manifest finish();

  /// From a pass over a file, whatever manifest it has. Throws `damaged` unless all its events are sound.
  /// `tap` is shown the plain stream.
  [[nodiscard]] static Manifest read(LogFile file, const ByteSink& tap = {});

 private:
  void add(Bytes plain);

  const Flag flag_;
  Manifest manifest_;
  crypto::Gmac tagger_;
  std::optional<SummaryBuilder> summary_builder_{std::in_place};
};

}  // namespace binvault::binlog
