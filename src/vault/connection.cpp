#include "vault/connection.h"

#include <algorithm>
#include <cstdlib>
#include <thread>

#include "base/cat.h"
#include "base/text.h"
#include "binvault/diagnostics.h"
#include "http/url.h"

namespace binvault::vault {
namespace {

constexpr int token_refused = 403;
constexpr int standby_behind = 412;
constexpr std::chrono::milliseconds first_wait_for_standby{50};
constexpr unsigned max_waits_for_standby = 6;
constexpr std::size_t max_reply_size = 32U << 20;

http::Options http_options(const Config& config) {
  return {.ca_file = config.ca_file,
          .connect_timeout = config.timeout,
          .stall_timeout = {},
          .total_timeout = config.timeout,
          .max_reply_size = max_reply_size};
}

Secret token_in_environment() {
  const char* token = std::getenv("VAULT_TOKEN");
  return Secret(trim(token != nullptr ? token : ""));
}

/// Whether Vault is sealed, has no active node, lags behind its peers, is over a quota, or is upgrading the engine.
bool is_transient(const Reply& reply) {
  const int status = reply.status();
  if (status == 400) return reply.complaint().find("from non-versioned to versioned data") != std::string::npos;
  return status >= 500 || status == standby_behind || status == 429 || status == 472 || status == 473;
}

/// Overwrites the token in a reply, since a proxy's error page may quote the request.
void blank_out(MutableBytes text, const Secret& token) {
  constexpr std::size_t shortest = 8;  // A token for development, such as "root", is also a word.
  if (token.size() < shortest) return;
  const auto secret = token.reveal();
  auto at = text.begin();
  while ((at = std::search(at, text.end(), secret.begin(), secret.end())) != text.end()) {
    at = std::fill_n(at, secret.size(), '*');
  }
}

}  // namespace

Connection::Connection(const io::Path& file, const Config& config)
    : file_(std::filesystem::absolute(file)),
      url_(config.url),
      name_space_(config.name_space),
      label_(cat("Vault at ", config.url)),
      client_(http_options(config)),
      environment_token_(token_in_environment()) {
  token_ = token_of(config);
  if (token_.empty()) token_ = environment_token_.clone();
  if (token_.empty() && !config.token_file.empty()) {
    throw Error(ErrorCode::locked, cat("the token file ", config.token_file, " does not exist yet, or is empty"),
                "try again once Vault Agent has written it");
  }
  if (token_.empty()) throw Error(ErrorCode::wrong_passphrase, cat(file, " has no token, and VAULT_TOKEN is not set"));
  if (!is_one_word(to_text(token_.reveal()))) {
    throw Error(ErrorCode::wrong_passphrase, "VAULT_TOKEN has a space in it, or a character that is not ASCII");
  }
  if (const auto origin = http::origin_of(url_); !origin->tls && !origin->loopback()) {
    report(Severity::warning,
           cat("the token and the keys cross the network in the clear, since ", url_, " is not https"));
  }
}

Reply Connection::call(const std::string& method, const std::string& path, Bytes body) {
  const http::Request request{.method = method, .url = cat(url_, "/v1/", path), .body = body};
  const std::lock_guard lock(mutex_);
  Reply reply = send(request, token_);
  if (reply.status() != token_refused) return reply;

  const auto accepted = [&](const Secret& other) {
    if (other.empty() || other == token_ || !is_one_word(to_text(other.reveal()))) return false;
    Reply second = send(request, other);
    if (second.status() == token_refused) return false;
    reply = std::move(second);
    token_ = other.clone();
    return true;
  };
  if (accepted(token_in_file())) {
    report(Severity::info, cat("going on with the new token in ", file_));
  } else if (accepted(environment_token_)) {
    report(Severity::warning, cat(label_, " refuses the token in ", file_, ", so VAULT_TOKEN stands in"));
  }
  return reply;
}

Secret Connection::token_in_file() const {
  try {
    // The file may have been pointed at another Vault, whose token this one must not see.
    if (const Config config = read_config(file_); config.url == url_) return token_of(config);
  } catch (const Error& error) {
    report(Severity::warning, cat("cannot look for a newer token: ", error.what()));
  }
  return {};
}

Reply Connection::send(http::Request request, const Secret& token) {
  request.headers = {{"X-Vault-Token", std::string(to_text(token.reveal()))}, {"X-Vault-Request", "true"}};
  if (!name_space_.empty()) request.headers.emplace_back("X-Vault-Namespace", name_space_);
  if (!request.body.empty()) request.headers.emplace_back("Content-Type", "application/json");
  if (!index_.empty()) request.headers.emplace_back("X-Vault-Index", index_);
  http::Response response = follow_redirect(request);
  for (unsigned waits = 0; response.status == standby_behind && waits < max_waits_for_standby; ++waits) {
    std::this_thread::sleep_for(first_wait_for_standby * (1U << waits));
    response = follow_redirect(request);
  }
  if (const auto index = response.header("X-Vault-Index"); index && !index->empty() && is_one_word(*index))
    index_ = *index;
  if (!response.ok()) blank_out(response.body.bytes(), token);
  Reply reply(response.status, response.text());
  if (!is_transient(reply)) return reply;
  const std::string said = printable(reply.complaint());
  if (said == "Vault is sealed") throw Error(ErrorCode::locked, label_ + " is sealed", "unseal it, and try again");
  throw Error(ErrorCode::locked,
              cat(label_, " cannot answer now: HTTP status ", reply.status(), said.empty() ? "" : ", ", said));
}

http::Response Connection::follow_redirect(http::Request request) {
  http::Response response = transfer(request);
  // A standby that does not forward requests names the active node.
  if (const auto location = response.header("Location"); location && response.status == 307) {
    const auto origin = http::origin_of(*location);
    if (!origin || (!origin->tls && http::origin_of(url_)->tls)) {
      throw Error(ErrorCode::bad_keyring, label_ + " redirects to an address that is malformed or not https",
                  "check that Vault's api_addr");
    }
    request.url = *location;
    response = transfer(request);
  }
  return response;
}

http::Response Connection::transfer(const http::Request& request) try {
  if (timeout_ && std::chrono::steady_clock::now() < timeout_until_) throw Error(*timeout_);
  return client_.send(request);
} catch (const http::TransportError& error) {
  if (error.fault() == http::Fault::certificate) {
    throw Error(ErrorCode::bad_keyring, cat("cannot trust Vault at ", error.what()),
                cat("vault_ca in ", file_, " must name the authority of its certificate, and vault_url its host"));
  }
  const Error failure(ErrorCode::locked, cat("cannot reach Vault at ", error.what()),
                      cat("check that it runs, and vault_url in ", file_));
  if (error.fault() == http::Fault::timeout) {
    timeout_ = failure;
    timeout_until_ = std::chrono::steady_clock::now() + std::chrono::milliseconds(250);
  }
  throw Error(failure);
}

void Connection::fail(const Reply& reply, const std::string& action) const {
  const std::string said = printable(reply.complaint());
  if (reply.status() == token_refused) {
    throw Error(ErrorCode::wrong_passphrase,
                cat(label_, " does not let the token ", action, said.empty() ? "" : ": ", said),
                cat("the token may have expired, or its policy may not cover that path; see ", file_));
  }
  const std::string cause = reply.ok() ? "the answer is not of the expected form" : cat("HTTP status ", reply.status());
  throw Error(ErrorCode::bad_keyring, cat("cannot ", action, " in ", label_, ": ", said.empty() ? cause : said),
              cat("check vault_url and secret_mount_point in ", file_));
}

}  // namespace binvault::vault
