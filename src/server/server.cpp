#include <thread>

#include "base/pause.h"
#include "base/text.h"
#include "binvault/diagnostics.h"
#include "binvault/replication.h"
#include "replication/pull/puller.h"
#include "replication/send/listener.h"
#include "server/metrics/monitor.h"
#include "server/options.h"
#include "server/retention.h"

namespace binvault::replication {

class Server::State {
 public:
  State(const std::filesystem::path& directory, ServerOptions options) : options_(std::move(options)) {
    // Whatever can fail without touching the directory goes first.
    check_options(options_);
    if (options_.source) source_access_.emplace(*options_.source);
    if (options_.listen) listener_.emplace(*options_.listen);
    if (options_.metrics) monitor_.emplace(*options_.metrics);
    store_.emplace(directory, options_.log, options_.read_only, options_.assurance);
    store_->archive_by(options_.archive);
    if (options_.stop || options_.stop_time) store_->stop_at({.stop = options_.stop, .stop_time = options_.stop_time});
    if (options_.source) puller_.emplace(*source_access_, *store_);
    if (puller_ && listener_) puller_->want_row_settings();
  }

  [[nodiscard]] std::uint16_t port() const noexcept { return listener_ ? listener_->port() : 0; }

  void run(const std::stop_token& stop) {
    try {
      work(stop);
    } catch (...) {
      close_after_failure();
      throw;
    }
    if (options_.source && options_.source->once) apply_retention(*store_, options_);
    store_->close();
  }

  void reload() {
    const std::lock_guard lock(reload_mutex_);
    std::vector<Renewal> renewals;
    try {
      if (source_access_) renewals.push_back(source_access_->read_again());
      if (listener_) renewals.push_back(listener_->gate().read_again());
    } catch (const Error& error) {
      throw Error(error.code(), error.what(), "the earlier certificates and passwords all stay in force");
    }
    for (const Renewal& renew : renewals) renew();
    report(Severity::info, "reloaded the certificates and passwords");
  }

 private:
  Controls controls() {
    return {puller_ ? &puller_->power() : nullptr, [this] { reload(); }, options_.keep_age};
  }

  void work(const std::stop_token& stop) {
    std::jthread serving;
    std::jthread upkeep;
    std::jthread watching;
    if (monitor_) watching = std::jthread([this](const std::stop_token& done) { watch(done); });
    if (listener_) {
      serving = std::jthread([this](const std::stop_token& done) {
        listener_->run(*store_, puller_ ? &puller_->status() : nullptr, done, controls());
      });
    }
    if (!options_.read_only) {
      upkeep = std::jthread([this](const std::stop_token& done) { run_retention(*store_, options_, done); });
    }
    if (puller_) return puller_->run(listener_ || monitor_ ? Puller::AtGap::give_up : Puller::AtGap::fail, stop);
    while (pause_for(std::chrono::hours(1), stop)) {
    }
  }

  void watch(const std::stop_token& stop) {
    Observer observer(*store_, puller_ ? &puller_->status() : nullptr, listener_ ? &listener_->process_list() : nullptr,
                      options_.archive);
    monitor_->run(observer, stop);
  }

  void close_after_failure() {
    try {
      puller_ && puller_->turned_away() ? store_->withdraw() : store_->close();
    } catch (const Error& error) {
      report(Severity::error, explain(error));
    }
  }

  ServerOptions options_;
  std::mutex reload_mutex_;
  std::optional<SourceAccess> source_access_;
  std::optional<Listener> listener_;
  std::optional<Monitor> monitor_;
  std::optional<Store> store_;
  std::optional<Puller> puller_;
};

Server::Server(const std::filesystem::path& directory, ServerOptions options)
    : state_(std::make_unique<State>(directory, std::move(options))) {}
Server::Server(Server&&) noexcept = default;
Server& Server::operator=(Server&&) noexcept = default;
Server::~Server() = default;

std::uint16_t Server::port() const noexcept { return state_->port(); }
void Server::run(const std::stop_token& stop) { state_->run(stop); }
void Server::reload() { state_->reload(); }

}  // namespace binvault::replication
