// `replication::Server`: the parts of a server, and their threads.

#include <functional>
#include <thread>

#include "base/cat.h"
#include "base/logger.h"
#include "base/pause.h"
#include "base/text.h"
#include "binvault/diagnostics.h"
#include "binvault/replication.h"
#include "replication/pull/puller.h"
#include "replication/schema/snapshotter.h"
#include "replication/send/listener.h"
#include "server/metrics/monitor.h"
#include "server/options.h"
#include "server/retention.h"
#include "server/statements/persisted.h"
#include "server/statements/statements.h"

namespace binvault::replication {

class Server::State {
 public:
  State(const std::filesystem::path& directory, ServerOptions options)
      : logger_(std::move(options.diagnostics)), options_(std::move(options)) {
    const Logger::Scope scope(logger_);
    // Whatever can fail without touching the directory goes first.
    check_options(options_);
    if (options_.source) source_access_.emplace(*options_.source);
    if (options_.listen) listener_.emplace(*options_.listen);
    if (options_.metrics) monitor_.emplace(*options_.metrics);
    if (!options_.read_only) apply_persisted(directory);
    local_log_.emplace(directory, options_.log, options_.read_only, options_.assurance);
    local_log_->archive_by(options_.archive);
    if (options_.stop || options_.stop_time)
      local_log_->stop_at({.stop = options_.stop, .stop_time = options_.stop_time});
    if (options_.source) puller_.emplace(*source_access_, *local_log_);
    if (puller_ && listener_) puller_->want_row_settings();
    if (options_.read_only) return;
    snapshotter_.emplace(*local_log_, puller_ ? &*source_access_ : nullptr, puller_ ? &puller_->status() : nullptr);
    local_log_->before_purges([this] { snapshotter_->catch_up(); });
  }

  ~State() {
    const Logger::Scope scope(logger_);
    snapshotter_.reset();
    puller_.reset();
    local_log_.reset();
  }

  [[nodiscard]] std::uint16_t port() const noexcept { return listener_ ? listener_->port() : 0; }

  void run(const std::stop_token& stop) {
    const Logger::Scope scope(logger_);
    if (disk_full()) replication::apply_retention(*local_log_, options_, {});
    try {
      work(stop);
    } catch (...) {
      close_after_failure();
      throw;
    }
    if (options_.source && options_.source->once) replication::apply_retention(*local_log_, options_, {});
    local_log_->close();
  }

  void apply_retention(const std::stop_token& stop) {
    const Logger::Scope scope(logger_);
    replication::apply_retention(*local_log_, options_, std::chrono::minutes(5), stop);
  }

  [[nodiscard]] bool disk_full() const { return local_log_->disk_full(); }

  void reload() {
    const Logger::Scope scope(logger_);
    const std::lock_guard lock(reload_mutex_);
    std::vector<Renewal> renewals;
    try {
      if (source_access_) renewals.push_back(source_access_->read_again());
      if (listener_) renewals.push_back(listener_->authenticator().read_again());
    } catch (const Error& error) {
      throw Error(error.code(), error.what(), "the earlier certificates and passwords all stay in force");
    }
    for (const Renewal& renew : renewals) renew();
    report(Severity::info, "reloaded the certificates and passwords");
  }

 private:
  void apply_persisted(const std::filesystem::path& directory) {
    const bool on = persisted_encryption(directory).value_or(options_.log.encryption);
    if (std::exchange(options_.log.encryption, on) == on) return;
    report(Severity::warning, cat("encryption is ", on ? "on" : "off", " as SET PERSIST left it in ",
                                  persisted_file(directory).native(), "; RESET PERSIST undoes that"));
  }

  void work(const std::stop_token& stop) {
    const auto start_if = [](bool wanted, auto body) {
      return wanted ? std::jthread(Logger::carry(body)) : std::jthread();
    };
    const std::jthread serving = start_if(listener_.has_value(), std::bind_front(&State::serve, this));
    const std::jthread watching = start_if(monitor_.has_value(), std::bind_front(&State::watch, this));
    const std::jthread retention =
        start_if(!options_.read_only, std::bind_front(run_retention, std::ref(*local_log_), std::cref(options_)));
    const bool once = options_.source && options_.source->once;
    const std::jthread snapshots =
        start_if(snapshotter_ && !once, [this](const std::stop_token& end) { snapshotter_->run(end); });
    if (puller_) return pull(once, stop);
    while (pause_for(std::chrono::hours(1), stop)) {
    }
  }

  void pull(bool once, const std::stop_token& stop) {
    if (once) snapshotter_->before_single_pull(stop);
    puller_->run(listener_ || monitor_ ? Puller::AtGap::give_up : Puller::AtGap::fail, stop);
    if (once) snapshotter_->after_single_pull(stop);
  }

  void serve(const std::stop_token& stop) {
    const Controls controls{puller_ ? &puller_->pull_switch() : nullptr, [this] { reload(); },
                            options_.keep_age.value_or(std::chrono::seconds())};
    listener_->run(*local_log_, puller_ ? &puller_->status() : nullptr, stop, server_statements(controls));
  }

  void watch(const std::stop_token& stop) {
    Observer observer(*local_log_, puller_ ? &puller_->status() : nullptr,
                      listener_ ? &listener_->process_list() : nullptr);
    monitor_->run(observer, stop);
  }

  void close_after_failure() {
    try {
      puller_ && puller_->turned_away() ? local_log_->withdraw() : local_log_->close();
    } catch (const Error& error) {
      report(Severity::error, explain(error));
    }
  }

  const Logger logger_;
  ServerOptions options_;
  std::mutex reload_mutex_;
  std::optional<SourceAccess> source_access_;
  std::optional<Listener> listener_;
  std::optional<Monitor> monitor_;
  std::optional<LocalLog> local_log_;
  std::optional<Puller> puller_;
  std::optional<Snapshotter> snapshotter_;
};

Server::Server(const std::filesystem::path& directory, ServerOptions options)
    : state_(std::make_unique<State>(directory, std::move(options))) {}
Server::Server(Server&&) noexcept = default;
Server& Server::operator=(Server&&) noexcept = default;
Server::~Server() = default;

std::uint16_t Server::port() const noexcept { return state_->port(); }
void Server::run(const std::stop_token& stop) { state_->run(stop); }
void Server::reload() { state_->reload(); }
void Server::apply_retention(const std::stop_token& stop) { state_->apply_retention(stop); }
bool Server::disk_full() const { return state_->disk_full(); }

}  // namespace binvault::replication
