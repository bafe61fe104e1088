#include "objectstore/s3/connection.h"

#include <openssl/evp.h>

#include <algorithm>
#include <thread>

#include "base/cat.h"
#include "crypto/base64.h"
#include "crypto/primitives.h"
#include "http/url.h"
#include "io/file_system.h"

namespace binvault::objectstore::s3 {
namespace {

constexpr unsigned max_tries = 5;
constexpr std::chrono::milliseconds first_pause{100};
constexpr std::chrono::seconds retry_window{20};

/// Every store checks this digest, and Object Lock demands it.
std::string content_md5(Bytes body) {
  crypto::Block digest{};
  if (EVP_Q_digest(nullptr, "MD5", "-fips", body.data(), body.size(), digest.data(), nullptr) != 1) {
    throw io::Unreachable("this OpenSSL has no MD5, by which S3 checks an upload");
  }
  return std::string(to_text(crypto::to_base64(digest).bytes()));
}

void redact(std::string& text, const Secret& secret) {
  if (secret.empty()) return;
  for (std::size_t at = 0; (at = text.find(to_text(secret.reveal()), at)) != std::string::npos; at += 3) {
    text.replace(at, secret.size(), "***");
  }
}

/// Sleeps for a random time of up to twice `least`, so that many hosts do not retry at once. False if cancelled.
bool pause_at_least(std::chrono::milliseconds least, const Cancelled& cancelled) {
  std::array<std::uint8_t, 1> chance{};
  crypto::fill_random(chance);
  const auto end = std::chrono::steady_clock::now() + least + least * chance[0] / 256;
  while (!cancelled() && std::chrono::steady_clock::now() < end) {
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
  }
  return !cancelled();
}

}  // namespace

Connection::Connection(const Location& location, const Profile& profile, Cancelled cancelled)
    : location_(location),
      prefix_(location.path.empty() ? "" : location.path + '/'),
      settings_(Settings::find(location.bucket, profile)),
      cancelled_(std::move(cancelled)),
      credentials_(profile, cancelled_) {}

http::Request Connection::request_for(const Call& call) const {
  http::Request request{.method = call.method,
                        .url = cat(settings_.bucket_url, '/', http::percent_encode(call.key, http::Slashes::keep)),
                        .headers = call.headers,
                        .body = call.body,
                        .into = call.into};
  char separator = '?';
  for (const auto& [name, value] : call.query) {
    request.url += cat(std::exchange(separator, '&'), name, '=', http::percent_encode(value));
  }
  if (call.method == "PUT" || !call.body.empty()) request.headers.emplace_back("Content-MD5", content_md5(call.body));
  return request;
}

http::Response Connection::send_once(const Call& call, http::Request request, const Credentials& credentials) {
  request.signature = {.region = settings_.region,
                       .service = call.for_google ? "storage" : "s3",
                       .access_key = credentials.access_key,
                       .secret_key = &credentials.secret_key,
                       // The signature covers the MD5, so a second digest of a large body would only cost time.
                       .covers_body = call.body.size() <= 1U << 20,
                       .for_google = call.for_google};
  if (!credentials.session_token.empty()) {
    request.headers.emplace_back("x-amz-security-token", to_text(credentials.session_token.reveal()));
  }
  std::unique_lock lock(mutex_);
  if (idle_.empty()) idle_.emplace_back(http::Options{.ca_file = settings_.ca_file});
  http::Client client = std::move(idle_.back());
  idle_.pop_back();
  lock.unlock();
  client.options().cancelled = call.is_cleanup ? nullptr : cancelled_;
  client.options().total_timeout = std::chrono::milliseconds(call.is_cleanup ? 500 : 0);
  http::Response response = client.send(request);
  lock.lock();
  idle_.push_back(std::move(client));
  return response;
}

std::optional<Cause> Connection::failure_of(const Call& call, const http::Response& response,
                                            const Credentials& credentials) const {
  if (response.ok() && call.result == nullptr) return std::nullopt;
  std::optional<Complaint> complaint = Complaint::parse(response.text());
  if (response.ok() && !complaint) {
    if (is_document(response.text(), call.result)) return std::nullopt;
    return Cause{cat("its reply is not S3's: it is no whole ", call.result),
                 "check AWS_ENDPOINT_URL, and any proxy on the way", Cause::Remedy::time};
  }
  if (!complaint) complaint.emplace();
  const bool tolerated = std::ranges::count(call.tolerated, status_of(response, *complaint)) > 0;
  if (tolerated && complaint->code != "NoSuchBucket") return std::nullopt;
  redact(complaint->message, credentials.session_token);
  redact(complaint->message, credentials.secret_key);
  return Cause::of(response, *complaint, settings_.region);
}

/// A reply to HEAD has no body, so an expired token or a wrong clock shows only in the reply to a GET.
std::optional<Cause> Connection::failure_of_get(const Call& head, const Credentials& credentials) {
  const Call get{.method = "GET",
                 .key = head.key,
                 .query = head.query,
                 .headers = {{"Range", "bytes=0-0"}},
                 .tolerated = head.tolerated};
  return failure_of(get, send_once(get, request_for(get), credentials), credentials);
}

http::Response Connection::send(const Call& call) {
  const http::Request request = request_for(call);
  const auto deadline = std::chrono::steady_clock::now() + retry_window;
  for (unsigned tries = 1;; ++tries) {
    const auto credentials = credentials_.get();
    std::optional<Cause> cause;
    try {
      http::Response response = send_once(call, request, *credentials);
      cause = failure_of(call, response, *credentials);
      if (!cause) {
        if (call.method == "POST") {
          response.status = status_of(response, Complaint::parse(response.text()).value_or(Complaint{}));
        }
        return response;
      }
      if (call.method == "HEAD" && (response.status == 400 || response.status == 403)) {
        cause = failure_of_get(call, *credentials).value_or(*cause);
      }
    } catch (const http::TransportError& error) {
      cause = Cause::of(error);
    } catch (const Error& error) {
      cause = Cause{error.what(), error.hint()};
    }
    // One long stall is worth a second try, on a new connection.
    const bool may_go_on =
        !call.is_cleanup && tries < max_tries && (tries == 1 || std::chrono::steady_clock::now() < deadline);
    const bool again = may_go_on && (cause->remedy == Cause::Remedy::time
                                         ? pause_at_least(first_pause * (1U << (tries - 1)), cancelled_)
                                         : cause->remedy != Cause::Remedy::none && credentials_.replace(credentials));
    if (!again) fail(call, *cause);
  }
}

void Connection::fail(const Call& call, const Cause& cause) const {
  const bool reads = call.method == "GET" || call.method == "HEAD";
  const std::string message = cat(reads ? "cannot read " : "cannot write to ", location_.url, ": ", cause.text);
  if (cause.status != 0) throw Refused(message, cause);
  throw io::Unreachable(message, cause.hint);
}

}  // namespace binvault::objectstore::s3
