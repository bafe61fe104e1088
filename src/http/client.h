#pragma once

#include <chrono>
#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "base/buffer.h"
#include "binvault/error.h"
#include "binvault/secret.h"

namespace binvault::http {

struct Options {
  /// The only authorities to trust. If empty, the system's.
  std::filesystem::path ca_file{};
  /// For each timeout, zero means no limit.
  std::chrono::milliseconds connect_timeout = std::chrono::seconds(10);
  std::chrono::milliseconds stall_timeout = std::chrono::seconds(30);  ///< Once connected, with no byte either way.
  std::chrono::milliseconds total_timeout{};
  /// The limit of `Response::body`, in bytes.
  std::size_t max_reply_size = 16 << 20;
  /// Polled on the sending thread, at least every 50 ms. Returning true ends the transfer.
  std::function<bool()> cancelled{};
};

using Headers = std::vector<std::pair<std::string, std::string>>;

/// AWS Signature Version 4. It covers every header of the request. The URL's path and query must be encoded by
/// `percent_encode`.
struct AwsSignature {
  std::string region;
  std::string service;
  std::string access_key;
  const Secret* secret_key;
  bool covers_body = true;
  /// Google's form of it, in which each `x-amz-` header becomes an `x-goog-` header. Google refuses a mix of the two.
  bool for_google = false;
};

/// The memory that a request points to must outlive `Client::send`.
struct Request {
  std::string method = "GET";
  std::string url{};
  Headers headers{};
  /// Sent with PUT and POST.
  Bytes body{};
  std::optional<AwsSignature> signature{};
  /// Takes the body of a 2xx reply, in place of `Response::body`. A longer one is `Fault::too_large`.
  std::optional<MutableBytes> into{};
};

struct Response {
  int status = 0;
  std::map<std::string, std::string> headers{};  ///< By names in lower case. Repeated ones are joined by commas.
  Buffer body{};
  std::size_t received = 0;  ///< The size of the body, wherever it went.

  [[nodiscard]] bool ok() const { return status / 100 == 2; }
  [[nodiscard]] std::string_view text() const { return to_text(body.bytes()); }
  /// `name` is in any case.
  [[nodiscard]] std::optional<std::string> header(std::string_view name) const;
};

enum class Fault {
  unresolved,   ///< The host's name gives no address.
  unreachable,  ///< No connection could be made, so nothing was sent.
  timeout,
  certificate,  ///< The server's certificate is not trusted, or the CA file cannot be used.
  cancelled,
  too_large,
  broken,  ///< The connection was lost, or the other side speaks no HTTP or TLS.
};

/// No whole reply came. The code is `network`. The message names the server, but no path, query, header or credential.
class TransportError : public Error {
 public:
  TransportError(Fault fault, const std::string& message) : Error(ErrorCode::network, message), fault_(fault) {}

  [[nodiscard]] Fault fault() const noexcept { return fault_; }

 private:
  Fault fault_;
};

/// Sends requests over a connection that it keeps open. One thread at a time may use it; clients share nothing.
///
/// It speaks only http and https, verifies TLS, and follows no redirect. It goes through the proxy that `https_proxy`
/// or `http_proxy` names, except to loopback. Like libcurl, it may send a request again if a kept connection had died.
class Client {
 public:
  explicit Client(Options options = {});
  Client(Client&&) noexcept;
  Client& operator=(Client&&) noexcept;
  ~Client();

  /// May be changed between requests.
  [[nodiscard]] Options& options() noexcept { return options_; }

  /// Any status is a response. Throws `TransportError`, or `invalid_argument` for a URL or header that cannot be sent.
  [[nodiscard]] Response send(const Request& request);

 private:
  struct Connections;

  Options options_;
  std::unique_ptr<Connections> connections_;
};

}  // namespace binvault::http
