// SHOW BINARY LOGS, SHOW BINARY LOG STATUS, and SHOW BINLOG or RELAYLOG EVENTS.

#include <limits>

#include "base/cat.h"
#include "base/text.h"
#include "server/statements/statements.h"

namespace binvault::replication {
namespace {

struct ShowEvents {
  LogKind kind;
  Position start{};
  std::uint64_t skip = 0;
  std::uint64_t count = std::numeric_limits<std::uint64_t>::max();
};

ShowEvents parse_show_events(Tokens& in, LogKind kind) {
  ShowEvents show{kind};
  if (in.accept("in")) show.start.file = in.take(Token::Kind::string);
  if (in.accept("from")) show.start.offset = std::max(in.take_number(), show.start.offset);
  if (in.accept("limit")) {
    show.count = in.take_number();
    if (in.accept(",")) {
      show.skip = std::exchange(show.count, in.take_number());
    } else if (in.accept("offset")) {
      show.skip = in.take_number();
    }
  }
  in.expect_end();
  return show;
}

void list_events(const ShowEvents& show, Context& context) {
  constexpr auto number = Column::Type::number;
  Reader reader = context.shared.local_log.view().read_from(show.start, Unfinished::include);
  const std::string file = reader.file();
  ResultWriter result(
      context.channel,
      {{"Log_name"}, {"Pos", number}, {"Event_type"}, {"Server_id", number}, {"End_log_pos", number}, {"Info"}},
      context.status());

  std::uint64_t to_skip = show.skip;
  std::uint64_t to_show = show.count;
  while (to_show > 0) {
    const Event* outer = reader.next();
    if (outer == nullptr || reader.file() != file) break;
    std::uint64_t offset = reader.offset();
    const auto list = [&](const Event& event) {
      if (to_skip > 0) {
        --to_skip;
      } else if (to_show > 0) {
        --to_show;
        result.add({file, cat(offset), std::string(type_name(event.type())), cat(event.server_id()),
                    cat(outer->next_position()), describe(event)});
      }
    };
    list(*outer);
    offset += outer->bytes().size();  // As in MySQL, the events inside a payload all stand at its end.
    if (outer->type() == EventType::transaction_payload && to_show > 0) unpack_payload(*outer, list);
  }
  result.finish();
}

void show_logs(Context& context) {
  require_log(LogKind::binary, context);
  const std::vector<FileInfo> files = context.shared.local_log.view().files();
  ResultWriter result(context.channel, {{"Log_name"}, {"File_size", Column::Type::number}, {"Encrypted"}},
                      context.status());
  for (const FileInfo& file : files) result.add({file.name, cat(file.size), file.key_id ? "Yes" : "No"});
  result.finish();
}

void show_log_status(Context& context) {
  ResultWriter result(
      context.channel,
      {{"File"}, {"Position", Column::Type::number}, {"Binlog_Do_DB"}, {"Binlog_Ignore_DB"}, {"Executed_Gtid_Set"}},
      context.status());
  if (const LogView view = context.shared.local_log.view(); view.kind() == LogKind::binary) {
    const Position end = view.end();
    result.add({end.file, cat(end.offset), "", "", view.gtid_executed().to_string()});
  }
  result.finish();
}

void show_events(const ShowEvents& show, Context& context) {
  require_log(show.kind, context);
  try {
    list_events(show, context);
  } catch (const Error& error) {
    if (error.code() == ErrorCode::network) throw;
    throw SqlError(Errno::command_failed,
                   cat("Error when executing command SHOW ", show.kind == LogKind::binary ? "BINLOG" : "RELAYLOG",
                       " EVENTS: ", explain(error)));
  }
}

}  // namespace

void require_log(LogKind kind, const Context& context) {
  if (context.shared.local_log.kind() == kind) return;
  if (kind == LogKind::binary) throw SqlError(Errno::no_binary_log, "You are not using binary logging");
  throw SqlError(Errno::option_prevents, "This server keeps binary logs, not relay logs");
}

bool execute_show_logs(Tokens& in, Context& context) {
  if (in.accept_whole({"show binary logs", "show master logs"})) {
    show_logs(context);
  } else if (in.accept_whole({"show binary log status", "show master status"})) {
    show_log_status(context);
  } else if (const bool relay = in.accept("show relaylog events"); relay || in.accept("show binlog events")) {
    show_events(parse_show_events(in, relay ? LogKind::relay : LogKind::binary), context);
  } else {
    return false;
  }
  return true;
}

}  // namespace binvault::replication
