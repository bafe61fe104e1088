#include <algorithm>

#include "binlog/write/session_state.h"

namespace binvault {

void Session::State::reset(CacheKind kind) noexcept {
  if (kind == CacheKind::transaction) savepoints_.clear();
  binlog::PendingTransaction& emptied = draft(kind);
  const bool used = emptied.progress().begun || emptied.cache().spilled();
  if (used) engine_->count_use(kind, emptied.cache().spilled());
  if (used || emptied.progress().failed) emptied.reset();
}

Position Session::State::commit(std::initializer_list<CacheKind> kinds, Wait wait) {
  struct Emptier {
    State& state;
    std::initializer_list<CacheKind> kinds;
    ~Emptier() {
      for (const CacheKind kind : kinds) state.reset(kind);
    }
  } const emptier{*this, kinds};

  for (const CacheKind kind : kinds) draft(kind).check_committable();
  binlog::GroupCommit::Lock lock = log_.tail().lock();
  std::optional<Position> end;
  for (const CacheKind kind : kinds) {
    if (!draft(kind).progress().begun) continue;
    if (end) log_.tail().check();  // The rotation after the first transaction may have failed.
    end = log_.append(draft(kind));
    last_gtid_ = draft(kind).gtid_fields().gtid;
  }
  if (!end) end = log_.end();
  if (wait == Wait::yes) {
    log_.tail().wait(std::move(lock), binlog::GroupCommit::Sync::by_policy);
  } else {
    log_.tail().wait_later(std::move(lock));
  }
  return std::move(*end);
}

Session::Session(std::unique_ptr<State> state) : state_(std::move(state)) {}
Session::Session(Session&&) noexcept = default;
Session& Session::operator=(Session&&) noexcept = default;
Session::~Session() = default;

void Session::append(const Event& event, CacheKind cache) { state_->draft(cache).append(event); }

Savepoint Session::savepoint() {
  static std::atomic<std::uint64_t> count;  // Shared, so that one session's savepoint means nothing to another.
  return state_->savepoints_.emplace_back(Savepoint{++count}, state_->transaction_.progress()).first;
}

void Session::rollback_to(Savepoint savepoint) {
  auto& savepoints = state_->savepoints_;
  const auto found = std::ranges::lower_bound(savepoints, savepoint, {}, [](const auto& mark) { return mark.first; });
  if (found == savepoints.end() || found->first != savepoint) {
    throw Error(ErrorCode::invalid_argument, "that savepoint is not in the open transaction");
  }
  savepoints.erase(found + 1, savepoints.end());
  state_->transaction_.rewind(savepoints.back().second);
}

void Session::rollback(CacheKind cache) noexcept { state_->reset(cache); }

Position Session::commit() { return state_->commit({CacheKind::statement, CacheKind::transaction}, State::Wait::yes); }

Position Session::commit_statement() { return state_->commit({CacheKind::statement}, State::Wait::yes); }

Position Session::queue_commit() {
  return state_->commit({CacheKind::statement, CacheKind::transaction}, State::Wait::no);
}

const std::optional<Gtid>& Session::last_gtid() const noexcept { return state_->last_gtid_; }

}  // namespace binvault
