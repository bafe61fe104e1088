#pragma once

#include <functional>
#include <memory>
#include <stop_token>
#include <string>
#include <vector>

#include "replication/net/socket.h"
#include "replication/protocol/replies.h"
#include "replication/pull/source_access.h"
#include "replication/pull/source_address.h"

namespace binvault::replication {

struct ResultSet {
  std::vector<std::string> names{};
  std::vector<Row> rows{};

  /// Each row's field of this name, with NULL as empty text. Empty if there is no such column.
  [[nodiscard]] std::vector<std::string> column(std::string_view name) const;
};

/// The whole answer to a query. Throws `unsupported` if it is larger than `source_reply_limit`.
[[nodiscard]] ResultSet ask_for_rows(Channel& channel, std::string_view sql);

/// A connection to a source, for queries. Each wait ends after `timeout` or at `stop`, and then throws `network`.
class SourceClient {
 public:
  /// Connects and logs in.
  SourceClient(const SourceAccess& access, const SourceAddress& source, std::chrono::seconds timeout,
               const std::stop_token& stop);

  [[nodiscard]] Channel& channel() noexcept { return channel_; }
  [[nodiscard]] const std::string& version() const noexcept { return version_; }
  ResultSet rows(std::string_view sql) { return ask_for_rows(channel_, sql); }

 private:
  std::unique_ptr<Socket> socket_;
  std::stop_callback<std::function<void()>> cancel_;
  Channel channel_;
  std::string version_;
};

}  // namespace binvault::replication
