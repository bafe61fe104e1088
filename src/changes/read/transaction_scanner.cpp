#include "changes/read/transaction_scanner.h"

#include "base/cat.h"
#include "base/text.h"

namespace binvault::changes {
namespace {

using binlog::rows::Effect;
using binlog::rows::RowsEvent;

/// A rows query event, cut to the limit of a statement. Its first byte is a length that is too short to use.
Bytes within_statement_limit(Bytes body) { return body.first(std::min<std::size_t>(body.size(), 1 + (64U << 10))); }

/// The name that follows `keyword`. The server quotes it as the session's settings ask, and ignores its case.
std::string savepoint_in(std::string_view sql, std::string_view keyword) {
  std::string name = lower_case(trim(sql.substr(keyword.size())));
  if (name.size() < 2 || (name[0] != '`' && name[0] != '"')) return name;
  std::string unquoted;
  for (std::size_t at = 1; at + 1 < name.size(); at += name[at] == name[0] ? 2U : 1U) unquoted += name[at];
  return unquoted;
}

}  // namespace

std::string name_of(const Commit& commit) {
  return commit.gtid ? commit.gtid->to_string() : cat(commit.position.file, ':', commit.position.offset);
}

void throw_in_transaction(const Commit& commit, const Error& error) {
  throw Error(error.code(), cat("in transaction ", name_of(commit), ", ", error.what()), error.hint());
}

bool TransactionScanner::scan(TransactionSource& source) {
  while (const Event* event = source.next()) {
    if (source.begins()) begin(source, *event);
    scanned_.size += event->bytes().size();
    if (event->type() == EventType::transaction_payload && source.ends() && scanned_.row_events == 0)
      scanned_.payload = *event;
    try {
      walker_.take(
          *event, [this](const RowsEvent& rows) { take_rows(rows); },
          [this](const Event& other) { take_other(other); });
    } catch (const Error& error) {
      throw_in_transaction(scanned_.commit, error);
    }
    if (source.ends()) return true;
  }
  return false;
}

void TransactionScanner::begin(TransactionSource& source, const Event& first) {
  Commit& commit = scanned_.commit;
  commit.gtid = source.gtid();
  commit.position = source.start();
  commit.time = first.timestamp();
  commit.server_id = first.server_id();
  commit.thread_id.reset();
  scanned_.kind = ScannedTransaction::Kind::ordinary;
  scanned_.xid.clear();
  scanned_.server_version = source.server_version();
  scanned_.size = scanned_.row_events = 0;
  scanned_.rolled_back.clear();
  scanned_.held.resize(0);
  scanned_.holds_all = true;
  scanned_.payload.reset();
  walker_.set_server_version(scanned_.server_version);
  if (!savepoints_.empty()) savepoints_ = {};
  held_map_ = 0;
  statement_.clear();
}

void TransactionScanner::take_rows(const RowsEvent& event) {
  if (observer_.rows) observer_.rows(event);
  if (tables_.admit(event.table().name)) {
    ++scanned_.row_events;
    if (!statement_.empty()) hold(EventType::rows_query, to_bytes(statement_));
    statement_.clear();
    if (std::exchange(held_map_, event.table().serial) != event.table().serial)
      hold(EventType::table_map, event.table().body);
    hold(event.type(), event.body());
  }
  if ((event.flags() & RowsEvent::statement_end_flag) == 0) return;
  statement_.assign(1, '\0');  // No statement, unless the log goes on with one.
}

void TransactionScanner::take_other(const Event& event) {
  using Kind = ScannedTransaction::Kind;
  if (event.type() == EventType::rows_query) statement_ = to_text(within_statement_limit(event.body()));
  if (binlog::rows::prepares_xa(event)) scanned_.kind = Kind::xa_prepare;
  if (!binlog::rows::is_statement_event(event.type())) return;

  const auto statement = binlog::Statement::decode(event);
  if (!scanned_.commit.thread_id) scanned_.commit.thread_id = load<std::uint32_t>(event.body().data());
  switch (const Effect effect = binlog::rows::effect_of(statement)) {
    case Effect::framing:
      if (statement.sql.starts_with("XA START")) scanned_.xid = binlog::rows::xid_in(statement);
      if (statement.sql.starts_with("SAVEPOINT"))
        savepoints_[savepoint_in(statement.sql, "SAVEPOINT")] = scanned_.row_events;
      break;
    case Effect::rollback: roll_back(statement.sql); break;
    case Effect::xa_commit:
    case Effect::xa_rollback:
      if (!scanned_.xid.empty()) {  // Settled in the same transaction.
        if (effect == Effect::xa_rollback) roll_back({});
        break;
      }
      scanned_.kind = effect == Effect::xa_commit ? Kind::xa_commit : Kind::xa_rollback;
      scanned_.xid = binlog::rows::xid_in(statement);
      break;
    default:
      if (observer_.statement) observer_.statement(statement, effect);
      if (observer_.alteration && effect == Effect::alters) observer_.alteration(event);
  }
}

/// MySQL logs rows that it rolled back if the transaction also did something that cannot be. The rows of a table
/// without transactions are never among them: it logs those apart.
void TransactionScanner::roll_back(std::string_view sql) {
  std::uint64_t first = 0;
  if (sql.starts_with("ROLLBACK TO")) {
    const auto found = savepoints_.find(savepoint_in(sql, "ROLLBACK TO"));
    if (found == savepoints_.end()) throw Error(ErrorCode::unsupported, "no savepoint is known for " + printable(sql));
    first = found->second;
  }
  auto& ranges = scanned_.rolled_back;
  for (; !ranges.empty() && ranges.back().second >= first; ranges.pop_back())
    first = std::min(first, ranges.back().first);
  ranges.emplace_back(first, scanned_.row_events);
}

void TransactionScanner::hold(EventType type, Bytes body) {
  scanned_.holds_all &= scanned_.held.size() + body.size() + 5 <= ScannedTransaction::held_limit;
  if (!scanned_.holds_all) return;
  WireWriter out(scanned_.held);
  out.number(static_cast<std::uint8_t>(type));
  out.sized(body);
}

void RowEventCursor::start(const ScannedTransaction& transaction) {
  transaction_ = &transaction;
  held_ = transaction.held.bytes();
  event_.reset();
  payload_.reset();
  if (transaction.payload && !transaction.holds_all) payload_.emplace(*transaction.payload);
  cursor_.reset();
  maps_.end_statement();
  maps_.set_server_version(transaction.server_version);
  passed_ = rollback_ = 0;
  statement_ended_ = false;
  statement_.clear();
}

RowsEvent* RowEventCursor::next() {
  while (transaction_ != nullptr && passed_ < transaction_->row_events) {
    if (std::exchange(statement_ended_, false)) {
      maps_.end_statement();
      statement_.clear();
    }
    const auto body = transaction_->holds_all ? next_held() : next_read_again();
    if (!body) throw Error(ErrorCode::damaged, "the log changed while it was read");
    if (body->type == EventType::table_map) {
      maps_.add(body->bytes);
    } else if (body->type == EventType::rows_query && !body->bytes.empty()) {
      statement_ = to_text(within_statement_limit(body->bytes).subspan(1));
    } else if (binlog::rows::is_rows_event(body->type)) {
      RowsEvent& event = event_.emplace(body->type, body->bytes, maps_);
      statement_ended_ = !transaction_->holds_all && (event.flags() & RowsEvent::statement_end_flag) != 0;
      if (tables_.admit(event.table().name) && !is_rolled_back(passed_++)) return &event;
    }
  }
  transaction_ = nullptr;
  payload_.reset();
  cursor_.reset();
  return nullptr;
}

/// A held row event is always for the table map that was held last.
std::optional<RowEventCursor::Body> RowEventCursor::next_held() {
  WireReader in(held_, "a transaction");
  const EventType type{in.number<std::uint8_t>()};
  const Body body{type, in.sized()};
  held_ = in.rest();
  if (type == EventType::table_map) maps_.end_statement();
  return body;
}

std::optional<RowEventCursor::Body> RowEventCursor::next_read_again() {
  while (true) {
    if (payload_) {
      if (const auto inner = payload_->next()) return Body{inner->type(), inner->body()};
      payload_.reset();
    }
    if (transaction_->payload) return std::nullopt;
    const bool is_first = !cursor_;
    if (is_first && !seek_to_transaction()) return std::nullopt;
    const Event* event = cursor_->next();
    if (event == nullptr || cursor_->tracker().gtid() != transaction_->commit.gtid) return std::nullopt;
    if (!is_first && cursor_->boundary() == Boundary::begins) return std::nullopt;
    if (event->type() != EventType::transaction_payload) return Body{event->type(), event->body()};
    payload_.emplace(*event);
  }
}

/// The first reading has judged the history around the transaction, so this one goes straight to its bytes.
bool RowEventCursor::seek_to_transaction() {
  const Position& start = transaction_->commit.position;
  const std::vector<binlog::FileRef> files = catalog_->files();
  const auto file = std::ranges::find(files, start.file, &binlog::StoredFile::name);
  if (file == files.end()) return false;
  binlog::Cursor& cursor = cursor_.emplace(*catalog_, *file, binlog::Cursor::ReadMode::seeking);
  while (cursor.offset() < start.offset) {
    const binlog::IndexBlock* block = cursor.block();
    block != nullptr && block->end <= start.offset ? cursor.skip(*block) : void(cursor.next_before(start.offset));
  }
  return true;
}

bool RowEventCursor::is_rolled_back(std::uint64_t number) {
  const auto& ranges = transaction_->rolled_back;
  while (rollback_ < ranges.size() && ranges[rollback_].second <= number) ++rollback_;
  return rollback_ < ranges.size() && ranges[rollback_].first <= number;
}

}  // namespace binvault::changes
