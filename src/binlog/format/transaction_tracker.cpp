#include "base/text.h"
#include "binlog/format/control_events.h"
#include "binlog/format/gtid_event.h"
#include "binlog/format/query_event.h"

namespace binvault {
namespace {

constexpr EventType delete_file_type{11};
constexpr EventType begin_load_query_type{17};
constexpr EventType mariadb_gtid_type{162};
constexpr EventType mariadb_compressed_query_type{165};

/// Whether an event that is no query event is a whole statement's last. A failed LOAD DATA ends by deleting its file.
bool ends_statement(EventType type) {
  return type == EventType::transaction_payload || type == EventType::execute_load_query || type == delete_file_type ||
         type == EventType::incident || type == mariadb_compressed_query_type;
}

bool is_keyword(std::string_view sql, std::string_view keyword) {
  return sql == keyword || (sql.size() == keyword.size() && starts_with_any_case(sql, keyword));
}

[[gnu::cold]] bool is_since_5_7(const Event& format) {
  return binlog::is_mysql_since(FormatDescription::decode(format.bytes()), 5, 7);
}

bool mariadb_gtid_stands_alone(const Event& event) {
  WireReader in(event.body(), "a MariaDB GTID event");
  in.take(12);  // Sequence number and domain.
  return (in.number<std::uint8_t>() & 1) != 0;
}

}  // namespace

[[gnu::flatten]] Boundary TransactionTracker::step_other(const Event& event) {
  const EventType type = event.type();
  if (binlog::is_gtid_event(type) || type == mariadb_gtid_type) return step_gtid(event);
  if (type == EventType::format_description) {
    relay_ |= (event.flags() & Event::relay_flag) != 0;
    needs_gtid_ = relay_ && is_since_5_7(event);
  }
  // A relay log may begin with the rest of a transaction that is in no file any more.
  if (binlog::is_control_event(type) || (needs_gtid_ && !in_transaction())) return Boundary::outside;

  if (type == EventType::query) return step_query(event);
  if (type == EventType::xid || type == EventType::xa_prepare) return in_transaction() ? finish() : Boundary::outside;
  if (state_ == State::in_block) return Boundary::inside;
  if (ends_statement(type)) return finish();
  if (type == EventType::intvar || type == EventType::rand || type == EventType::user_var ||
      type == begin_load_query_type) {
    return enter(State::before_statement);
  }
  return in_transaction() ? Boundary::inside : Boundary::outside;
}

Boundary TransactionTracker::step_gtid(const Event& event) {
  const bool block = event.type() == mariadb_gtid_type && !mariadb_gtid_stands_alone(event);
  binlog::read_gtid(event, gtid_);
  state_ = block ? State::in_block : State::before_statement;
  return Boundary::begins;
}

Boundary TransactionTracker::step_query(const Event& event) {
  const std::string_view sql = binlog::Statement::decode(event).sql;
  if (is_keyword(sql, "BEGIN")) {
    if (state_ == State::in_block) state_ = State::idle;
    return enter(State::in_block);
  }
  if (starts_with_any_case(sql, "XA START")) return enter(State::in_block);
  const bool ends = state_ != State::in_block || is_keyword(sql, "COMMIT") || is_keyword(sql, "ROLLBACK") ||
                    starts_with_any_case(sql, "XA COMMIT") || starts_with_any_case(sql, "XA ROLLBACK");
  return ends ? finish() : Boundary::inside;
}

Boundary TransactionTracker::enter(State state) {
  if (std::exchange(state_, state) != State::idle) return Boundary::inside;
  gtid_.reset();
  return Boundary::begins;
}

Boundary TransactionTracker::finish() {
  if (std::exchange(state_, State::idle) != State::idle) return Boundary::ends;
  gtid_.reset();
  return Boundary::whole;
}

}  // namespace binvault
