#include "server/metrics/http_server.h"

#include <array>
#include <atomic>
#include <list>
#include <thread>

#include "base/cat.h"
#include "base/logger.h"
#include "base/pause.h"
#include "base/text.h"
#include "binvault/diagnostics.h"

namespace binvault::replication {
namespace {

/// Reads the headers and returns their first line. Nothing if they do not end within the limit.
std::optional<std::string> read_request_line(Link& link) {
  std::array<std::uint8_t, longest_request> bytes{};
  for (std::size_t size = 0; size < bytes.size();) {
    size += link.read(MutableBytes(bytes).subspan(size));
    const std::string_view text = to_text(Bytes(bytes).first(size));
    if (text.find("\n\r\n") != text.npos || text.find("\n\n") != text.npos) {
      return std::string(text.substr(0, text.find_first_of("\r\n")));
    }
  }
  return std::nullopt;
}

Page page_for(std::string_view request, const Site& site) {
  const std::size_t first = request.find(' ');
  const std::size_t last = request.rfind(' ');
  if (first == last || !request.substr(last).starts_with(" HTTP/1.")) return {"400 Bad Request", "this is HTTP/1.1\n"};
  const std::string_view method = request.substr(0, first);
  if (method != "GET" && method != "HEAD") return {"405 Method Not Allowed", "use GET\n"};
  const std::string_view target = request.substr(first + 1, last - first - 1);
  return site(target.substr(0, target.find('?')));
}

/// The thread that answers one connection.
class HttpClientThread {
 public:
  HttpClientThread(std::unique_ptr<Socket> socket, const Site& site)
      : thread_(Logger::carry([this, &site, socket = std::move(socket)](const std::stop_token& stop) mutable {
          attend(*socket, site, stop);
          socket.reset();
          over_ = true;
        })) {}

  [[nodiscard]] bool over() const noexcept { return over_; }

 private:
  static void attend(Socket& socket, const Site& site, const std::stop_token& stop) noexcept try {
    constexpr std::chrono::seconds limit{10};
    const std::stop_callback cancel(stop, [&socket] { socket.interrupt(); });
    socket.set_patience({limit, limit, Clock::now() + limit});
    answer_request(socket, site);
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the client sees that it got no answer.
  }

  std::atomic<bool> over_ = false;
  std::jthread thread_;
};

}  // namespace

void answer_request(Link& link, const Site& site) {
  const auto request = read_request_line(link);
  const Page page = request ? page_for(*request, site) : Page{"431 Request Header Fields Too Large", "too long\n"};
  const bool head = request && request->starts_with("HEAD ");
  link.write(
      to_bytes(cat("HTTP/1.1 ", page.status, "\r\nContent-Type: ", page.type, "\r\nContent-Length: ", page.body.size(),
                   "\r\nAllow: GET, HEAD\r\nConnection: close\r\n\r\n", head ? "" : page.body)));
}

void serve_site(Acceptor& acceptor, const Site& site, const std::stop_token& stop) noexcept {
  constexpr std::size_t most_clients = 32;
  std::list<HttpClientThread> clients;
  while (!stop.stop_requested()) {
    try {
      std::unique_ptr<Socket> socket = acceptor.accept(stop);
      if (!socket) break;
      clients.remove_if([](const HttpClientThread& client) { return client.over(); });
      if (clients.size() == most_clients) clients.pop_front();
      clients.emplace_back(std::move(socket), site);
    } catch (const std::exception& error) {
      report(Severity::error, cat("cannot serve metrics: ", explain(error)));
      pause_for(std::chrono::seconds(1), stop);
    }
  }
}

}  // namespace binvault::replication
