#include "replication/pull/transaction_sink.h"

#include "base/buffer.h"
#include "binlog/format/event_layout.h"
#include "binlog/write/engine.h"

namespace binvault::replication {

TransactionSink::TransactionSink(Log& log, const LocalLog& local_log) : log_(log) {
  if (local_log.kind() == LogKind::binary) {
    session_ = log_.session();
    return;
  }
  const LogOptions& options = local_log.options();
  held_.emplace(options.transaction_cache,
                SpillFile(options.spill_directory.empty() ? local_log.directory() : options.spill_directory,
                          [&log] { return log.encryption(); }));
}

void TransactionSink::rotate(const Event& event) {
  if (held_) log_.append_relay(event);
}

void TransactionSink::describe(const Event& format, std::string file) {
  roll_back();
  if (held_) return log_.append_relay(format);
  // A dump that resumes in the same file goes on with the same clocks, so a shaky network makes no new files.
  if (file == source_file_) return;
  log_.rotate(format);
  source_file_ = std::move(file);
}

void TransactionSink::add(const Event& event, bool ends) {
  if (session_) {
    session_->append(event);
    if (ends) session_->queue_commit();
    return;
  }
  if (!event.checksum_matches()) throw Error(ErrorCode::damaged, "an event's checksum is wrong");
  if (event.type() == EventType{}) throw Error(ErrorCode::damaged, "an event has no type");
  if (ends) {
    release_held();
    return log_.append_relay(event);
  }
  held_->append(event.bytes());
  held_checksums_ = event.has_checksum();
  ++held_events_;
}

void TransactionSink::release_held() {
  cache::Cache::Reader in(*held_);
  Buffer copy;
  for (; held_events_ > 0; --held_events_) {
    const Bytes at_hand = in.at_hand();
    const std::size_t size = at_hand.size() < Event::header_size ? 0 : load<std::uint32_t>(&at_hand[binlog::size_at]);
    if (size != 0 && size <= at_hand.size()) {
      log_.append_relay(Event(at_hand.first(size), held_checksums_));
      in.skip(size);
      continue;
    }
    copy.resize(Event::header_size);
    in.read(copy.bytes());
    in.read(copy.extend(load<std::uint32_t>(copy.data() + binlog::size_at) - Event::header_size));
    log_.append_relay(Event(copy.bytes(), held_checksums_));
  }
  held_->reset();
}

binlog::history::Fork TransactionSink::fork(binlog::history::Fork fork) {
  binlog::Engine& engine = binlog::Engine::of(log_);
  const Logger::Scope scope(engine.logger());
  return engine.fork(std::move(fork), session_ ? LogKind::binary : LogKind::relay);
}

void TransactionSink::roll_back() noexcept {
  held_events_ = 0;
  session_ ? session_->rollback() : held_->reset();
}

}  // namespace binvault::replication
