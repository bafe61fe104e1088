#include "support/model_server.h"

#include "binlog/format/control_events.h"
#include "binlog/format/event_layout.h"
#include "binlog/format/gtid_event.h"
#include "binlog/storage/log_name.h"

namespace binvault::test {

ModelServer::ModelServer(bool gtids) : gtids_(gtids) { begin_file(true); }

void ModelServer::append(const Event& event) {
  Buffer& bytes = files.back().bytes;
  binlog::append_event(bytes, bytes.size(), {event.type(), now, 1}, event.body(), true);
}

void ModelServer::begin_file(bool restarted) {
  File& file = files.emplace_back(File{binlog::LogName{"binlog", files.size() + 1}.to_string(), history});
  const OwnedEvent format = binlog::own_format_description(1, true);
  const auto end = static_cast<std::uint32_t>(binlog::first_event_offset + format.view().bytes().size());
  file.bytes.append(binlog::plain_magic);
  const EventHeader header{{}, now, 1, end, Event::in_use_flag};
  file.bytes.append(restamp_format_description(format, header, restarted ? now : 0).view().bytes());
  append(OwnedEvent({EventType::previous_gtids}, logged_.encode()));
}

void ModelServer::end_file(std::optional<EventType> type) {
  now += 3;
  const Buffer next = binlog::rotate_body(binlog::LogName{"binlog", files.size() + 1}.to_string());
  if (type) append(OwnedEvent({*type}, type == EventType::rotate ? Bytes(next.bytes()) : Bytes()));
  files.back().bytes.data()[binlog::first_event_offset + binlog::flags_at] = 0;
  if (type != EventType::rotate) now += 3;
  begin_file(type != EventType::rotate);
}

ModelServer::Transaction& ModelServer::begin_transaction() {
  now += 3;
  const auto gtid = gtids_ ? std::optional(Gtid{uuid_, next_number_++}) : std::nullopt;
  if (gtid) logged_.add(*gtid);
  Transaction& added = transactions.emplace_back(Transaction{std::to_string(transactions.size()), gtid, now, history,
                                                             files.size() - 1, files.back().bytes.size()});
  const auto fields = binlog::GtidFields::originate(gtid);
  Buffer body;
  fields.encode(body);
  append(OwnedEvent({fields.type()}, body.bytes()));
  return added;
}

void ModelServer::commit() {
  for (const OwnedEvent& event : transaction(begin_transaction().row)) append(event);
}

void ModelServer::commit_after_hole() {
  if (gtids_) {
    commit();  // A hole at the very start of the logs, or at a restart, is one that they cannot tell from a loss.
    next_number_ += 1000;
  }
  commit();
}

void ModelServer::incident() {
  begin_transaction();
  append(OwnedEvent({EventType::incident}, to_bytes(std::string("\1\0\4lost", 7))));
  rotate();
}

void ModelServer::rotate() { end_file(EventType::rotate); }
void ModelServer::restart() { end_file(EventType::stop); }
void ModelServer::crash() { end_file(std::nullopt); }

void ModelServer::restart_at_third_try() {
  restart();
  for (const auto end : {&ModelServer::crash, &ModelServer::restart}) {
    Buffer& bytes = files.back().bytes;
    bytes.resize(binlog::first_event_offset +
                 load<std::uint32_t>(bytes.data() + binlog::first_event_offset + binlog::size_at));
    logged_ = {};
    (this->*end)();
  }
}

void ModelServer::reset() {
  ++history;
  now += 3;
  uuid_ = source_uuid;
  next_number_ = 1;
  logged_ = {};
  begin_file(true);
}

void ModelServer::seed(int count) {
  uuid_.bytes[0] ^= 1;
  for (; next_number_ <= count; ++next_number_) {
    transactions.push_back({"seeded", Gtid{uuid_, next_number_}, now - 100, history, files.size() - 1});
  }
}

void ModelServer::switch_gtid_mode() {
  gtids_ = !gtids_;
  rotate();
}

}  // namespace binvault::test
