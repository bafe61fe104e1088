#include "server/metrics/monitor.h"

#include "base/cat.h"
#include "base/text.h"
#include "binvault/diagnostics.h"
#include "server/metrics/health.h"
#include "server/metrics/http_server.h"
#include "server/metrics/metrics.h"

namespace binvault::replication {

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
