#pragma once

#include "objectstore/s3/causes.h"
#include "objectstore/s3/credentials.h"
#include "objectstore/s3/settings.h"

namespace binvault::objectstore::s3 {

struct Call {
  std::string method{};
  std::string key{};  ///< Whole. Empty for the bucket itself.
  std::map<std::string, std::string> query{};
  std::vector<std::pair<std::string, std::string>> headers{};
  /// The store checks it against its MD5.
  Bytes body{};
  std::optional<MutableBytes> into{};
  /// A status that is an answer too: 404 for a key that is not there, 412 for one that is.
  int tolerated = 0;
  /// If the reply must be XML: its root. S3 may find an error after it has sent status 200.
  const char* result = nullptr;
  /// It cleans up after a failure, so it is tried once and briefly, even if all else is cancelled.
  bool last_word = false;
};

/// Signs and sends requests to one bucket, and tries again where that can help. Any thread may call.
class Connection {
 public:
  Connection(const Location& location, const Profile& profile, Cancelled cancelled);

  /// Throws `io::Unreachable`.
  [[nodiscard]] http::Response send(const Call& call);
  /// `send`, and `parse` on the reply's text.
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
  [[nodiscard]] http::Response send_once(http::Request request, const Credentials& credentials, bool last_word);
  [[nodiscard]] std::optional<Cause> judge(const Call& call, const http::Response& response,
                                           const Credentials& credentials) const;

  [[nodiscard]] std::optional<Cause> ask_why(const Call& head, const Credentials& credentials);

  const std::string url_;
  const Settings settings_;
  const Cancelled cancelled_;
  CredentialSource credentials_;
  std::mutex mutex_;
  std::vector<http::Client> idle_;
};

}  // namespace binvault::objectstore::s3
