#include <algorithm>

#include "binlog/write/engine.h"

namespace binvault {

/// A session's two pending transactions, one for each cache, and its savepoints.
class Session::State {
 public:
  explicit State(std::shared_ptr<binlog::Engine> engine)
      : engine_(std::move(engine)),
        log_(engine_->binary()),
        transaction_(engine_->make_pending(CacheKind::transaction)),
        statement_(engine_->make_pending(CacheKind::statement)) {}

 private:
  friend class Session;
  enum class Wait { no, yes };

  [[nodiscard]] binlog::PendingTransaction& pending(CacheKind kind) noexcept {
    return kind == CacheKind::transaction ? transaction_ : statement_;
  }
  void reset(CacheKind kind) noexcept;
  Position commit(std::initializer_list<CacheKind> kinds, Wait wait);

  std::shared_ptr<binlog::Engine> engine_;
  binlog::BinaryLog& log_;
  binlog::PendingTransaction transaction_;
  binlog::PendingTransaction statement_;
  std::vector<std::pair<Savepoint, binlog::PendingTransaction::Progress>> savepoints_;
  std::optional<Gtid> last_gtid_;
};

void Session::State::reset(CacheKind kind) noexcept {
  if (kind == CacheKind::transaction) savepoints_.clear();
  binlog::PendingTransaction& emptied = pending(kind);
  const bool used = emptied.progress().begun || emptied.cache().spilled();
  if (used) engine_->count_use(kind, emptied.cache().spilled());
  if (used || emptied.progress().failed) emptied.reset();
}

Position Session::State::commit(std::initializer_list<CacheKind> kinds, Wait wait) {
  const Logger::Scope scope(engine_->logger());
  struct Emptier {
    State& state;
    std::initializer_list<CacheKind> kinds;
    ~Emptier() {
      for (const CacheKind kind : kinds) state.reset(kind);
    }
  } const emptier{*this, kinds};

  for (const CacheKind kind : kinds) pending(kind).check_committable();
  binlog::GroupCommit::Lock lock = log_.tail().lock();
  std::optional<Position> end;
  for (const CacheKind kind : kinds) {
    if (!pending(kind).progress().begun) continue;
    if (end) log_.tail().check();  // The rotation after the first transaction may have failed.
    end = log_.append(pending(kind));
    last_gtid_ = pending(kind).gtid_fields().gtid;
  }
  if (!end) end = log_.end();
  if (wait == Wait::yes) {
    log_.tail().wait(std::move(lock), binlog::GroupCommit::Sync::by_policy);
  } else {
    log_.tail().wait_later(std::move(lock));
  }
  return std::move(*end);
}

Session Log::session() { return Session(std::make_unique<Session::State>(engine_)); }

Session::Session(std::unique_ptr<State> state) : state_(std::move(state)) {}
Session::Session(Session&&) noexcept = default;
Session& Session::operator=(Session&&) noexcept = default;
Session::~Session() = default;

void Session::append(const Event& event, CacheKind cache) { state_->pending(cache).append(event); }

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
