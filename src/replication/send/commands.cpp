#include "replication/send/commands.h"

#include "base/cat.h"
#include "base/text.h"
#include "replication/send/login.h"
#include "replication/sql/execute.h"

namespace binvault::replication {
namespace {

void register_replica(Bytes packet, Context& context) {
  Replica replica{Registration::decode(packet)};
  replica.registration.host = printable(replica.registration.host);
  replica.uuid = printable(context.either_variable("replica_uuid", "slave_uuid").value_or(""), 64);
  context.shared.process_list.register_replica(context.id, replica);
  context.channel.send(ok_packet(context.status()));
}

/// For `mysqladmin status`.
void send_statistics(const Context& context) {
  const Shared& shared = context.shared;
  const auto uptime = std::chrono::floor<std::chrono::seconds>(Clock::now() - shared.started);
  context.channel.send(to_bytes(cat("Uptime: ", uptime.count(), "  Threads: ", shared.process_list.size(),
                                    "  Questions: ", shared.process_list.questions.load())));
}

void change_user(Bytes packet, Context& context) {
  const Identity identity = context.shared.authenticator.change_user(context.channel, packet, context.host);
  context.user = identity.user;
  context.admin = identity.admin;
  context.reset();
}

}  // namespace

void answer_commands(Context& context, const std::stop_token& stop) {
  Channel& channel = context.channel;
  channel.set_limit(command_packet_limit);
  while (!stop.stop_requested()) {
    channel.link().set_patience(context.patience);
    context.shared.process_list.note(context.id, context.user, "Sleep");
    const Bytes packet = channel.receive();
    context.shared.process_list.note(context.id, context.user, "Query");
    PayloadReader in(packet);
    switch (Opcode{in.byte()}) {
      case Opcode::quit: return;
      case Opcode::query: execute(to_text(in.rest()), context); break;
      case Opcode::kill: execute(cat("KILL ", in.number<std::uint32_t>()), context); break;
      case Opcode::statistics: send_statistics(context); break;
      case Opcode::change_user: change_user(packet, context); break;
      case Opcode::reset_connection: context.reset(); [[fallthrough]];
      case Opcode::ping: channel.send(ok_packet(context.status())); break;
      case Opcode::register_replica: register_replica(packet, context); break;
      case Opcode::binlog_dump:
      case Opcode::binlog_dump_gtid: return dump(packet, context, stop);
      default: channel.send(error_packet({Errno::unknown_command, "Unknown command"}));
    }
  }
}

}  // namespace binvault::replication
