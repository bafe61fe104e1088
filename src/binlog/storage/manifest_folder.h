#pragma once

// Where manifests are kept: DIR/manifests/NAME.manifest, for the log NAME in DIR.

#include "binlog/storage/log_name.h"
#include "binlog/storage/manifest_format.h"
#include "binlog/storage/stored_file.h"
#include "io/file_system.h"

namespace binvault::binlog {

inline constexpr std::string_view manifest_folder = "manifests";
inline constexpr std::string_view manifest_suffix = ".manifest";
/// The hint for an error that says that a file does not match its manifest.
inline constexpr std::string_view mismatch_hint =
    "take the file from another copy of the logs; to read it as it is, with only its checksums checked, move its "
    "manifest out of the folder `manifests`";

[[nodiscard]] io::Path manifest_path(const io::Path& directory, const std::string& name);
/// Nothing if the log has none, or only the start of one. `password` is empty for a plain log. Throws `damaged` if the
/// manifest is not this log's.
[[nodiscard]] std::optional<Manifest> load_manifest(const StoredFile& file, const Secret& password);
[[nodiscard]] bool has_manifest_folder(const io::Path& directory);
/// Makes the folder durably, so that whoever may read the directory may read it too.
void make_manifest_folder(const io::Path& directory);
/// Atomic and durable. It takes the place of any that is there.
void save_manifest(const io::Path& directory, const Manifest& manifest, const Secret& password);
/// Removes a log's manifest durably. Call it before another log takes the name.
void remove_manifest(const io::Path& directory, const std::string& name);
/// For a writer that is about to begin `first`. Removes, with a warning, the manifests of that and later numbers
/// whose logs are gone.
void remove_manifests_from(const io::Path& directory, const LogName& first);

}  // namespace binvault::binlog
