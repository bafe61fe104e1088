#include "replication/send/listener.h"

#include <list>
#include <thread>

#include "base/cat.h"
#include "base/logger.h"
#include "base/pause.h"
#include "base/text.h"
#include "binvault/diagnostics.h"
#include "replication/send/commands.h"

namespace binvault::replication {
namespace {

/// One connection's thread and its entry in the process list.
class ClientThread {
 public:
  ClientThread(ProcessList& process_list, std::unique_ptr<Socket> socket, const auto& attend)
      : id_(process_list.enter(stop_, socket->peer())) {
    try {
      thread_ = std::jthread(Logger::carry([this, &process_list, attend, socket = std::move(socket)]() mutable {
        attend(*socket, id_, stop_.get_token());
        process_list.leave(id_);
        socket.reset();
        finished_ = true;
      }));
    } catch (...) {
      process_list.leave(id_);
      throw;
    }
  }

  void stop() noexcept { stop_.request_stop(); }
  [[nodiscard]] bool finished() const noexcept { return finished_; }

 private:
  std::stop_source stop_;
  std::uint32_t id_;
  std::atomic<bool> finished_ = false;
  std::jthread thread_;
};

/// Sends an error before hanging up. A failure is ignored, since the client may be gone already.
void send_final_error(Channel& channel, const SqlError& error) noexcept {
  try {
    channel.send(error_packet(error));
    channel.flush();
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch)
  }
}

}  // namespace

Listener::Listener(const ListenOptions& options)
    : options_(options), authenticator_(options), acceptor_(options.endpoint) {}

void Listener::run(LocalLog& local_log, const PullStatus* pulling, const std::stop_token& stop,
                   ClientHooks hooks) noexcept {
  const Shared shared{local_log, process_list_, options_, authenticator_, pulling, port(), std::move(hooks)};
  const auto attend_one = [this, &shared](Socket& socket, std::uint32_t id, const std::stop_token& end) {
    attend(socket, id, shared, end);
  };
  report(Severity::info, cat("listening on ", acceptor_.endpoint().to_string()));

  std::list<ClientThread> threads;
  bool full = false;
  while (!stop.stop_requested()) {
    try {
      std::unique_ptr<Socket> socket = acceptor_.accept(stop);
      if (!socket) break;
      ++process_list_.accepted;
      threads.remove_if([](const ClientThread& thread) { return thread.finished(); });
      const bool was_full = std::exchange(full, process_list_.size() >= options_.max_connections);
      if (!full) {
        threads.emplace_back(process_list_, std::move(socket), attend_one);
        continue;
      }
      ++process_list_.turned_away;
      if (!was_full) {
        report(Severity::warning, cat("turning clients away: all ", options_.max_connections, " places are taken"));
      }
      Channel channel(*socket, 0);  // A new socket takes so short a packet without waiting.
      send_final_error(channel, {Errno::too_many_connections, "Too many connections"});
    } catch (const std::exception& error) {
      // Out of descriptors, threads or memory: that passes as clients leave.
      report(Severity::error, explain(error));
      pause_for(std::chrono::seconds(1), stop);
    }
  }
  for (ClientThread& thread : threads) thread.stop();
}

void Listener::attend(Socket& socket, std::uint32_t id, const Shared& shared,
                      const std::stop_token& stop) const noexcept {
  const std::stop_callback cancel(stop, [&socket] { socket.interrupt(); });
  std::optional<Channel> channel;
  bool admitted = false;
  try {
    channel.emplace(socket, login_packet_limit);
    const std::chrono::seconds limit = options_.login_timeout;
    socket.set_patience({limit, limit, Clock::now() + limit});
    const Identity identity = authenticator_.admit(*channel, {id, socket.peer().host, socket.on_loopback()});
    admitted = true;

    Context context{shared, *channel, id, identity.user, socket.peer().host, identity.admin};
    answer_commands(context, stop);
    channel->flush();
  } catch (const std::exception& error) {
    if (!admitted) ++shared.process_list.failed_logins;
    if (stop.stop_requested() || dynamic_cast<const HungUp*>(&error) != nullptr) return;
    report(Severity::warning,
           cat("dropped the client at ", socket.peer().to_string(), ": ", printable(explain(error), 4096)));
    if (const auto* answer = dynamic_cast<const SqlError*>(&error)) send_final_error(*channel, *answer);
  }
}

}  // namespace binvault::replication
