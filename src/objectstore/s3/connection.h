#pragma once

#include "objectstore/s3/credentials.h"
#include "objectstore/s3/replies.h"
#include "objectstore/s3/settings.h"

namespace binvault::objectstore::s3 {

/// One request to S3.
struct Call {
  std::string method{};
  std::string key{};  ///< With the archive's prefix. Empty for the bucket itself.
  std::map<std::string, std::string> query{};
  std::vector<std::pair<std::string, std::string>> headers{};
  /// Sent with its MD5, which the store checks.
  Bytes body{};
  std::optional<MutableBytes> into{};
  /// An error status that `send` returns rather than throws, such as 404 for a missing key or 412 for a taken one.
  int tolerated = 0;
  /// The XML root element that the reply must have, if any. S3 may report an error in a reply with status 200.
  const char* result = nullptr;
  /// The request cleans up after a failure, so it is tried once and briefly, even after a cancellation.
  bool is_cleanup = false;
};

/// Signs and sends requests to one bucket, and tries again where that can help. Any thread may call.
class Connection {
 public:
  Connection(const Location& location, const Profile& profile, Cancelled cancelled);

  /// Throws `io::Unreachable`.
  [[nodiscard]] http::Response send(const Call& call);
  /// Sends the request, and returns what `parse` makes of the reply's text.
  template <class Parse>
  [[nodiscard]] auto ask(const Call& call, const Parse& parse) {
    const http::Response response = send(call);
    try {
      return parse(response.text());
    } catch (const Error& error) {
      fail(call, {error.what(), error.hint()});
    }
  }
  [[noreturn]] void fail(const Call& call, const Cause& cause) const;

 private:
  [[nodiscard]] http::Request request_for(const Call& call) const;
  [[nodiscard]] http::Response send_once(http::Request request, const Credentials& credentials, bool is_cleanup);
  [[nodiscard]] std::optional<Cause> failure_of(const Call& call, const http::Response& response,
                                                const Credentials& credentials) const;

  [[nodiscard]] std::optional<Cause> failure_of_get(const Call& head, const Credentials& credentials);

  const std::string url_;
  const Settings settings_;
  const Cancelled cancelled_;
  CredentialSource credentials_;
  std::mutex mutex_;
  std::vector<http::Client> idle_;
};

}  // namespace binvault::objectstore::s3
