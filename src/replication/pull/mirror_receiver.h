#pragma once

#include "binlog/write/mirror_log.h"
#include "replication/pull/receiver.h"

namespace binvault::replication {

/// Pulls by position, into a mirror.
class MirrorReceiver final : public Receiver {
 public:
  MirrorReceiver(Log& log, LocalLog& local_log, PullStatus& status);

  std::optional<DumpRequest> plan(const SourceFacts& source, After after) override;
  void check_caught_up(const SourceFacts& source) const override;

 private:
  void take(const Event& event, Stream& stream) override;
  [[nodiscard]] bool proven() const override { return mirror_.continues(); }
  void pause(Stream& stream) override { reached_ = stream.position; }
  std::optional<End> explain_error(const SqlError& error) override;

  binlog::MirrorLog& mirror_;
  // Of the present dump.
  std::optional<binlog::MirrorLog::Resume> resume_;
  bool may_skip_to_next_ = false;
  Position reached_;
  bool passed_sources_end_ = false;
};

}  // namespace binvault::replication
