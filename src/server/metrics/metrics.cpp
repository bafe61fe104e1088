// The text of /metrics.

#include <array>
#include <charconv>
#include <map>

#include "base/cat.h"
#include "base/clock.h"
#include "binvault/diagnostics.h"
#include "keyring/entries/key_id.h"
#include "server/metrics/monitor.h"

namespace binvault::replication {
namespace {

std::string decimal_text(double number) {
  std::array<char, 32> text{};
  return {text.data(),
          std::to_chars(text.data(), text.data() + text.size(), number, std::chars_format::general, 15).ptr};
}

std::string label(std::string_view name, std::string_view value) {
  std::string text = cat(name, "=\"");
  for (const char c : value) text += c == '\n' ? "\\n" : c == '"' || c == '\\' ? std::string{'\\', c} : std::string{c};
  return text + '"';
}

/// Builds a page in Prometheus's text format.
class Exposition {
 public:
  void family(std::string_view name, std::string_view type, std::string_view help) {
    name_ = cat("binvault_", name);
    text_ += cat("# HELP ", name_, ' ', help, "\n# TYPE ", name_, ' ', type, '\n');
  }
  /// Adds a sample to the family that was begun last.
  void sample(auto value, const std::string& labels = {}, std::string_view suffix = {}) {
    text_ += cat(name_, suffix, labels.empty() ? "" : '{' + labels + '}', ' ', decimal_text(static_cast<double>(value)),
                 '\n');
  }
  void gauge(std::string_view name, auto value, std::string_view help) {
    family(name, "gauge", help);
    sample(value);
  }
  void counter(std::string_view name, std::uint64_t value, std::string_view help) {
    family(name, "counter", help);
    sample(value);
  }

  [[nodiscard]] const std::string& text() const noexcept { return text_; }

