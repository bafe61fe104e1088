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
  http::Headers headers{};
  /// Sent with its MD5, which the store checks.
  Bytes body{};
  std::optional<MutableBytes> into{};
  /// Error statuses that `send` returns rather than throws, such as 404 for a missing key or 412 for a taken one.
  std::vector<int> tolerated{};
  /// The XML root element that the reply must have, if any. S3 may report an error in a reply with status 200.
  const char* result = nullptr;
  /// The request cleans up after a failure, so it is tried once and briefly, even after a cancellation.
  bool is_cleanup = false;
  bool for_google = false;  ///< As in `http::AwsSignature`.
};

/// A failure to which the store has replied.
class Refused : public io::Unreachable {
 public:
  Refused(const std::string& message, const Cause& cause)
      : Unreachable(message, cause.hint), status_(cause.status), complaint_(cause.code) {}

  [[nodiscard]] int status() const noexcept { return status_; }
  /// S3's error code, which may be empty.
  [[nodiscard]] const std::string& complaint() const noexcept { return complaint_; }
  /// The credentials are good, and lack the right.
  [[nodiscard]] bool is_denial() const {
    return status_ == 403 && (complaint_.empty() || complaint_ == "AccessDenied");
  }

 private:
  int status_;
  std::string complaint_;
};

/// Signs and sends requests to one bucket, and tries again where that can help. Any thread may call.
class Connection {
 public:
  Connection(const Location& location, const Profile& profile, Cancelled cancelled);

  [[nodiscard]] const Location& location() const noexcept { return location_; }
  /// What the bucket has in front of the archive's keys.
  [[nodiscard]] const std::string& prefix() const noexcept { return prefix_; }

  /// Throws `io::Unreachable`, which is `Refused` if there was a reply. The response's status is as by `status_of`.
  [[nodiscard]] http::Response send(const Call& call);
  /// What `parse` makes of the reply's text.
  template <class Parse>
  [[nodiscard]] auto parse_reply(const Call& call, const http::Response& response, const Parse& parse) const {
    try {
      return parse(response.text());
    } catch (const Error& error) {
      fail(call, {error.what(), error.hint()});
    }
  }
  template <class Parse>
  [[nodiscard]] auto ask(const Call& call, const Parse& parse) {
    return parse_reply(call, send(call), parse);
  }
  [[noreturn]] void fail(const Call& call, const Cause& cause) const;

 private:
  [[nodiscard]] http::Request request_for(const Call& call) const;
  [[nodiscard]] http::Response send_once(const Call& call, http::Request request, const Credentials& credentials);
  [[nodiscard]] std::optional<Cause> failure_of(const Call& call, const http::Response& response,
                                                const Credentials& credentials) const;

  [[nodiscard]] std::optional<Cause> failure_of_get(const Call& head, const Credentials& credentials);

  const Location location_;
  const std::string prefix_;
  const Settings settings_;
  const Cancelled cancelled_;
  CredentialSource credentials_;
  std::mutex mutex_;
  std::vector<http::Client> idle_;
};

}  // namespace binvault::objectstore::s3
