#include "replication/protocol/commands.h"

namespace binvault::replication {
namespace {

constexpr std::uint16_t non_blocking_flag = 1;
constexpr std::uint16_t heartbeat_v2_flag = 2;

}  // namespace

Registration Registration::decode(Bytes payload) {
  PayloadReader in(payload);
  in.byte();
  Registration registration{in.number<std::uint32_t>()};
  registration.host = to_text(in.take(in.byte()));
  in.take(in.byte());  // User.
  in.take(in.byte());  // Password.
  registration.port = in.number<std::uint16_t>();
  return registration;
}

Payload Registration::encode() const {
  Payload out = command_packet(Opcode::register_replica);
  return out.number(server_id, 4).number(host.size(), 1).text(host).zeros(2).number(port, 2).zeros(8);
}

DumpRequest DumpRequest::decode(Bytes payload) {
  PayloadReader in(payload);
  DumpRequest request;
  const bool by_gtids = Opcode{in.byte()} == Opcode::binlog_dump_gtid;
  if (!by_gtids) request.start.offset = in.number<std::uint32_t>();
  const auto flags = in.number<std::uint16_t>();
  request.server_id = in.number<std::uint32_t>();
  // Old versions of mysqlbinlog ask not to wait by having no server id.
  request.blocking = (flags & non_blocking_flag) == 0 && request.server_id != 0;
  request.heartbeat_v2 = (flags & heartbeat_v2_flag) != 0;
  // Some clients pad an absent name with zero bytes.
  request.start.file = PayloadReader(by_gtids ? in.take(in.number<std::uint32_t>()) : in.rest()).terminated_text();
  if (by_gtids) {
    request.start.offset = in.number<std::uint64_t>();
    const Bytes encoded = in.at_end() ? Bytes() : in.take(in.number<std::uint32_t>());
    request.gtids = encoded.empty() ? GtidSet() : GtidSet::decode(encoded);
  }
  return request;
}

Payload DumpRequest::encode() const {
  const unsigned flags = (blocking ? 0U : non_blocking_flag) | (heartbeat_v2 ? heartbeat_v2_flag : 0U);
  Payload out = command_packet(gtids ? Opcode::binlog_dump_gtid : Opcode::binlog_dump);
  if (!gtids) return out.number(start.offset, 4).number(flags, 2).number(server_id, 4).text(start.file);
  const std::vector<std::uint8_t> encoded = gtids->encode();
  out.number(flags, 2).number(server_id, 4).number(start.file.size(), 4).text(start.file).number(start.offset, 8);
  return out.number(encoded.size(), 4).bytes(encoded);
}

Payload ack_packet(const Position& position) {
  return Payload().byte(semisync_marker).number(position.offset, 8).text(position.file);
}

}  // namespace binvault::replication
