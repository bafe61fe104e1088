#pragma once

// Work on logs at rest. Nothing here changes its input, and all of it is safe beside a running writer.
// `keyring` may be null wherever the files are plain.

#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "binvault/error.h"
#include "binvault/gtid.h"
#include "binvault/keyring.h"
#include "binvault/output_file.h"

namespace binvault {

/// The files that share a base name, oldest first. An index may name files that are not there.
struct LogSet {
  std::string name{};
  std::vector<std::filesystem::path> files{};
};

/// The sets that a log file, an index file or a directory stands for. Throws if there are none.
/// It goes by names alone, so a log that an archive has renamed is a set of its own.
[[nodiscard]] std::vector<LogSet> find_logs(const std::filesystem::path& path);

/// The `server-uuid` in a directory's `auto.cnf`, if it has that file.
[[nodiscard]] std::optional<Uuid> directory_uuid(const std::filesystem::path& directory);

/// What a file shows without a key.
struct FileInfo {
  std::string name{};
  std::uint64_t size = 0;  ///< On disk, as `SHOW BINARY LOGS` counts it.
  std::uint64_t plain_size = 0;
  std::optional<std::string> key_id{};  ///< Nothing for a plain file.
};

[[nodiscard]] FileInfo inspect(const std::filesystem::path& file);

enum class FileStatus { ok, in_use, torn_tail, damaged, missing, key_missing, wrong_key };

[[nodiscard]] std::string_view to_string(FileStatus status);

struct FileReport {
  std::string name{};
  FileStatus status = FileStatus::ok;
  std::uint64_t events = 0;                 ///< Sound events, up to any damage.
  GtidSet gtids{};                          ///< Of the transactions that end in this file.
  std::uint32_t first_time = 0;             ///< The earliest and the latest start of a transaction,
  std::uint32_t last_time = 0;              ///< in Unix time; 0 if there is none.
  std::optional<std::uint64_t> position{};  ///< Where the damage or the torn tail begins.
  std::string message{};
  std::string hint{};
  /// In the report of a copy: the target was not replaced, since it is up to date, or is sound and its source is not.
  bool left_alone = false;
  bool authenticated = false;  ///< It matches its manifest, or is made of an archive's authenticated pieces.
  /// That manifest was made by reading the file after it was closed, and vouches only for what it held then.
  bool manifest_made_later = false;
  std::uint64_t plain_size = 0;  ///< The bytes of its sound events.

  /// The last file of a live or crashed server passes, torn tail or not.
  [[nodiscard]] bool passes() const noexcept {
    return status == FileStatus::ok || status == FileStatus::in_use || status == FileStatus::torn_tail;
  }
};

struct Report {
  std::vector<FileReport> files{};
  /// The GTIDs of the binary logs, or of the relay logs if there are no binary logs.
  GtidSet gtid_executed{};
  /// Where the logs cannot show that nothing is missing. These go to the diagnostic sink too.
  std::vector<std::string> warnings{};
  /// Old files that were kept when something replaced or cut them. `verify` lists all that are in the logs' directory,
  /// and a copy lists those that it set aside.
  std::vector<std::filesystem::path> set_aside{};
  /// The digest, in hex, of the newest manifest of the logs that `gtid_executed` describes, or empty. Keep it elsewhere
  /// and pass it as `Assurance::expect_head`, to show later that nothing was cut off or rolled back.
  std::string head{};
  /// The transactions that forks left behind, which `gtid_executed` lacks.
  GtidSet abandoned{};

  [[nodiscard]] bool ok() const noexcept;
};

/// Called with the bytes done and the bytes in all. It may throw to cancel.
using Progress = std::function<void(std::uint64_t done, std::uint64_t total)>;
/// Takes output piece by piece. Each view lives for its call.
using ByteSink = std::function<void(Bytes)>;

/// What a reader demands of manifests. A manifest that exists is always checked.
struct Assurance {
  /// Whether a file without a manifest counts as damaged. The encrypted file in use is exempt. By default this is
  /// true only in an archive.
  std::optional<bool> require_manifests{};
  std::string expect_head{};  ///< The logs must reach this `Report::head`, unless it is empty.
};

/// Checks headers, keys, manifests, framing, checksums, and that each log follows from the one before.
/// A bad file does not throw or stop the others: it is in the report.
/// It reads up to `jobs` files at once, or one for each core if that is 0. The report does not depend on their number,
/// and only the caller's thread calls `progress` and the keyring.
[[nodiscard]] Report verify(const std::filesystem::path& path, Keyring* keyring, const Progress& progress = {},
                            const Assurance& assurance = {}, unsigned jobs = 1);
/// Like `verify`, but takes what a file holds from its manifest, so it is fast and authenticates no file.
[[nodiscard]] Report survey(const std::filesystem::path& path, Keyring* keyring, const Progress& progress = {},
                            const Assurance& assurance = {});

// The copies below verify as they go. A damaged event is copied as it is, with all that follows, and is in the
// report; but a copy ends before bytes that do not match their manifest. A file that is missing or cannot be opened
// throws, before anything is written.

/// Sends one file's plain bytes to `sink`.
[[nodiscard]] Report decrypt(const std::filesystem::path& file, Keyring* keyring, const ByteSink& sink,
                             const Progress& progress = {}, const Assurance& assurance = {});

struct CopyOptions {
  Keyring* source_keyring = nullptr;
  /// A file that the new content does not continue is set aside, and a sound one is never replaced by a damaged one.
  Overwrite overwrite = Overwrite::no;
  Progress progress{};
  /// Skips a target that has its source's size and time, without reading either. Its report has no counts.
  bool trust_times = false;
  Assurance assurance{};  ///< Applies to the source.
};

/// Writes plain copies and their index into `directory`, which is made if need be.
[[nodiscard]] Report decrypt_to(const std::filesystem::path& path, const std::filesystem::path& directory,
                                const CopyOptions& options);
/// Writes copies under new file passwords and the directory's master key, which is made if need be, and the manifests
/// of those that are closed.
[[nodiscard]] Report encrypt_to(const std::filesystem::path& path, const std::filesystem::path& directory,
                                Keyring& keyring, const CopyOptions& options);

}  // namespace binvault
