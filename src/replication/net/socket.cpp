#include "replication/net/socket.h"

#include <fcntl.h>
#include <poll.h>

#include <algorithm>
#include <asio/executor_work_guard.hpp>
#include <asio/io_context.hpp>
#include <asio/ip/tcp.hpp>
#include <list>
#include <thread>
#include <utility>

#include "base/cat.h"
#include "binvault/error.h"
#include "replication/net/look_up.h"

namespace binvault::replication {
namespace {

using asio::ip::tcp;
using std::chrono::milliseconds;

// MySQL sends a backlog 16 KiB at a time. A wake-up for each send costs both sides more than the bytes do, so a reader
// that keeps up sleeps briefly and reads several at once.
constexpr std::size_t bulk_read = 8U << 10;
constexpr std::chrono::microseconds gathering_time{200};

/// Asio's blocking calls have no timeout, so sockets are non-blocking and wait here. False if nothing happened.
bool poll_one(int descriptor, short events, milliseconds timeout) {
  pollfd request{descriptor, events, 0};
  const int ready = ::poll(&request, 1, static_cast<int>(std::clamp(timeout, {}, milliseconds(3'600'000)).count()));
  if (ready < 0 && errno != EINTR) {
    throw Error(ErrorCode::network, cat("cannot wait for a socket: ", std::generic_category().message(errno)));
  }
  return ready > 0;
}

bool must_wait(const asio::error_code& error) {
  return error == asio::error::would_block || error == asio::error::interrupted;
}

void keep_from_child_processes(int descriptor) { ::fcntl(descriptor, F_SETFD, FD_CLOEXEC); }

class TcpSocket final : public Socket {
 public:
  TcpSocket(std::shared_ptr<asio::io_context> context, tcp::socket socket, const tcp::endpoint& peer)
      : context_(std::move(context)), socket_(std::move(socket)), descriptor_(socket_.native_handle()) {
    asio::ip::address address = peer.address();
    if (address.is_v6() && address.to_v6().is_v4_mapped()) {
      address = asio::ip::make_address_v4(asio::ip::v4_mapped, address.to_v6());
    }
    peer_ = {address.to_string(), peer.port()};
    on_loopback_ = address.is_loopback();

    keep_from_child_processes(descriptor_);
    asio::error_code error;
    socket_.non_blocking(true, error);
    if (!error) socket_.set_option(tcp::no_delay(true), error);
    if (!error) socket_.set_option(tcp::socket::keep_alive(true), error);
    if (error) fail(error);
  }

  std::size_t read(MutableBytes out) override {
    if (std::exchange(outrunning_, false)) std::this_thread::sleep_for(gathering_time);
    for (const auto since = Clock::now();;) {
      asio::error_code error;
      const std::size_t count = socket_.read_some(asio::buffer(out.data(), out.size()), error);
      outrunning_ = count >= bulk_read && count < out.size();
      if (!error) return count;
      if (!must_wait(error)) fail(error);
      wait(POLLIN, since, patience_.read);
    }
  }

  void write(Bytes bytes) override {
    outrunning_ = false;  // The next read is for an answer, and must not be delayed.
    for (auto since = Clock::now(); !bytes.empty();) {
      asio::error_code error;
      bytes = bytes.subspan(socket_.write_some(asio::buffer(bytes.data(), bytes.size()), error));
      if (!error) {
        since = Clock::now();
      } else if (must_wait(error)) {
        wait(POLLOUT, since, patience_.write);
      } else {
        fail(error);
      }
    }
  }

  bool hung_up() override { return poll_one(descriptor_, POLLRDHUP, {}); }
  void set_patience(const Timeouts& patience) override { patience_ = patience; }
  const Endpoint& peer() const noexcept override { return peer_; }
  bool on_loopback() const noexcept override { return on_loopback_; }
  void interrupt() noexcept override { ::shutdown(descriptor_, SHUT_RDWR); }

 private:
  void wait(short events, Clock::time_point since, std::chrono::seconds limit) const {
    const auto now = Clock::now();
    const auto deadline = patience_.deadline.value_or(Clock::time_point::max());
    if (now >= deadline) throw Error(ErrorCode::network, "the login took too long");
    if (now >= since + limit) {
      throw Error(ErrorCode::network,
                  cat("the peer ", events == POLLIN ? "sent" : "read", " nothing for ", limit.count(), " s"));
    }
    poll_one(descriptor_, events, std::chrono::ceil<milliseconds>(std::min(since + limit, deadline) - now));
  }

  [[noreturn]] static void fail(const asio::error_code& error) {
    if (error == asio::error::eof || error == asio::error::broken_pipe || error == asio::error::connection_reset) {
      throw HungUp();
    }
    throw Error(ErrorCode::network, cat("the connection failed: ", error.message()));
  }

  std::shared_ptr<asio::io_context> context_;
  tcp::socket socket_;
  int descriptor_;
  Endpoint peer_;
  bool on_loopback_ = false;
  Timeouts patience_;
  bool outrunning_ = false;  // The last read emptied the socket in the middle of a bulk transfer.
};

/// Tries a host's addresses in turn, giving each a head start. A MySQL server speaks first, so the first to speak wins:
/// one that takes connections and then says nothing is as dead as one that takes none.
class Race {
 public:
  Race(const std::vector<std::string>& addresses, std::uint16_t port) {
    for (const std::string& address : addresses) {
      waiting_.push_back({tcp::socket(*context_), {asio::ip::make_address(address), port}});
    }
  }

