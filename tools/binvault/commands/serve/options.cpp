#include "commands/serve/options.h"

#include <unistd.h>

#include <array>
#include <limits>

#include "options/archives.h"
#include "options/assurance.h"
#include "options/connection.h"
#include "options/keyring_access.h"
#include "options/values.h"

namespace binvault::tool {
namespace {

/// A server has one session, so it can afford a cache that keeps most transactions off the disk.
constexpr std::uint64_t default_server_cache = 16U << 20;

std::vector<Option> store_options() {
  return {
      {"config", "FILE", "Read more options from this file, one `name = value` a line."},
      {"check", "", "Try the configuration, say what retention would remove, change nothing, and exit."},
      {"server-id", "N", "This server's id. By default it is derived from the host's name and DIR."},
      {"encryption", "on|off", "Whether new files are encrypted. On by default."},
      {"rotate-key-at-startup", "", "Make a new master key for new files."},
      keyring_backup_option(),
      backup_passphrase_option(),
      {"log", "binary|relay|mirror",
       "Which kind of log to keep. Binary by default. A mirror is the source's own files."},
      {"read-only", "", "Serve DIR as it is and change nothing."},
      {"stop-position", "FILE:POS", "With --read-only, send nothing from here on. POS alone is in the newest file."},
      {"stop-datetime", "TIME", "With --read-only, send nothing from this time on."},
      {"keep-age", "AGE", "Remove files older than this, such as 30d; s, m, h and d work."},
      {"keep-size", "SIZE", "Remove the oldest files beyond this many bytes; K, M, G and T work."},
      {"max-file-size", "SIZE", "Start a new file at this size. 1G by default."},
      {"cache-size", "SIZE", "A larger transaction spills to an encrypted file. 16M by default."},
      {"spill-dir", "DIR", "Where it spills. By default beside the logs."},
      {"supervised", "", "For a service manager: exit with 4 if a restart cannot help, and retry a refused login."},
      {"log-level", "info|warning|error", "What to tell on stderr. Info by default."},
  };
}

std::vector<Option> pulling_options() {
  return {
      {"source", "HOST:PORT,...",
       "Pull from this MySQL or binvault. Of several, from one that continues the log, a writable one first."},
      {"source-user", "NAME", "An account there with REPLICATION SLAVE."},
      {"source-password-file", "FILE", "Its password."},
      {"source-ssl-mode", "DISABLED|PREFERRED|REQUIRED|VERIFY_CA|VERIFY_IDENTITY",
       "As MySQL's. REQUIRED by default, or VERIFY_CA with a CA file."},
      {"source-ssl-ca", "FILE", "The authorities that may vouch for the source."},
      {"source-ssl-cert", "FILE", "A client certificate to show to the source."},
      {"source-ssl-key", "FILE", "Its private key."},
      {"source-public-key", "FILE", "The source's RSA key, for a login without TLS."},
      {"source-get-public-key", "", "Ask the source for that key, and trust the answer."},
      {"source-compression", "none|zlib|zstd", "Compress the connection to the source. None by default."},
      {"source-timeout", "SECONDS", "Reconnect after this much silence. 60 by default."},
      {"source-start-after", "SET", "An empty DIR begins after these GTIDs, such as a new backup's."},
      {"source-start", "NAME", "An empty mirror begins with this file of the source's, not its oldest."},
      {"semisync", "", "Acknowledge each transaction once it is on disk."},
      {"once", "", "Exit when caught up, or at the first failure."},
  };
}

std::vector<Option> archiving_options() {
  std::vector<Option> options = push_options();
  options.insert(options.begin(),
                 {"archive", "URL", "Keep a copy of the logs and keys in s3://BUCKET/PREFIX or file:///DIRECTORY."});
  return options;
}

std::vector<Option> serving_options() {
  return {
      {"listen", "HOST:PORT", "Serve replicas and clients here."},
      {"user", "NAME", "The account that may read."},
      {"password-file", "FILE", "Its password."},
      {"admin-user", "NAME", "The account that may also flush, purge, switch encryption and rotate keys."},
      {"admin-password-file", "FILE", "Its password."},
      {"ssl-cert", "FILE", "This server's certificate and chain. By default it makes one up at each start."},
      {"ssl-key", "FILE", "Its private key."},
      {"allow-plaintext", "", "Accept clients without TLS from other hosts too."},
      {"allow-native-password", "", "Accept clients that know only mysql_native_password."},
      {"max-connections", "N", "500 by default."},
      {"login-timeout", "SECONDS", "Drop a client that has not logged in by then. 10 by default."},
      {"write-timeout", "SECONDS", "Drop a client that reads nothing for this long. 60 by default."},
  };
}

std::vector<Option> watching_options() {
  return {
      {"metrics", "HOST:PORT", "Serve /metrics and /healthz here, over HTTP."},
      {"max-lag", "SECONDS", "/healthz fails if the log or its archive is further behind. 30 by default."},
  };
}

/// Whether a group's first option is given. Throws if others of the group are given without it.
bool has_group(const Arguments& arguments, const std::vector<Option>& group) {
  for (const Option& option : group) require_with(arguments, option.name, group.front().name);
  return arguments.has(group.front().name);
}

void read_timeout(const Arguments& arguments, const std::string& option, std::chrono::seconds& timeout) {
  if (const auto number = number_option(arguments, option, 1, 86400)) timeout = std::chrono::seconds(*number);
}

/// A server id that is the same at each start, unlike any other server's, and above the ids that people choose.
std::uint32_t derived_server_id(const std::filesystem::path& directory) {
  std::array<char, 256> host{};
  ::gethostname(host.data(), host.size() - 1);
  const std::string place = host.data() + (std::filesystem::absolute(directory) / "").lexically_normal().native();
  return static_cast<std::uint32_t>(std::hash<std::string>()(place) >> 2 & 0x3FFFFFFF) | 0x40000000;
}

LogOptions read_log_options(const Arguments& arguments) {
  LogOptions log;
  const auto server_id = number_option(arguments, "server-id", 1, std::numeric_limits<std::uint32_t>::max());
  log.server_id = server_id ? static_cast<std::uint32_t>(*server_id) : derived_server_id(arguments.path());
  log.encryption = arguments.get("encryption") != "off";
  log.rotate_key_at_startup = arguments.has("rotate-key-at-startup");
  log.relay_log = arguments.get("log") == "relay";
  log.mirror = arguments.get("log") == "mirror";
  log.binary_log = !log.relay_log;
  log.max_file_size = size_option(arguments, "max-file-size").value_or(log.max_file_size);
  log.transaction_cache.size = size_option(arguments, "cache-size").value_or(default_server_cache);
  log.spill_directory = arguments.get("spill-dir").value_or("");
  return log;
}

std::vector<replication::Endpoint> read_sources(const Arguments& arguments) {
  const std::string list = *arguments.get("source");
  std::vector<replication::Endpoint> endpoints;
  for (std::size_t begin = 0, end = 0; end != std::string::npos; begin = end + 1) {
    end = list.find(',', begin);
    std::string item = list.substr(begin, end - begin);
    item.erase(0, item.find_first_not_of(' ')).erase(item.find_last_not_of(' ') + 1);
    const auto endpoint = replication::Endpoint::parse(item);
    if (!endpoint) {
      throw UsageError("--source takes HOST:PORT or [IPV6]:PORT, not " + list, "several are separated by commas");
    }
    endpoints.push_back(*endpoint);
  }
  return endpoints;
}

replication::SourceOptions read_source_options(const Arguments& arguments) {
  const std::vector<replication::Endpoint> endpoints = read_sources(arguments);
  replication::SourceOptions source = login_from(arguments, "source", endpoints.front());
  source.alternates.assign(endpoints.begin() + 1, endpoints.end());
  source.semisync = arguments.has("semisync");
  source.start_after = gtids_option(arguments, "source-start-after");
  source.start_file = arguments.get("source-start").value_or("");
  if (arguments.get("source-compression") == "zlib") source.compression = replication::Compression::zlib;
  if (arguments.get("source-compression") == "zstd") source.compression = replication::Compression::zstd;
  source.once = arguments.has("once");
  source.outwait_refusal = arguments.has("supervised");
  read_timeout(arguments, "source-timeout", source.timeout);
  return source;
}

replication::ListenOptions read_listen_options(const Arguments& arguments) {
  replication::ListenOptions listen{endpoint_option(arguments, "listen"), account_option(arguments, ""),
                                    account_option(arguments, "admin-"), certificate_option(arguments, "")};
  if (!listen.account && !listen.admin) {
    throw UsageError("--listen needs --user and --password-file, or --admin-user and --admin-password-file",
                     "there is no default account");
  }
  listen.allow_plaintext = arguments.has("allow-plaintext");
  listen.allow_native_password = arguments.has("allow-native-password");
  listen.max_connections = number_option(arguments, "max-connections", 1, 100'000).value_or(listen.max_connections);
  read_timeout(arguments, "login-timeout", listen.login_timeout);
  read_timeout(arguments, "write-timeout", listen.write_timeout);
  return listen;
}

replication::MetricsOptions read_metrics_options(const Arguments& arguments) {
  replication::MetricsOptions metrics{endpoint_option(arguments, "metrics")};
  // An endpoint without a port would get MySQL's.
  if (!arguments.get("metrics")->ends_with(':' + std::to_string(metrics.endpoint.port))) {
    throw UsageError("--metrics needs a port, as in 127.0.0.1:9307");
  }
  read_timeout(arguments, "max-lag", metrics.max_lag);
  return metrics;
}

}  // namespace

std::vector<Option> serve_options() {
  std::vector<Option> all;
  for (const auto& group :
       {store_options(), pulling_options(), archiving_options(), serving_options(), watching_options()}) {
    all.insert(all.end(), group.begin(), group.end());
  }
  return with_keyring_options(with_assurance_options(all));
}

replication::ServerOptions read_server_options(const Arguments& arguments) {
  replication::ServerOptions options{read_log_options(arguments), arguments.has("read-only")};
  options.stop = position_option(arguments, "stop-position");
  options.stop_time = time_option(arguments, "stop-datetime");
  options.keep_age = age_option(arguments, "keep-age");
  options.keep_size = size_option(arguments, "keep-size");
  options.assurance = assurance_from(arguments);
  has_group(arguments, archiving_options());
  if (archive::is_url(arguments.path()) && !options.read_only) {
    throw UsageError("an archive is served with --read-only",
                     "to write to one, name a directory and add --archive URL");
  }
  if (has_group(arguments, pulling_options())) options.source = read_source_options(arguments);
  if (has_group(arguments, serving_options())) options.listen = read_listen_options(arguments);
  if (has_group(arguments, watching_options())) options.metrics = read_metrics_options(arguments);
  if (!options.source && !options.listen) throw UsageError("`serve` needs --source, --listen or both");
  return options;
}

}  // namespace binvault::tool
