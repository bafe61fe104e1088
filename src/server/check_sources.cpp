#include "server/check_sources.h"

#include <algorithm>

#include "base/cat.h"
#include "base/pause.h"
#include "base/text.h"
#include "binlog/format/event_layout.h"
#include "binvault/diagnostics.h"
#include "replication/net/look_up.h"
#include "replication/pull/halt.h"
#include "replication/pull/mirror_probe.h"
#include "replication/pull/resume_point.h"
#include "replication/pull/source_probe.h"
#include "replication/schema/snapshotter.h"
#include "server/source_settings.h"

namespace binvault::replication {
namespace {

/// Reads a dump up to its first format description, by when the source has accepted the request.
void try_dump(Channel& channel, const GtidSet& have) {
  channel.send_command(DumpRequest{.gtids = have, .blocking = false}.encode());
  constexpr int most_packets = 16;
  for (int count = 0; count < most_packets; ++count) {
    const Bytes packet = unless_error(channel.receive());
    if (is_end(packet)) return;
    if (!is_ok(packet) || packet.size() <= Event::header_size) break;
    if (EventType{packet[1 + binlog::type_at]} == EventType::format_description) return;
  }
  throw Error(ErrorCode::network, "it does not begin its dump with a format description");
}

/// Reads a dump until the source has sent the stored transactions in `proofs` again. Throws `Halt` if one differs.
void try_proofs(Channel& channel, const SourceFacts& source, const GtidSet& have,
                std::vector<ResumePoint::CheckedTransaction> proofs) {
  channel.send_command(DumpRequest{.gtids = have, .blocking = false}.encode());
  channel.set_limit(Event::max_size + 1);  // With the marker.
  bool checksums = source.checksums;
  TransactionTracker tracker;
  binlog::history::Fingerprint sent;
  while (!proofs.empty()) {
    const Bytes packet = unless_error(channel.receive());
    if (!is_ok(packet) || packet.size() <= Event::header_size) {
      throw Error(ErrorCode::network,
                  cat("it did not send ", proofs.front().gtid.to_string(), ", which it says it has"));
    }
    const Bytes bytes = packet.subspan(1);
    const EventType type{bytes[binlog::type_at]};
    if (type == EventType::format_description) {
      checksums = FormatDescription::decode(bytes).checksums;
      tracker = {};
    }
    if (type == EventType::heartbeat || type == EventType::heartbeat_v2) continue;
    const Event event(bytes, checksums);
    const Boundary boundary = tracker.step(event);
    if (boundary == Boundary::outside || !tracker.gtid()) continue;
    const auto proof = std::ranges::find(proofs, *tracker.gtid(), &ResumePoint::CheckedTransaction::gtid);
    if (proof == proofs.end()) continue;
    sent.add(event);
    if (boundary != Boundary::ends) continue;
    if (const auto found = proof->judge(sent, source.server_id)) throw Halt::other_history(found->message());
    proofs.erase(proof);
  }
}

class SourcesCheck {
 public:
  SourcesCheck(const std::filesystem::path& directory, const ServerOptions& server, const std::optional<LogView>& logs,
               const std::function<void(const std::string&)>& say)
      : directory_(directory), server_(server), options_(*server.source), logs_(logs), say_(say), access_(options_) {}

  void run() {
    for (const Endpoint& endpoint : endpoints_of(options_)) {
      attempt({endpoint}, [&] { check_addresses(endpoint); });
    }
    if (working_.empty()) {
      // Report a source that answered first, since its error is the most informative.
      std::stable_partition(failures_.begin(), failures_.end(), [](const Failure& one) { return one.answered; });
    }
    const auto fatal = working_.empty() ? failures_.begin() : std::ranges::find_if(failures_, &Failure::refused);
    for (auto failure = failures_.begin(); failure != failures_.end(); ++failure) {
      if (failure != fatal) report(Severity::warning, explain(failure->error));
    }
    if (fatal != failures_.end()) throw Error(fatal->error);
    check_no_divergence();
  }

 private:
  struct Failure {
    Error error;
    bool answered;
    bool refused;  // The source refused this server. It would after a promotion too, so a failover to it would fail.
  };
  struct Working {
    SourceAddress source;
    SourceState state;
  };

