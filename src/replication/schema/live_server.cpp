// `definition_server`: a MySQL that the user names.

#include "base/cat.h"
#include "binlog/format/gtid_event.h"
#include "binvault/schema.h"
#include "replication/protocol/commands.h"
#include "replication/pull/dump_handshake.h"
#include "replication/schema/schema_client.h"

namespace binvault::replication {
namespace {

using definitions::SchemaChange;

class LiveServer final : public DefinitionServer {
 public:
  explicit LiveServer(SourceOptions login) : login_(std::move(login)), access_(login_), client_(connect()) {}

  [[nodiscard]] std::string name() const override { return login_.endpoint.to_string(); }

  definitions::SchemaReading read(const definitions::SchemaRequest& request) override {
    // A caller that follows logs may not ask again for days, so no connection is kept.
    const std::unique_ptr<SchemaClient> client = client_ ? std::move(client_) : connect();
    return naming_it([&] { return client->read(request); });
  }

  std::vector<SchemaChange> changes_after(const std::optional<GtidSet>& gtids, const Position& start) override {
    SourceClient client(access_, {login_.endpoint}, login_.timeout, {});
    client.rows(
        "SET @source_binlog_checksum = 'NONE', @master_binlog_checksum = 'NONE', "
        "@source_heartbeat_period = 1000000000, @master_heartbeat_period = 1000000000");
    DumpRequest request{.blocking = false};
    if (gtids) {
      request.gtids = as_known_to(client.version(), *gtids);
    } else {
      request.start = start;
    }
    Channel& channel = client.channel();
    channel.send_command(request.encode());
    channel.set_limit(Event::max_size + 1);
    channel.expect_stream_in();
    return changes_in_dump(channel, start.file);
  }

 private:
  template <class Action>
  std::invoke_result_t<Action> naming_it(const Action& action) const try {
    return action();
  } catch (const Error& error) {
    std::string hint = error.hint();
    for (std::size_t at = 0; (at = hint.find("--source-", at)) != std::string::npos;) hint.replace(at, 8, "--schema");
    throw Error(error.code(), cat("cannot read table definitions from ", name(), ": ", error.what()), hint);
  }

  std::unique_ptr<SchemaClient> connect() const {
    return naming_it(
        [this] { return std::make_unique<SchemaClient>(access_, SourceAddress{login_.endpoint}, std::stop_token()); });
  }

  static std::vector<SchemaChange> changes_in_dump(Channel& channel, std::string file) {
    std::vector<SchemaChange> changes;
    std::optional<Gtid> gtid;
    bool checksums = false;
    for (Bytes packet; is_ok(packet = unless_error(channel.receive()));) {
      const Event event(packet.subspan(1), checksums);
      const EventType type = event.type();
      if (type == EventType::format_description) checksums = FormatDescription::decode(event.bytes()).checksums;
      if (type == EventType::rotate) file = rotate_target(event).file;
      if (binlog::is_gtid_event(type)) gtid = gtid_of(event);
      const std::uint64_t start =
          event.next_position() - std::min<std::uint64_t>(event.next_position(), event.bytes().size());
      if (auto change = SchemaChange::of(event, file, start, gtid)) changes.push_back(std::move(*change));
    }
    return changes;
  }

  const SourceOptions login_;
  const SourceAccess access_;
  std::unique_ptr<SchemaClient> client_;
};

}  // namespace

std::shared_ptr<DefinitionServer> definition_server(SourceOptions login) {
  return std::make_shared<LiveServer>(std::move(login));
}

}  // namespace binvault::replication
