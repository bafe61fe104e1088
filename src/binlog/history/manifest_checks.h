#pragma once

// Whether the manifests show all that a reader has asked them to.

#include "binlog/history/break.h"
#include "binlog/history/file_order.h"
#include "binlog/scan/file_head.h"

namespace binvault::binlog::history {

// Each `judge_` function returns the break that its comment describes, or nothing.

/// The manifest of `after` records another file under the name of `before`.
[[nodiscard]] std::optional<Break> judge_manifest_link(const FileHead& before, const FileHead& after);
/// This file's manifest disagrees with the file that it names as the one before, in the same storage.
[[nodiscard]] std::optional<Break> judge_file_before(const StoredFile& stored, const FileHead& head, Keyring* keyring);
/// The manifest of `next`, or for null of the file with the next number, disagrees with this file.
[[nodiscard]] std::optional<Break> judge_file_after(const StoredFile& stored, const FileHead& head,
                                                    const StoredFile* next, Keyring* keyring);
/// Does `judge_file_before` and `judge_file_after` for a file that is read alone. The break names this file, not its
/// neighbour.
[[nodiscard]] std::optional<Break> judge_alone(const StoredFile& stored, const FileHead& head, Keyring* keyring);

/// A writer makes a manifest just after it has closed the file. If the file is that fresh, waits up to a second for it.
[[nodiscard]] bool manifest_arrives(const StoredFile& stored, const LogFile& file);
/// Whether the file must have a manifest: as `Assurance::require_manifests` says, or else by the storage's default.
[[nodiscard]] bool requires_manifest(const StoredFile& stored, const Assurance& assurance);
/// The file should have a manifest, and has none. Only the last of a set may be in use, and so lack one.
[[nodiscard]] std::optional<Break> judge_assurance(const StoredFile& stored, const LogFile& file, bool last_of_set,
                                                   const Assurance& assurance);

/// `Assurance::expect_head` is set, and no set leads up to that head through files that all have their manifests.
[[nodiscard]] std::optional<Break> judge_head(const std::vector<FileSet>& sets, const Assurance& assurance,
                                              Keyring* keyring);
/// Throws what `judge_head` finds, or warns if that is not certain.
void demand_head(const std::vector<FileSet>& sets, const Assurance& assurance, Keyring* keyring);
/// There is a manifest for a file after the last, so the newest log was removed.
[[nodiscard]] std::optional<Break> judge_last_manifest(const StoredFile& last);
/// The head of the newest manifest of the binary logs, or else of the relay logs, in hex. Empty if there is none.
[[nodiscard]] std::string head_of(const std::vector<FileSet>& sets, Keyring* keyring);

}  // namespace binvault::binlog::history