  void attempt(const SourceAddress& source, const std::function<void()>& action) try {
    action();
  } catch (const Error& error) {
    const bool refused = is_refused_by_source(error);
    failures_.push_back(
        {Error(error.code(), cat("cannot pull from ", source.to_string(), ": ", error.what()), error.hint()),
         refused || error.code() != ErrorCode::network, refused});
  }

  void check_addresses(const Endpoint& endpoint) {
    if (server_.log.mirror) return check_source({endpoint});
    const std::size_t worked = working_.size();
    const std::size_t failed = failures_.size();
    for (const std::string& address : look_up_host(endpoint.host, Clock::now() + options_.timeout, {})) {
      attempt({endpoint, address}, [&] { check_source({endpoint, address}); });
    }
    // Many servers listen on only one of their name's addresses, so that is worth no warning.
    for (std::size_t place = failures_.size(); working_.size() > worked && place-- > failed;) {
      if (failures_[place].answered) continue;
      say_(cat("It ", failures_[place].error.what(), '.'));
      failures_.erase(failures_.begin() + static_cast<std::ptrdiff_t>(place));
    }
  }

  void check_source(const SourceAddress& source) {
    const std::string version = check_dump(source);
    SourceProbe probe(access_, source, options_.timeout, {});
    SourceState state = probe.ask();
    say_(cat("It can log in to the source ", source.to_string(), " (", version, state.writable() ? "" : ", read-only",
             ") and start a dump."));
    review_settings(probe, state, source.to_string(), say_);
    say_(check_snapshots(access_, source));
    working_.push_back({source, std::move(state)});
  }

  /// Returns the source's version.
  std::string check_dump(const SourceAddress& source) {
    const bool mirror = server_.log.mirror;
    const ReplicaIdentity self{server_.log.server_id, directory_uuid(directory_).value_or(Uuid::random())};
    SourceClient client(access_, source, options_.timeout, {});
    Channel& channel = client.channel();
    const SourceFacts facts = negotiate(channel, options_, self, mirror ? DumpMode::position : DumpMode::gtids);
    prepare_trial_dump(channel, facts);
    if (mirror && logs_) {
      probe_mirrored_file(channel, directory_ / logs_->files().back().name, server_.log.keyring.get());
    } else if (mirror) {
      probe_first_file(channel, options_.start_file);
    } else {
      const ResumePoint point = logs_ ? ResumePoint::plan(*logs_, facts, options_)
                                      : ResumePoint{options_.start_after.value_or(facts.gtid_purged)};
      const GtidSet have = as_known_to(client.version(), point.have);
      point.proofs.empty() ? try_dump(channel, have) : try_proofs(channel, facts, have, point.proofs);
    }
    return client.version();
  }

  /// Two primaries that each lack transactions of the other. Each is asked again after all have answered once, so that
  /// what was merely on its way between them does not count.
  void check_no_divergence() {
    std::erase_if(working_, [](const Working& one) { return one.state.role != Role::primary; });
    if (working_.size() < 2) return;
    pause_for(std::chrono::seconds(2), {});
    std::vector<GtidSet> later;
    for (const Working& one : working_)
      later.push_back(SourceProbe(access_, one.source, options_.timeout, {}).ask().gtids());
    for (std::size_t a = 0; a < working_.size(); ++a) {
      for (std::size_t b = a + 1; b < working_.size(); ++b) {
        if (later[a].contains(working_[b].state.executed) || later[b].contains(working_[a].state.executed)) continue;
        throw Error(
            ErrorCode::network,
            cat("the sources diverge: ", working_[a].source.to_string(), " and ", working_[b].source.to_string(),
                " are both writable, and each has transactions that the other lacks"),
            "make the one that is not the primary read-only, or stop it");
      }
    }
  }

  const std::filesystem::path& directory_;
  const ServerOptions& server_;
  const SourceOptions& options_;
  const std::optional<LogView>& logs_;
  const std::function<void(const std::string&)>& say_;
  const SourceAccess access_;
  std::vector<Working> working_;
  std::vector<Failure> failures_;
};

}  // namespace

void check_sources(const std::filesystem::path& directory, const ServerOptions& server,
                   const std::optional<LogView>& logs, const std::function<void(const std::string&)>& say) {
  SourcesCheck(directory, server, logs, say).run();
}

}  // namespace binvault::replication
