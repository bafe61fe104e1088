#pragma once

// As much of HTTP/1.1 as a scraper or a probe needs: one GET or HEAD to a connection.

#include <functional>
#include <stop_token>
#include <string>

#include "replication/net/socket.h"

namespace binvault::replication {

struct Page {
  std::string_view status = "200 OK";
  std::string body{};
  std::string_view type = "text/plain; charset=utf-8";
};

/// Gives the page for a path, which comes without its query. Any thread may call.
using Site = std::function<Page(std::string_view path)>;

inline constexpr std::size_t longest_request = 16U << 10;

/// Reads one request and answers it. Throws if the link fails.
void answer_request(Link& link, const Site& site);

/// Serves until `stop`. Each client has a thread and ten seconds. Beyond 32 the oldest is dropped, so that stalled
/// clients cannot shut others out.
void serve_site(Acceptor& acceptor, const Site& site, const std::stop_token& stop) noexcept;

}  // namespace binvault::replication
