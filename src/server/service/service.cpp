// `server::Service`. It has a library of its own, since archiving needs libcurl and `replication::Server` does not.

#include <thread>

#include "base/logger.h"
#include "binvault/server.h"

namespace binvault::server {
namespace {

/// The archive will not take this directory, however often it is asked.
struct ArchiveRefusal : Error {
  explicit ArchiveRefusal(const Error& cause) : Error(cause) {}
};

/// Makes the archiver, and points the server's hooks at it. Null without an archive.
std::unique_ptr<archive::Archiver> attach_archiver(const std::filesystem::path& directory, ServiceOptions& options) {
  if (options.archive_url.empty()) return nullptr;
  if (options.server.read_only) {
    throw Error(ErrorCode::invalid_argument, "--read-only takes no --archive",
                "run `binvault archive push --follow` beside it");
  }
  if (!options.server.log.encryption && !options.push.allow_plain_logs) {
    throw Error(ErrorCode::invalid_argument, "with --encryption off, the logs would be readable in the archive",
                "if that is meant, say --allow-plain-logs");
  }
  auto archiver = std::make_unique<archive::Archiver>(directory, options.archive_url, std::move(options.push));
  options.server.archive = {std::bind_front(&archive::Archiver::has, archiver.get()),
                            std::bind_front(&archive::Archiver::status, archiver.get()),
                            std::bind_front(&archive::Archiver::prove, archiver.get())};
  return archiver;
}

/// Runs one of the archiver's checks, and marks a refusal as lasting.
template <class Check>
auto check_archive(const Check& check) try {
  return check();
} catch (const Error& refusal) {
  throw ArchiveRefusal(refusal);
}

}  // namespace

struct Service::State {
  Logger logger;  // The server and the archiver inherit it, so that their lines reach the sink one at a time.
  bool once = false;
  std::unique_ptr<archive::Archiver> archiver{};
  std::optional<replication::Server> server{};
};

Service::Service(const std::filesystem::path& directory, ServiceOptions options)
    : state_(std::make_unique<State>(State{Logger(std::exchange(options.server.diagnostics, {}))})) {
  const Logger::Scope scope(state_->logger);
  state_->once = options.server.source && options.server.source->once;
  state_->archiver = attach_archiver(directory, options);
  // A store that is out of reach must not keep the server from pulling. `follow` reports it.
  if (state_->archiver) check_archive([this] { state_->archiver->check_refusals(std::chrono::seconds(2)); });
  state_->server.emplace(directory, std::move(options.server));
}

Service::Service(Service&&) noexcept = default;
Service& Service::operator=(Service&&) noexcept = default;
Service::~Service() = default;

void Service::reload() { state_->server->reload(); }
std::uint16_t Service::port() const noexcept { return state_->server->port(); }

void Service::run(const std::stop_token& stop) {
  if (!state_->archiver) return state_->server->run(stop);
  const Logger::Scope scope(state_->logger);
  archive::Archiver& archiver = *state_->archiver;
  const auto push_and_apply_retention = [&] {
    archive::Pushed pushed = archiver.push({}, stop);
    state_->server->apply_retention(stop);
    // Retention stops at a bad copy, which the next push repairs.
    for (bool repaired = true; repaired && pushed.problems.empty() && !archiver.status().error.empty();) {
      const std::size_t files = pushed.files;
      pushed = archiver.push({}, stop);
      repaired = pushed.files > files;
      state_->server->apply_retention(stop);
    }
    if (!pushed.problems.empty()) throw Error(pushed.problems.front().error);
  };
  // With `once`, pulling gets one attempt, so room must be made first.
  if (state_->once && state_->server->disk_full()) push_and_apply_retention();
  bool complete = false;
  {
    const std::jthread archiving(Logger::carry([&](const std::stop_token& done) {
      try {
        complete = archiver.follow(done);
      } catch (const std::exception&) {
        report(Severity::error, "archiving has stopped for good: " + archiver.status().error);
      }
    }));
    state_->server->run(stop);
  }
  if (state_->once && !stop.stop_requested()) {
    push_and_apply_retention();
  } else if (!complete) {
    report(Severity::warning,
           "the archive lacks some transactions; the next start or `binvault archive push` sends them");
  }
}

void check_service(const std::filesystem::path& directory, ServiceOptions options,
                   const std::function<void(const std::string&)>& say) {
  const Logger logger(std::exchange(options.server.diagnostics, {}));
  const Logger::Scope scope(logger);
  const auto archiver = attach_archiver(directory, options);
  if (archiver) {
    const auto failure = check_archive([&] { return archiver->check(std::chrono::seconds(30)); });
    if (failure) throw Error(*failure);
    say("It can write to the archive " + options.archive_url + ", which would take this directory as its writer.");
  }
  replication::check_server(directory, options.server, say);
}

bool is_lasting(const Error& error) noexcept {
  const ErrorCode code = error.code();
  return code == ErrorCode::gtids_missing || code == ErrorCode::damaged || code == ErrorCode::unsupported ||
         code == ErrorCode::key_conflict || code == ErrorCode::exists ||
         dynamic_cast<const ArchiveRefusal*>(&error) != nullptr;
}

}  // namespace binvault::server
