#include "base/cat.h"
#include "binlog/write/session_state.h"
#include "binvault/diagnostics.h"

namespace binvault {

Log Log::open(const std::filesystem::path& directory, const LogOptions& options) {
  return Log(std::make_shared<binlog::Engine>(directory, options));
}

bool Log::check(const std::filesystem::path& directory, const LogOptions& options) {
  return binlog::Engine::check(directory, options);
}

Log::Log(std::shared_ptr<binlog::Engine> engine) : engine_(std::move(engine)) {}
Log::Log(Log&&) noexcept = default;

Log& Log::operator=(Log&& other) noexcept {
  const Log before(std::exchange(engine_, std::exchange(other.engine_, nullptr)));
  return *this;
}

Log::~Log() {
  try {
    if (engine_) close();
  } catch (const std::exception& error) {
    report(Severity::error, cat("the log did not close cleanly: ", error.what()));
  }
}

void Log::close() { engine_->close(); }
void Log::withdraw() { engine_->withdraw(); }
Session Log::session() { return Session(std::make_unique<Session::State>(engine_)); }
void Log::append_relay(const Event& event) { engine_->relay().append(event); }
void Log::flush() { engine_->wait(binlog::GroupCommit::Sync::by_policy); }
void Log::sync() { engine_->wait(binlog::GroupCommit::Sync::always); }
LogView Log::view(LogKind kind) const { return LogView(engine_->writer(kind).catalog()); }
void Log::rotate(LogKind kind) { engine_->rotate(kind); }
void Log::rotate(const Event& format_description) { engine_->binary().rotate_to_format(format_description); }
void Log::set_gtid_purged(const GtidSet& gtids, LogKind kind) { engine_->set_gtid_purged(gtids, kind); }
std::vector<std::string> Log::purge(const PurgeRule& rule, LogKind kind) { return engine_->purge(rule, kind); }
bool Log::encryption() const noexcept { return engine_->encryption(); }
void Log::set_encryption(bool on) { engine_->set_encryption(on); }
KeyRotation Log::rotate_master_key() { return engine_->rotate_master_key(); }
Uuid Log::uuid() const noexcept { return engine_->uuid(); }
CacheCounters Log::cache_counters(CacheKind cache) const noexcept { return engine_->counters(cache); }

}  // namespace binvault
