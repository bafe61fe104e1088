#pragma once

#include "binlog/write/engine.h"

namespace binvault {

class Session::State {
 public:
  explicit State(std::shared_ptr<binlog::Engine> engine)
      : engine_(std::move(engine)),
        log_(engine_->binary()),
        transaction_(engine_->make_draft(CacheKind::transaction)),
        statement_(engine_->make_draft(CacheKind::statement)) {}

 private:
  friend class Session;
  enum class Wait { no, yes };

  [[nodiscard]] binlog::PendingTransaction& draft(CacheKind kind) noexcept {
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

}  // namespace binvault
