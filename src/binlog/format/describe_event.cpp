#include <map>

#include "base/cat.h"
#include "base/text.h"
#include "binlog/format/query_event.h"
#include "binlog/format/transaction_payload.h"

namespace binvault {
namespace {

std::string describe_statement(const Event& event) {
  constexpr std::uint16_t suppress_use_flag = 0x08;
  const auto [database, sql, variables] = binlog::Statement::decode(event);
  const bool use = !database.empty() && (event.flags() & suppress_use_flag) == 0;
  return use ? cat("use `", database, "`; ", sql) : std::string(sql);
}

std::string describe_table_map(WireReader& in) {
  const auto table_id = in.number<std::uint64_t>(6);
  in.take(2);  // Flags.
  const std::string_view database = in.text(in.packed());
  in.take(1);
  return cat("table_id: ", table_id, " (", database, '.', in.text(in.packed()), ')');
}

std::string describe_rows(WireReader& in) {
  const auto table_id = in.number<std::uint64_t>(6);
  return cat("table_id: ", table_id, (in.number<std::uint16_t>() & 1) != 0 ? " flags: STMT_END_F" : "");
}

std::string describe_xa_prepare(WireReader& in) {
  const bool one_phase = in.number<std::uint8_t>() != 0;
  const auto format = in.number<std::int32_t>();
  const auto global_size = in.number<std::uint32_t>();
  const auto branch_size = in.number<std::uint32_t>();
  const std::string global = to_hex(in.take(global_size));
  const std::string xid = cat("X'", global, "',X'", to_hex(in.take(branch_size)), "',", format);
  return one_phase ? cat("XA COMMIT ", xid, " ONE PHASE") : cat("XA PREPARE ", xid);
}

/// Describes the event types that nothing else in binvault decodes.
std::string describe_other(const Event& event, WireReader& in) {
  switch (static_cast<int>(event.type())) {
    case 9:
    case 17: {
      const auto file_id = in.number<std::uint32_t>();
      return cat(";file_id=", file_id, ";block_len=", in.rest().size());
    }
    case 23:
    case 24:
    case 25:
    case 39: return describe_rows(in);
    default: return {};
  }
}

}  // namespace

std::string_view type_name(EventType type) {
  static const std::map<int, std::string_view> names{{1, "Start_v3"},
                                                     {2, "Query"},
                                                     {3, "Stop"},
                                                     {4, "Rotate"},
                                                     {5, "Intvar"},
                                                     {9, "Append_block"},
                                                     {11, "Delete_file"},
                                                     {13, "RAND"},
                                                     {14, "User var"},
                                                     {15, "Format_desc"},
                                                     {16, "Xid"},
                                                     {17, "Begin_load_query"},
                                                     {18, "Execute_load_query"},
                                                     {19, "Table_map"},
                                                     {23, "Write_rows_v1"},
                                                     {24, "Update_rows_v1"},
                                                     {25, "Delete_rows_v1"},
                                                     {26, "Incident"},
                                                     {27, "Heartbeat"},
                                                     {28, "Ignorable"},
                                                     {29, "Rows_query"},
                                                     {30, "Write_rows"},
                                                     {31, "Update_rows"},
                                                     {32, "Delete_rows"},
                                                     {33, "Gtid"},
                                                     {34, "Anonymous_Gtid"},
                                                     {35, "Previous_gtids"},
                                                     {36, "Transaction_context"},
                                                     {37, "View_change"},
                                                     {38, "XA_prepare"},
                                                     {39, "Update_rows_partial"},
                                                     {40, "Transaction_payload"},
                                                     {41, "Heartbeat"},
                                                     {42, "Gtid_tagged_log_event"},
                                                     {160, "Annotate_rows"},
                                                     {161, "Binlog_checkpoint"},
                                                     {162, "Gtid"},
                                                     {163, "Gtid_list"}};
  const auto found = names.find(static_cast<int>(type));
  return found == names.end() ? "Unknown" : found->second;
}

std::string describe(const Event& event) {
  WireReader in(event.body(), "an event");
  switch (event.type()) {
    case EventType::query:
    case EventType::execute_load_query: return describe_statement(event);
    case EventType::rotate: return cat(rotate_target(event).file, ";pos=", rotate_target(event).offset);
    case EventType::intvar: {
      const std::string_view name = in.number<std::uint8_t>() == 1 ? "LAST_INSERT_ID=" : "INSERT_ID=";
      return cat(name, in.number<std::uint64_t>());
    }
    case EventType::rand: {
      const auto first = in.number<std::uint64_t>();
      return cat("rand_seed1=", first, ",rand_seed2=", in.number<std::uint64_t>());
    }
    case EventType::user_var: return cat("@`", to_text(in.sized()), '`');
    case EventType::format_description:
      return cat("Server ver: ", FormatDescription::decode(event.bytes()).server_version, ", Binlog ver: 4");
    case EventType::xid: return cat("COMMIT /* xid=", in.number<std::uint64_t>(), " */");
    case EventType::table_map: return describe_table_map(in);
    case EventType::incident: return cat('#', in.number<std::uint16_t>());
    case EventType::rows_query: in.take(1); return cat("# ", to_text(in.rest()));
    case EventType::write_rows:
    case EventType::update_rows:
    case EventType::delete_rows: return describe_rows(in);
    case EventType::gtid:
    case EventType::tagged_gtid: return cat("SET @@SESSION.GTID_NEXT= '", gtid_of(event)->to_string(), '\'');
    case EventType::anonymous_gtid: return "SET @@SESSION.GTID_NEXT= 'ANONYMOUS'";
    case EventType::previous_gtids: return GtidSet::decode(event.body()).to_string();
    case EventType::xa_prepare: return describe_xa_prepare(in);
    case EventType::transaction_payload: {
      const auto payload = binlog::Payload::decode(event);
      return cat("compression='", payload.compressed ? "ZSTD" : "NONE", "', decompressed_size=", payload.unpacked_size,
                 " bytes");
    }
    default: return describe_other(event, in);
  }
}

}  // namespace binvault
