#pragma once

#include "binlog/manifest/summary_builder.h"

namespace binvault::binlog {

/// Makes the manifest of an encrypted file from its plain stream.
class ManifestBuilder final : public WriteTap {
 public:
  /// With `will_be_cleared`, the tags cover the file as it will be once its writer has cleared the in-use flag.
  enum class Flag { as_it_is, will_be_cleared };

  ManifestBuilder(const LogFile& file, Flag flag);
  /// Gives an empty, encrypted file a builder that sees every write. Does nothing for a plain file.
  static void attach(LogFile& file, Flag flag);
  /// The builder that `attach` gave the file, or null.
  [[nodiscard]] static ManifestBuilder* of(const LogFile& file) noexcept {
    return static_cast<ManifestBuilder*>(file.write_tap());
  }

  void take(Bytes plain) override;
  /// Call it once, after the last byte.
  [[nodiscard]] Manifest finish();

  /// Builds a manifest by reading the file, and ignores any manifest that it has. Throws `damaged` unless all its
  /// events are sound. `tap` is shown the plain stream.
  [[nodiscard]] static Manifest read(LogFile file, const ByteSink& tap = {});

 private:
  void add(Bytes plain);

  const Flag flag_;
  Manifest manifest_;
  crypto::Gmac tagger_;
  std::optional<SummaryBuilder> summary_builder_{std::in_place};
};

}  // namespace binvault::binlog
