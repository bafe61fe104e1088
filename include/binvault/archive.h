#pragma once

// A copy of one set of logs, and of its keys, that is off the host. Link `binvault::archive`.
//
// A URL is `s3://BUCKET/PREFIX` or `file:///DIRECTORY`. S3's endpoint, region and credentials come from the `AWS_*`
// variables and files. A store that fails or refuses is an `io` error that names the cause.

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>
#include <vector>

#include "binvault/diagnostics.h"
#include "binvault/event.h"
#include "binvault/files.h"
#include "binvault/keys.h"
#include "binvault/maintenance.h"
#include "binvault/reader.h"

namespace binvault::archive {

/// Whether the path begins with a scheme and "://".
[[nodiscard]] bool is_url(const std::filesystem::path& path) noexcept;

/// How to use a bucket. For a directory, anything but the defaults is `invalid_argument`.
struct StoreOptions {
  /// The server-side encryption that each write asks for: `AES256`, `aws:kms` or `aws:kms:dsse`.
  std::string encryption{};
  std::string kms_key_id{};
  /// The storage class of closed files, such as `STANDARD_IA`. It must be one that can be read at once.
  std::string storage_class{};
  /// Read a bucket with versions as it was at this time, by the store's clock. Nothing can be written then.
  std::optional<std::chrono::sys_time<std::chrono::milliseconds>> as_of{};
};

/// An archive's logs, for reading. The view has its own connection, so it meets no other user in the process. After
/// `stop`, whatever waits for the store throws.
[[nodiscard]] LogView open_logs(const std::string& url, const std::shared_ptr<Keyring>& keyring,
                                const Assurance& assurance = {}, const std::stop_token& stop = {});
[[nodiscard]] LogView open_logs(const std::string& url, const std::shared_ptr<Keyring>& keyring,
                                const Assurance& assurance, const std::stop_token& stop, const StoreOptions& store);

/// While it lives, every function that only reads logs takes the URL as a directory. The URL may go on to name one log.
class Mount {
 public:
  /// Once every mount of the URL has been told to `stop`, whatever waits for the store throws.
  explicit Mount(const std::string& url, const std::stop_token& stop = {});
  /// Throws `invalid_argument` while the URL is mounted as of another time.
  Mount(const std::string& url, const std::stop_token& stop, const StoreOptions& store);
  Mount(Mount&&) noexcept;
  Mount& operator=(Mount&&) noexcept;
  ~Mount();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// The archive's sealed keys, as a keyring that cannot be changed. It finds keys that arrive later too.
[[nodiscard]] std::shared_ptr<KeyringFile> open_keys(const std::string& url, const PassphraseSource& passphrase);
[[nodiscard]] std::shared_ptr<KeyringFile> open_keys(const std::string& url, const PassphraseSource& passphrase,
                                                     const StoreOptions& store);

struct PushOptions {
  std::shared_ptr<Keyring> keyring{};  ///< Opens the logs.
  /// Seals the logs' master keys in the archive. Without a passphrase, `no_keys` must be set.
  std::optional<Secret> passphrase{};
  bool no_keys = false;
  bool allow_plain_logs = false;
  /// Replace the archive's writer, if these logs continue its history. A directory from `pull` does that by itself.
  bool take_over = false;
  std::chrono::milliseconds interval = std::chrono::seconds(1);  ///< The time between uploads in `Archiver::follow`.
  DiagnosticSink diagnostics{};                                  ///< Hears this archiver. By default the global sink.
  /// Never delete or overwrite an object. `prune`, run with other credentials, tidies up.
  bool append_only = false;
  StoreOptions store{};
};

struct Pushed {
  std::size_t files = 0;  ///< How many closed files were uploaded.
  std::uint64_t bytes = 0;
  std::optional<Position> end{};  ///< Where the archive ends. Nothing while the logs have no transaction.
  /// Files that are missing or damaged, or do not follow the one before. All others went up.
  std::vector<FileProblem> problems{};
};

/// The one writer of an archive. It changes nothing in the logs' directory, and is safe beside their writer.
///
/// A refusal comes before any change: `locked` if the archive has another writer, `exists` if it has another history,
/// and `invalid_argument` for plain logs. One thread at a time may call, apart from `has`, `prove` and `status`.
class Archiver {
 public:
  /// `path` is a directory or an index, and need not exist yet. Sends no request.
  Archiver(const std::filesystem::path& path, const std::string& url, PushOptions options);
  Archiver(Archiver&&) noexcept;
  Archiver& operator=(Archiver&&) noexcept;
  ~Archiver();

  /// Throws any refusal, and then tries whether the store can be written, listed and read. Returns any other failure,
  /// as of a store that takes longer than `patience`.
  [[nodiscard]] std::optional<Error> check(std::chrono::milliseconds patience);
  /// Only the refusals of `check`, for a quick start. It writes nothing, and ignores other failures.
  void check_refusals(std::chrono::milliseconds patience);
  /// Uploads all that the archive lacks.
  Pushed push(const Progress& progress = {}, const std::stop_token& stop = {});
  /// Calls `push` every interval, and rides out failures, which it tells through `report`. It throws only a refusal.
  /// After `stop` it goes on for at most two seconds. Returns whether the archive then has every transaction.
  bool follow(const std::stop_token& stop);

  /// Whether the archive's copy of a closed file was read back and proven within the last minute, or was pruned there.
  /// It never waits: if not, it starts that proof in the background. The next push repairs a copy that fails.
  [[nodiscard]] bool has(const std::string& file) const;
  /// Like `has`, but waits for the proof for up to `patience`.
  [[nodiscard]] bool prove(const std::string& file, std::chrono::milliseconds patience) const;
  [[nodiscard]] ArchiveStatus status() const;

 private:
  class State;
  std::unique_ptr<State> state_;
};

/// A `PurgeRule::is_archived` for a directory that no `Archiver` is at hand for.
[[nodiscard]] std::function<bool(const std::string& name)> archived_in(const std::string& url,
                                                                       const std::filesystem::path& directory,
                                                                       const std::shared_ptr<Keyring>& keyring);

/// Makes a directory of the archive, with its index and manifests, or goes on with one that it began. With a keyring,
/// the report is that of `verify`. Without one it has only the files' names, and nothing is authenticated.
[[nodiscard]] Report pull(const std::string& url, const std::filesystem::path& directory, Keyring* keyring,
                          const Progress& progress = {}, const Assurance& assurance = {});
[[nodiscard]] Report pull(const std::string& url, const std::filesystem::path& directory, Keyring* keyring,
                          const Progress& progress, const Assurance& assurance, const StoreOptions& store);

/// Prunes the archive's oldest files that were last written before the given time. The newest file and all keys stay.
/// `keyring` may be null, as for `purge`.
std::vector<Removal> prune(const std::string& url, std::chrono::sys_seconds before, Prune prune, Keyring* keyring);
std::vector<Removal> prune(const std::string& url, std::chrono::sys_seconds before, Prune prune, Keyring* keyring,
                           const StoreOptions& store);

}  // namespace binvault::archive