  std::unique_ptr<Socket> run(Clock::time_point deadline, const std::stop_token& stop) {
    constexpr std::chrono::seconds head_start{2};
    const auto keep_running = asio::make_work_guard(*context_);
    const std::stop_callback cancel(stop, [this] { context_->stop(); });
    for (auto next_start = Clock::now(); !stop.stop_requested() && Clock::now() < deadline;) {
      if (!waiting_.empty() && (std::exchange(failed_, false) || Clock::now() >= next_start)) {
        start_next();
        next_start = Clock::now() + head_start;
      }
      const auto alive = std::ranges::count_if(running_, [](const Runner& one) { return one.socket.is_open(); });
      if (alive == 0 && waiting_.empty()) throw Error(ErrorCode::network, cat("cannot connect: ", failure_.message()));
      for (Runner& one : running_) {
        if (one.socket.is_open() && (one.spoke || (one.connected && alive == 1 && waiting_.empty()))) {
          // The context never runs again, so the handlers that are left are never called.
          return std::make_unique<TcpSocket>(context_, std::move(one.socket), one.peer);
        }
      }
      context_->run_one_until(waiting_.empty() ? deadline : std::min(deadline, next_start));
    }
    throw Error(ErrorCode::network, "cannot connect: Connection timed out");
  }

 private:
  struct Runner {
    tcp::socket socket;
    tcp::endpoint peer;
    bool connected = false;
    bool spoke = false;
  };

  void start_next() {
    running_.splice(running_.end(), waiting_, waiting_.begin());
    Runner& runner = running_.back();
    runner.socket.async_connect(runner.peer, [this, &runner](const asio::error_code& error) {
      if (error) return drop(runner, error);
      runner.connected = true;
      runner.socket.async_wait(tcp::socket::wait_read, [this, &runner](asio::error_code outcome) {
        if (!outcome && runner.socket.available(outcome) == 0) outcome = asio::error::connection_reset;
        outcome ? drop(runner, outcome) : void(runner.spoke = true);
      });
    });
    // A socket that cannot even be opened, as for IPv6 on a host without it, has failed already.
    if (!runner.socket.is_open()) context_->poll();
  }

  void drop(Runner& runner, const asio::error_code& error) {
    if (error == asio::error::operation_aborted) return;
    failure_ = error;
    failed_ = true;
    asio::error_code ignored;
    runner.socket.close(ignored);
  }

  std::shared_ptr<asio::io_context> context_ = std::make_shared<asio::io_context>();
  std::list<Runner> waiting_;
  std::list<Runner> running_;
  asio::error_code failure_ = asio::error::host_not_found;
  bool failed_ = false;  // An attempt has failed since the last one was started.
};

}  // namespace

std::unique_ptr<Socket> connect_to(const Endpoint& endpoint, std::chrono::seconds timeout,
                                   const std::stop_token& stop) {
  const auto deadline = Clock::now() + timeout;
  return Race(look_up_host(endpoint.host, deadline, stop), endpoint.port).run(deadline, stop);
}

struct Acceptor::State {
  std::shared_ptr<asio::io_context> context = std::make_shared<asio::io_context>();
  tcp::acceptor acceptor{*context};
  Endpoint endpoint;
};

Acceptor::Acceptor(const Endpoint& endpoint) : state_(std::make_unique<State>()) {
  try {
    const auto addresses = tcp::resolver(*state_->context)
                               .resolve(endpoint.host, std::to_string(endpoint.port),
                                        tcp::resolver::passive | tcp::resolver::numeric_service);
    state_->acceptor = tcp::acceptor(*state_->context, addresses.begin()->endpoint());
    state_->acceptor.non_blocking(true);
    state_->endpoint = {endpoint.host, state_->acceptor.local_endpoint().port()};
    keep_from_child_processes(state_->acceptor.native_handle());
  } catch (const asio::system_error& error) {
    throw Error(ErrorCode::network, cat("cannot listen on ", endpoint.to_string(), ": ", error.code().message()));
  }
}

Acceptor::~Acceptor() = default;

const Endpoint& Acceptor::endpoint() const noexcept { return state_->endpoint; }

std::unique_ptr<Socket> Acceptor::accept(const std::stop_token& stop) {
  const int descriptor = state_->acceptor.native_handle();
  const std::stop_callback wake(stop, [descriptor] { ::shutdown(descriptor, SHUT_RDWR); });
  while (poll_one(descriptor, POLLIN, milliseconds::max()), !stop.stop_requested()) {
    tcp::socket socket(*state_->context);
    tcp::endpoint peer;
    asio::error_code error;
    state_->acceptor.accept(socket, peer, error);
    if (!error) return std::make_unique<TcpSocket>(state_->context, std::move(socket), peer);
    if (!must_wait(error) && error != asio::error::connection_aborted && !stop.stop_requested()) {
      throw Error(ErrorCode::network, cat("cannot accept a client: ", error.message()));
    }
  }
  return nullptr;
}

}  // namespace binvault::replication
