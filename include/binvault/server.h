#pragma once

// All that `binvault serve` does: a replication server, and the archiving of its logs. Link `binvault::server`.

#include "binvault/archive.h"
#include "binvault/replication.h"

namespace binvault::server {

struct ServiceOptions {
  /// Its `diagnostics` hears the archiver too. With an archive, the service sets its `archive` hooks.
  replication::ServerOptions server{};
  std::string archive_url{};  ///< Empty for no archive.
  archive::PushOptions push{};
};

/// A `replication::Server` with an `archive::Archiver` beside it. Retention spares the files that are not archived.
class Service {
 public:
  /// Throws as `Server` does, and before that if the archive refuses this directory. An archive that is out of reach
  /// delays the start by two seconds at most, and is tried again in `run`.
  Service(const std::filesystem::path& directory, ServiceOptions options);
  Service(Service&&) noexcept;
  Service& operator=(Service&&) noexcept;
  ~Service();

  /// `Server::run`, archiving meanwhile. After catching up with `SourceOptions::once`, it uploads the rest, applies
  /// retention, and throws unless the archive then has everything.
  void run(const std::stop_token& stop = {});
  /// As in `Server`.
  void reload();
  [[nodiscard]] std::uint16_t port() const noexcept;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// `replication::check_server`, after trying the archive. Here an archive that is out of reach is a failure.
void check_service(const std::filesystem::path& directory, ServiceOptions options,
                   const std::function<void(const std::string&)>& say);

/// Whether a new start would meet the same error again, so that a supervisor should not restart the service.
[[nodiscard]] bool is_lasting(const Error& error) noexcept;

}  // namespace binvault::server
