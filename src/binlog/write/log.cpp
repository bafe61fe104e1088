// `Log` passes each call to its engine.
#include "base/cat.h"
#include "binlog/write/engine.h"
#include "binvault/diagnostics.h"

namespace binvault {
namespace {

/// Reaches the engine with its logger current, until the end of the expression: `WithLogger(engine)->rotate(kind)`.
class WithLogger {
 public:
  explicit WithLogger(const std::shared_ptr<binlog::Engine>& engine) : engine_(*engine), scope_(engine->logger()) {}
  binlog::Engine* operator->() const noexcept { return &engine_; }

 private:
  binlog::Engine& engine_;
  Logger::Scope scope_;
};

}  // namespace

Log Log::open(const std::filesystem::path& directory, const LogOptions& options) {
  const Logger logger(options.diagnostics);
  const Logger::Scope scope(logger);
  return Log(std::make_shared<binlog::Engine>(directory, options));
}

bool Log::check(const std::filesystem::path& directory, const LogOptions& options) {
  const Logger logger(options.diagnostics);
  const Logger::Scope scope(logger);
  return binlog::Engine::check(directory, options);
}

Log::Log(std::shared_ptr<binlog::Engine> engine) : engine_(std::move(engine)) {}
Log::Log(Log&&) noexcept = default;

Log& Log::operator=(Log&& other) noexcept {
  const Log before(std::exchange(engine_, std::exchange(other.engine_, nullptr)));
  return *this;
}

Log::~Log() {
  if (!engine_) return;
  const Logger::Scope scope(engine_->logger());
  try {
    close();
  } catch (const std::exception& error) {
    report(Severity::error, cat("the log did not close cleanly: ", error.what()));
  }
}

void Log::close() { WithLogger(engine_)->close(binlog::Engine::Closing::keep); }
void Log::withdraw() { WithLogger(engine_)->close(binlog::Engine::Closing::withdraw); }
void Log::append_relay(const Event& event) { WithLogger(engine_)->relay().append(event); }
void Log::flush() { WithLogger(engine_)->wait(binlog::GroupCommit::Sync::by_policy); }
void Log::sync() { WithLogger(engine_)->wait(binlog::GroupCommit::Sync::always); }
LogView Log::view(LogKind kind) const { return LogView(WithLogger(engine_)->writer(kind).catalog()); }
void Log::rotate(LogKind kind) { WithLogger(engine_)->rotate(kind); }
void Log::rotate(const Event& format_description) {
  WithLogger(engine_)->binary().rotate_to_format(format_description);
}
void Log::set_gtid_purged(const GtidSet& gtids, LogKind kind) { WithLogger(engine_)->set_gtid_purged(gtids, kind); }
std::vector<std::string> Log::purge(const PurgeRule& rule, LogKind kind) {
  return WithLogger(engine_)->purge(rule, kind);
}
bool Log::encryption() const noexcept { return engine_->encryption(); }
void Log::set_encryption(bool on) { WithLogger(engine_)->set_encryption(on); }
KeyRotation Log::rotate_master_key() { return WithLogger(engine_)->rotate_master_key(); }
Uuid Log::uuid() const noexcept { return engine_->uuid(); }
CacheCounters Log::cache_counters(CacheKind cache) const noexcept { return engine_->counters(cache); }

}  // namespace binvault
