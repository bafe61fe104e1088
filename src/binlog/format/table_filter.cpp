#include "binlog/format/table_filter.h"

#include "base/text.h"
#include "binlog/format/statement_effect.h"
#include "binvault/error.h"

namespace binvault::binlog::rows {

void TableFilter::begin(const Event& first) {
  holds_ = false;
  statement_.clear();
  take(first);
}

void TableFilter::take(const Event& event) try {
  holds_ |= event.type() == EventType::incident;
  if (holds_) return note_prepare(event);
  walker_.take(
      event, [this](const RowsEvent& found) { holds_ |= tables_.admit(found.table().name); },
      [this](const Event& other) { note(other); });
} catch (const Error& error) {
  if (error.code() != ErrorCode::damaged && error.code() != ErrorCode::unsupported) throw;
  holds_ = true;
}

void TableFilter::note_prepare(const Event& event) {
  if (prepares_xa(event)) prepared_.insert(xid_);
}

void TableFilter::note(const Event& event) {
  if (holds_) return note_prepare(event);  // Inside a compressed payload.
  if (!is_statement_event(event.type())) return;
  const Statement statement = Statement::decode(event);
  const Effect effect = effect_of(statement);
  if (effect == Effect::framing && statement.sql.starts_with("XA")) xid_ = xid_in(statement);
  if (effect == Effect::xa_commit || effect == Effect::xa_rollback) holds_ = prepared_.erase(xid_in(statement)) > 0;
  if ((effect == Effect::changes_rows || effect == Effect::alters) && statement_.empty() &&
      table_touched(statement, tables_)) {
    statement_ = printable(statement.sql, 100);
  }
}

}  // namespace binvault::binlog::rows
