#include "replication/pull/source_client.h"

#include <algorithm>

#include "base/cat.h"
#include "replication/protocol/commands.h"

namespace binvault::replication {

std::vector<std::string> ResultSet::column(std::string_view name) const {
  const auto place = static_cast<std::size_t>(std::ranges::find(names, name) - names.begin());
  std::vector<std::string> fields;
  for (const Row& row : rows) {
    if (place < row.size()) fields.push_back(row[place].value_or(""));
  }
  return fields;
}

SourceClient::SourceClient(const SourceAccess& access, const SourceAddress& source, std::chrono::seconds timeout,
                           const std::stop_token& stop)
    : socket_(connect_to(source.to_connect(), timeout, stop)),
      cancel_(stop, [this] { socket_->interrupt(); }),
      channel_(*socket_, source_reply_limit) {
  constexpr int steps_of_login = 3;
  socket_->set_patience({timeout, timeout, Clock::now() + steps_of_login * timeout});
  version_ = access.log_in(channel_, source.endpoint.host);
  socket_->set_patience({timeout, timeout});
}

ResultSet ask_for_rows(Channel& channel, std::string_view sql) {
  channel.send_command(command_packet(Opcode::query).text(sql));
  ResultSet result;
  std::size_t size = 0;
  const auto take = [&](Row row) {
    for (const Field& field : row) size += sizeof field + (field ? field->size() : 0);
    if (size > source_reply_limit) {
      throw Error(ErrorCode::unsupported, cat("the answer to a query is over ", source_reply_limit, " bytes"));
    }
    result.rows.push_back(std::move(row));
  };
  read_rows(channel, take, &result.names);
  return result;
}

}  // namespace binvault::replication
