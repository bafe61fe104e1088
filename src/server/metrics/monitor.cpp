#include "server/metrics/monitor.h"

#include "base/cat.h"
#include "base/text.h"
#include "binvault/diagnostics.h"
#include "replication/protocol/sql_error.h"
#include "server/metrics/http_server.h"

namespace binvault::replication {
namespace {

std::string source_trouble(const PullProgress& source, std::chrono::seconds lag, std::chrono::seconds max_lag) {
  if (source.for_good) return cat("pulling has stopped for good: ", source.error);
  if (source.phase == PullProgress::Phase::stopped) return "pulling is stopped, until START REPLICA";
  if (source.error_number == static_cast<unsigned>(Errno::cannot_store)) return cat("pulling fails: ", source.error);
  if (source.phase == PullProgress::Phase::connecting) {
    return cat("not connected to the source", source.error.empty() ? " yet" : ": ", source.error);
  }
  if (!source.upstream.stall.empty()) return source.upstream.stall;
  if (source.upstream.lag > max_lag.count()) {
    return cat("the source is a replica that is ", source.upstream.lag, " s behind its own source");
  }
  return lag > max_lag ? cat("the log is ", lag.count(), " s behind the source") : "";
}

std::string archive_trouble(const ArchiveStatus& archive, std::chrono::seconds max_lag) {
  if (archive.state == ArchiveStatus::State::refused) return cat("archiving has stopped for good: ", archive.error);
  if (!archive.error.empty()) return cat("archiving fails: ", archive.error);
  if (archive.state == ArchiveStatus::State::starting) return "the archive has not answered yet";
  const auto lag = std::chrono::floor<std::chrono::seconds>(archive.lag);
  return lag > max_lag ? cat("the archive is ", lag.count(), " s behind the log") : "";
}

/// A line for each reason why transactions are not being kept safe. `/healthz` passes if there is none.
std::vector<std::string> troubles_in(const Observation& seen, std::chrono::seconds max_lag) {
  std::vector<std::string> troubles{
      seen.source ? source_trouble(*seen.source, std::chrono::seconds(seen.source_lag), max_lag) : "",
      seen.source ? seen.source->conflict : "",
      seen.source ? seen.source->unlogged : "",
      seen.local_log ? seen.local_log->failure : "",
      seen.disk_silence > max_lag ? "the log's disk does not answer" : "",
      seen.keyring && seen.keyring->lost ? seen.keyring->failure : "",
      seen.archive ? archive_trouble(*seen.archive, max_lag) : "",
  };
  std::erase(troubles, "");
  return troubles;
}

}  // namespace

void Monitor::run(Observer& observer, const std::stop_token& stop) noexcept {
  const auto site = [&](std::string_view path) -> Page {
    if (path != "/metrics" && path != "/healthz") return {"404 Not Found", "there are /metrics and /healthz\n"};
    const Observation seen = observer.observe();
    const std::vector<std::string> troubles = troubles_in(seen, options_.max_lag);
    if (path == "/metrics") {
      return {.body = metrics_of(seen, troubles.empty()), .type = "text/plain; version=0.0.4; charset=utf-8"};
    }
    if (troubles.empty()) return {.body = "ok\n"};
    Page page{"503 Service Unavailable"};
    for (const std::string& trouble : troubles) page.body += printable(trouble, 4096) + '\n';
    return page;
  };
  report(Severity::info, cat("metrics are at http://", acceptor_.endpoint().to_string(), "/metrics"));
  serve_site(acceptor_, site, stop);
}

}  // namespace binvault::replication
