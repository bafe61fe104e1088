#pragma once

// Whether the manifests show all that a reader has asked them to.

#include "binlog/history/break.h"
#include "binlog/history/file_order.h"
#include "binlog/scan/file_head.h"

namespace binvault::binlog::history {

/// If `after` has a manifest that records another file under the name of `before`.
[[nodiscard]] std::optional<Break> judge_manifest_link(const FileHead& before, const FileHead& after);
/// The same against the file in its directory that `head` records.
[[nodiscard]] std::optional<Break> judge_file_before(const StoredFile& member, const FileHead& head, Keyring* keyring);
/// The same against `next`, or for null against the file of the next number.
[[nodiscard]] std::optional<Break> judge_file_after(const StoredFile& member, const FileHead& head,
                                                    const StoredFile* next, Keyring* keyring);
/// Both, for a file that is read alone, and so takes the blame.
[[nodiscard]] std::optional<Break> judge_alone(const StoredFile& member, const FileHead& head, Keyring* keyring);

/// A writer makes the manifest just after it has closed the file. Waits for that, if the file is that fresh.
[[nodiscard]] bool manifest_arrives(const StoredFile& member, const LogFile& file);
[[nodiscard]] bool requires_manifest(const StoredFile& member, const Assurance& assurance);
/// If the file should have a manifest, and has none. Only the last of a set may be in use, and so lack one.
[[nodiscard]] std::optional<Break> judge_assurance(const StoredFile& member, const LogFile& file, bool last_of_set,
                                                   const Assurance& assurance);
/// If a head is expected, and no set leads up to it through files that all have their manifests.
[[nodiscard]] std::optional<Break> judge_head(const std::vector<Series>& sets, const Assurance& assurance,
                                              Keyring* keyring);
/// Throws what that finds.
void demand_head(const std::vector<Series>& sets, const Assurance& assurance, Keyring* keyring);
/// If there is a manifest for a file after the last.
[[nodiscard]] std::optional<Break> judge_last_manifest(const StoredFile& last);

/// Of the newest manifest of the binary logs, or else of the relay logs, in hex. Empty if there is none.
[[nodiscard]] std::string head_of(const std::vector<Series>& sets, Keyring* keyring);

}  // namespace binvault::binlog::history