 private:
  std::string name_;
  std::string text_;
};

void add_source(Exposition& out, const PullProgress& source, std::int64_t lag) {
  const bool connected = source.phase == PullProgress::Phase::streaming;
  out.gauge("source_connected", connected, "Whether the source is sending its log.");
  if (!source.source_uuid.empty()) {
    out.family("source_info", "gauge", "Always 1. The source in use, or the last one.");
    out.sample(1, cat(label("source", source.source.endpoint.to_string()), ',', label("uuid", source.source_uuid)));
  }
  out.counter("source_switches_total", source.switches, "Moves from one source to another.");
  out.gauge("sources_down", source.sources_down, "Sources of the list that do not answer.");
  out.gauge("sources_diverged", !source.conflict.empty(), "Whether a writable source has what the one in use lacks.");
  out.gauge("source_unlogged", !source.unlogged.empty(),
            "Whether the source executes transactions that it does not log.");
  out.gauge("source_lag_seconds", lag, "How long ago the log last had all that the source had.");
  out.gauge("source_stopped_for_good", source.for_good, "Whether the source cannot continue the log.");
  out.gauge("source_last_error_number", source.error_number, "MySQL's number for the present failure, or 0.");
  out.gauge("source_last_error_timestamp_seconds", source.error_time, "When pulling last failed, or 0.");
  out.counter("source_errors_total", source.failures, "Attempts to pull that have failed.");
  out.counter("commits_total", source.transactions, "Transactions that were stored.");
  out.counter("source_received_bytes_total", source.bytes, "Bytes of events from the source, uncompressed.");
}

void add_log(Exposition& out, const LogState& local_log) {
  std::uint64_t size = 0;
  for (const FileInfo& file : local_log.files) size += file.size;
  out.gauge("store_bytes", size, "The size of all log files.");
  out.gauge("store_files", local_log.files.size(), "The number of log files.");
  if (local_log.oldest_time)
    out.gauge("store_oldest_timestamp_seconds", *local_log.oldest_time, "The first transaction's time.");
  if (local_log.abandoned) {
    double count = 0;
    for (const GtidRange& range : local_log.abandoned->ranges())
      count += static_cast<double>(range.last - range.first + 1);
    out.gauge("abandoned_transactions", count, "Transactions that failovers left behind.");
  }
  if (local_log.disk) {
    out.gauge("disk_free_bytes", local_log.disk->available, "Room on the log's file system.");
    out.gauge("disk_size_bytes", local_log.disk->capacity, "The size of that file system.");
  }
  out.family("sync_duration_seconds", "histogram", "How long each sync of the log took.");
  const auto& bounds = binlog::SyncTimes::bounds;
  std::uint64_t count = 0;
  for (std::size_t place = 0; place <= bounds.size(); ++place) {
    count += local_log.syncs.counts[place];
    out.sample(count, label("le", place < bounds.size() ? decimal_text(bounds[place]) : "+Inf"), "_bucket");
  }
  out.sample(local_log.syncs.seconds, {}, "_sum");
  out.sample(count, {}, "_count");
}

void add_keys(Exposition& out, const KeyringState& keyring) {
  out.gauge("keyring_up", keyring.failure.empty(), "Whether the keyring answers, and has the key in use.");
  if (!keyring.failure.empty()) return;
  if (std::ranges::all_of(keyring.keys, [](const KeyInfo& key) { return key.backed_up.has_value(); })) {
    const auto unsaved = std::ranges::count_if(
        keyring.keys, [](const KeyInfo& key) { return keyring::KeyId::parse(key.id) && !*key.backed_up; });
    out.gauge("keys_without_backup", unsaved, "Master keys that no backup holds.");
  }
  const auto current = std::ranges::find(keyring.keys, keyring.key_in_use, &KeyInfo::id);
  if (current != keyring.keys.end() && current->added) {
    out.gauge("key_age_seconds", unix_time() - current->added->time_since_epoch().count(),
              "The age of the key in use.");
  }
}

std::uint64_t bytes_after(const Position& position, const std::vector<FileInfo>& files) {
  std::uint64_t bytes = 0;
  for (auto file = std::ranges::find(files, position.file, &FileInfo::name); file != files.end(); ++file) {
    bytes += file->plain_size;
  }
  return bytes - std::min(bytes, position.offset);
}

void add_clients(Exposition& out, const ProcessList& process_list, const LogState* local_log) {
  struct Lag {
    std::int64_t seconds = 0;
    std::uint64_t bytes = 0;
  };
  std::map<std::string, Lag> lags;  // Clients such as mysqlbinlog may share their labels; the slowest counts.
  std::size_t replicas = 0;
  for (const Activity& activity : process_list.activities()) {
    if (!activity.delivery) continue;
    ++replicas;
    const Delivery& delivery = *activity.delivery;
    Lag& lag = lags[cat(label("server_id", cat(delivery.server_id())), ',', label("address", activity.peer.host))];
    const std::uint32_t time = delivery.time();
    if (time == 0) continue;
    lag.seconds = std::max(lag.seconds, std::int64_t{unix_time()} - time);
    if (local_log != nullptr) lag.bytes = std::max(lag.bytes, bytes_after(delivery.position(), local_log->files));
  }
  out.gauge("connections", process_list.size(), "Clients that are connected.");
  out.counter("logins_failed_total", process_list.failed_logins, "Connections that did not get in.");
  out.gauge("replicas", replicas, "Clients that are being sent the log.");
  if (lags.empty()) return;
  out.family("replica_lag_seconds", "gauge", "The age of the event that a replica is being sent, or 0.");
  for (const auto& [labels, lag] : lags) out.sample(lag.seconds, labels);
  out.family("replica_lag_bytes", "gauge", "What a replica is yet to be sent.");
  for (const auto& [labels, lag] : lags) out.sample(lag.bytes, labels);
}

void add_archive(Exposition& out, const ArchiveStatus& archive) {
  out.gauge("archive_up", archive.state == ArchiveStatus::State::working && archive.error.empty(),
            "Whether archiving works.");
  out.gauge("archive_stopped_for_good", archive.state == ArchiveStatus::State::refused,
            "Whether the archive refuses this log.");
  out.gauge("archive_lag_seconds", std::chrono::duration<double>(archive.lag).count(),
            "How long ago the archive last had all that the log had.");
  out.counter("archive_uploaded_bytes_total", archive.uploaded_bytes, "Bytes that went to the archive.");
}

}  // namespace

std::string metrics_of(const Observation& seen, bool healthy) {
  Exposition out;
  out.family("build_info", "gauge", "Always 1.");
  out.sample(1, label("version", version()));
  out.gauge("healthy", healthy, "Whether /healthz passes.");
  if (seen.source) add_source(out, *seen.source, seen.source_lag);
  if (seen.local_log) add_log(out, *seen.local_log);
  if (seen.keyring) add_keys(out, *seen.keyring);
  if (seen.clients != nullptr) add_clients(out, *seen.clients, seen.local_log.get());
  if (seen.archive) add_archive(out, *seen.archive);
  return out.text();
}

}  // namespace binvault::replication
