#pragma once

// A replication server on the engine. Link `binvault::replication`.

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>
#include <string_view>
#include <vector>

#include "binvault/diagnostics.h"
#include "binvault/log.h"
#include "binvault/secret.h"

namespace binvault::replication {

struct Endpoint {
  std::string host{};
  std::uint16_t port = 3306;

  /// Reads `HOST`, `HOST:PORT` or `[IPV6]:PORT`.
  [[nodiscard]] static std::optional<Endpoint> parse(std::string_view text);
  [[nodiscard]] std::string to_string() const;
};

struct Account {
  std::string user{};
  Secret password{};
  std::filesystem::path password_file{};  ///< Where `Server::reload` finds the password, if this is a regular file.
};

/// A certificate, followed by its chain, and its private key, as PEM files.
struct Certificate {
  std::filesystem::path chain{};
  std::filesystem::path key{};
};

/// MySQL's `--ssl-mode`.
enum class SslMode { disabled, preferred, required, verify_ca, verify_identity };

/// Compression of the protocol, as in `SOURCE_COMPRESSION_ALGORITHMS`.
enum class Compression { none, zlib, zstd };

/// Where transactions come from: MySQL 5.7 or later, or another binvault. Only a mirror does without GTIDs.
struct SourceOptions {
  Endpoint endpoint{};
  Account account{};

  SslMode ssl_mode = SslMode::required;
  std::filesystem::path ssl_ca{};            ///< Without one, `verify_identity` trusts the system's authorities.
  std::optional<Certificate> certificate{};  ///< For an account that needs a client certificate.
  /// Without TLS, a first login encrypts the password to the source's RSA key: this one, or whichever it sends.
  std::filesystem::path public_key{};
  bool get_public_key = false;

  bool semisync = false;             ///< Acknowledge each transaction once it is on disk.
  bool once = false;                 ///< Stop when caught up, or at the first failure.
  std::chrono::seconds timeout{60};  ///< Reconnect after this much silence, which heartbeats break.
  /// For a log without any GTID: it begins after these, as a backup has them, and not with the source's oldest file.
  std::optional<GtidSet> start_after{};
  /// For a mirror without any file: the source's file to begin with. By default its oldest.
  std::string start_file{};
  Compression compression = Compression::none;
  /// Keep trying if the source refuses even the first login. Restarting the server would begin a new file each time.
  bool outwait_refusal = false;
  /// More servers of the same history, with the same account. Among these and `endpoint`, and all of their addresses,
  /// the server pulls from one that continues the log, and prefers one that is writable. Not for a mirror.
  std::vector<Endpoint> alternates{};
};

/// Who may connect. At least one account is needed, and no password may be empty.
struct ListenOptions {
  Endpoint endpoint{};                       ///< Port 0 takes any free port.
  std::optional<Account> account{};          ///< May read.
  std::optional<Account> admin{};            ///< May also flush, purge, switch encryption and rotate keys.
  std::optional<Certificate> certificate{};  ///< By default one is made up, and kept in memory.
  bool allow_plaintext = false;              ///< Accept clients without TLS from beyond loopback too.

  std::size_t max_connections = 500;
  std::chrono::seconds login_timeout{10};
  std::chrono::seconds write_timeout{60};  ///< Drop a client that takes no byte for this long.
  /// Accept `mysql_native_password` from clients that offer it. Its proof is easier to guess a password from.
  bool allow_native_password = false;
};

/// What a server asks of whoever archives its directory. Any thread may call these. Only `prove` may wait for the
/// store.
struct ArchiveHooks {
  std::function<bool(const std::string& file)>
      has{};  ///< Whether the archive has this file. Retention and `PURGE` keep any file that it lacks.
  std::function<ArchiveStatus()> status{};
  /// Optional. After a "no" from `has`, waits for up to `patience` until that would be a "yes".
  std::function<bool(const std::string& file, std::chrono::milliseconds patience)> prove{};
};

/// `/metrics` for Prometheus, and `/healthz`, over HTTP without TLS or a login.
struct MetricsOptions {
  Endpoint endpoint{};
  std::chrono::seconds max_lag{30};  ///< `/healthz` fails if the log, or its archive, is further behind.
};

struct ServerOptions {
  /// Exactly one of the binary and the relay log. With `read_only`, only the keyring and server id count.
  LogOptions log{};
  bool read_only = false;  ///< Serve the directory as it is, beside any writer, and change nothing.
  std::optional<SourceOptions> source{};
  std::optional<ListenOptions> listen{};

  /// The oldest files go while either limit is passed. By default all stay.
  std::optional<std::chrono::seconds> keep_age{};
  std::optional<std::uint64_t> keep_size{};

  Assurance assurance{};  ///< Only with `read_only`.
  ArchiveHooks archive{};
  /// With `read_only`: where every client's stream ends, as in a `Selection`.
  std::optional<Position> stop{};
  std::optional<std::chrono::sys_seconds> stop_time{};
  std::optional<MetricsOptions> metrics{};
  DiagnosticSink diagnostics{};  ///< Hears this server and its log, in place of the global sink.
};

/// Pulls from a source into a directory, serves that directory to replicas, or both.
/// It tells `ServerOptions::diagnostics` what happens, and raises no SIGPIPE. `server::Service` adds archiving.
class Server {
 public:
  /// Binds the port and opens the log. Throws `invalid_argument`, before either, if the options conflict.
  Server(const std::filesystem::path& directory, ServerOptions options);
  Server(Server&&) noexcept;
  Server& operator=(Server&&) noexcept;
  ~Server();

  /// The port that it listens on, or 0.
  [[nodiscard]] std::uint16_t port() const noexcept;

  /// Works until `stop`, or until caught up with `SourceOptions::once`, then closes the log. Call it once.
  /// It rides out failures of the source and the disk. It throws if the source refuses it from the start, or if
  /// the source cannot continue the log's history and there are no clients or metrics to go on for.
  void run(const std::stop_token& stop = {});
  /// Reads the certificates, keys and password files again, for connections from now on. If one of them will not do, it
  /// throws and changes nothing. Any thread may call.
  void reload();
  /// Removes the files that are past `keep_age` or `keep_size` now. For use before or after `run`, which does it too.
  /// It waits for the archive's proof of each file for up to five minutes.
  void apply_retention(const std::stop_token& stop = {});
  /// Whether the log is closed for lack of room on its disk. `run` opens it once there is some.
  [[nodiscard]] bool disk_full() const;

 private:
  class State;
  std::unique_ptr<State> state_;
};

/// Tries the options, the directory, the keys, the port and a dump from each source, and changes nothing.
/// Gives `say` a line for each finding, and for each file that retention would remove. Warns of a source's settings
/// that would hamper a recovery. Throws at the first failure.
void check_server(const std::filesystem::path& directory, const ServerOptions& options,
                  const std::function<void(const std::string&)>& say);

}  // namespace binvault::replication
