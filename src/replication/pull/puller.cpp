#include "replication/pull/puller.h"

#include <algorithm>
#include <functional>
#include <thread>

#include "base/cat.h"
#include "base/logger.h"
#include "base/text.h"
#include "binvault/diagnostics.h"
#include "replication/net/socket.h"
#include "replication/pull/log_audit.h"

namespace binvault::replication {
namespace {

using std::chrono::seconds;

constexpr seconds first_retry{1};
constexpr seconds longest_retry{30};

ErrorCode code_of(const std::exception& error) {
  const auto* ours = dynamic_cast<const Error*>(&error);
  return ours != nullptr ? ours->code() : ErrorCode::io;
}

Errno number_of(const std::exception& error) {
  if (const auto* answer = dynamic_cast<const SqlError*>(&error)) return answer->number();
  if (code_of(error) == ErrorCode::gtids_missing) return Errno::cannot_send_log;
  return code_of(error) == ErrorCode::network ? Errno::cannot_connect : Errno::cannot_store;
}

}  // namespace

Puller::Puller(const SourceAccess& access, LocalLog& local_log)
    : access_(access), local_log_(local_log), status_(access.options()), halt_(Halt::load(local_log.directory())) {
  if (halt_ && local_log_.is_blank()) lift_halt();
  if (halt_) record_failure(*halt_, PullProgress::Phase::connecting, first_retry);
}

void Puller::run(AtGap at_gap, const std::stop_token& stop) {
  switch_.drive(stop, [&](const std::stop_token& turn) {
    halted_ = false;
    if (keep_pulling(at_gap, turn)) return true;
    settled_ = true;
    try {
      if (log_ && !stop.stop_requested()) log_->sync();
    } catch (const Error& error) {
      record_failure(error, PullProgress::Phase::stopped, first_retry);
    }
    return false;
  });
}

bool Puller::keep_pulling(AtGap at_gap, const std::stop_token& stop) {
  const SourceOptions& options = access_.options();
  SourceWatch watch(access_, local_log_, status_);
  for (seconds retry = first_retry;;) {
    std::stop_token moved;
    try {
      const std::optional<SourceAddress> before = std::exchange(address_, std::nullopt);
      const SourceWatch::Turn turn = watch.next(stop);
      moved = turn.over;
      if (before != turn.source) retry = first_retry;
      connect_and_pull(turn, stop);
      if (!options.once) throw Error(ErrorCode::network, "it ended the stream");
      receiver_->check_caught_up(source_);
      watch.check_caught_up();
      lift_halt();
      report(Severity::info, cat("caught up, with ", receiver_->transactions(), " new transactions"));
      return true;
    } catch (const Halt& halt) {
      if (options.once || !watch.note_refusal()) {
        stop_for_good(halt, at_gap);
        return false;
      }
      if (!is_under_halt(source_.uuid)) halted_by_.push_back(source_.uuid);
      save_halt(halt);
      record_failure(halt, PullProgress::Phase::connecting, retry);
      report(Severity::error, cat("cannot pull from ", source_name(), ": ", halt.what(), "; trying the other sources"));
    } catch (const std::exception& error) {
      if (stop.stop_requested()) return false;
      const bool streamed = status_.get().phase == PullProgress::Phase::streaming;
      settled_ |= streamed;
      if (moved.stop_requested()) {
        status_.update([](PullProgress& progress) { progress.phase = PullProgress::Phase::connecting; });
        continue;
      }
      // A full disk or a bad event comes back at every attempt, though each of them streams for a moment.
      const bool lasting = code_of(error) == ErrorCode::gtids_missing || is_refused_by_source(error);
      if (streamed && code_of(error) == ErrorCode::network && !lasting) retry = first_retry;
      // The source is passed over if it refuses, or has failed three times running. A failing disk is not its fault.
      const bool passed_over = address_ && (lasting || (retry > 2 * first_retry && code_of(error) != ErrorCode::io));
      if (!survive(error, passed_over && !options.once && watch.note_refusal(), at_gap, retry)) return false;
    }
    if (!watch.pause(retry, stop)) return false;
    retry = std::min(2 * retry, longest_retry);
  }
}

bool Puller::survive(const std::exception& error, bool others_may_do, AtGap at_gap, seconds retry) {
  const SourceOptions& options = access_.options();
  const std::string context = cat("cannot pull from ", source_name(), ": ");
  const bool gap = !others_may_do && code_of(error) == ErrorCode::gtids_missing;
  const bool refused = !others_may_do && is_refused_by_source(error);
  if (halt_ && (options.once || gap || refused)) {
    report(Severity::warning, context + explain(error));
    stop_for_good(*halt_, at_gap);
    return false;
  }
  const bool ends_start = gap || (refused && !options.outwait_refusal);
  if (options.once || (!settled_ && ends_start) || (gap && at_gap == AtGap::fail)) {
    const auto* ours = dynamic_cast<const Error*>(&error);
    throw Error(code_of(error), context + error.what(), ours != nullptr ? ours->hint() : "");
  }
  record_failure(error, gap ? PullProgress::Phase::stopped : PullProgress::Phase::connecting, retry);
  if (gap) {
    report(Severity::error, cat(context, explain(error), "; only serving from now on"));
    return false;
  }
  report(Severity::warning, cat(context, explain(error), "; trying again in ", retry.count(), " s"));
  return true;
}

bool Puller::is_under_halt(const Uuid& source) const {
  return halt_ && (halted_by_.empty() || std::ranges::count(halted_by_, source) > 0);
}

std::string Puller::source_name() const {
  return address_ ? address_->to_string() : list_of_sources(access_.options());
}

void Puller::connect_and_pull(const SourceWatch::Turn& turn, const std::stop_token& stop) {
  const SourceOptions& options = access_.options();
  address_ = turn.source;
  std::stop_source end;
  const std::stop_callback end_at_stop(stop, [&end] { end.request_stop(); });
  const std::stop_callback end_at_move(turn.over, [&end] { end.request_stop(); });
  for (auto after = Receiver::After::anything;; after = Receiver::After::ask_again) {
    const std::unique_ptr<Socket> socket = connect_to(turn.source.to_connect(), options.timeout, end.get_token());
    const std::stop_callback cancel(end.get_token(), [&socket] { socket->interrupt(); });
    std::jthread audit;
    if (!options.once) {
      audit = std::jthread(Logger::carry(std::bind_front(audit_logging, std::cref(access_),
                                                         SourceAddress{turn.source.endpoint, socket->peer().host},
                                                         std::cref(local_log_), std::ref(status_))));
    }
    if (pull(*socket, after) == Receiver::End::of_dump) return;
  }
}

Receiver::End Puller::pull(Link& link, Receiver::After after) {
  const SourceOptions& options = access_.options();
  const ReplicaIdentity self{local_log_.options().server_id, local_log_.uuid()};
  Channel channel(link, source_reply_limit);
  link.set_patience({options.timeout, options.timeout, Clock::now() + options.timeout});
  const SourceAddress address = address_.value_or(SourceAddress{options.endpoint});
  const std::string version = access_.log_in(channel, address.endpoint.host);
  link.set_patience({options.timeout, options.timeout});
  const SourceFacts& source = source_ =
      negotiate(channel, options, self, local_log_.options().mirror ? DumpMode::position : DumpMode::gtids);
  source_.version = version;
  const RowSettings row_settings = wants_row_settings_ ? ask_for_row_settings(channel) : RowSettings{};
  if (address_) publish_upstream(status_, ask_for_upstream(channel, version));
  status_.update([&](PullProgress& progress) {
    if (progress.source_uuid != source.uuid.to_string()) progress.unlogged.clear();
    progress.source = address;
    progress.row_settings = row_settings;
    progress.gtid_mode = source.gtid_mode;
    progress.semisync = source.semisync;
    progress.source_id = source.server_id;
    progress.source_uuid = source.uuid.to_string();
  });

  if (std::shared_ptr<Log> log = local_log_.writer(); log != log_) {
    receiver_ = Receiver::make(*log, local_log_, status_);
    log_ = std::move(log);
  }
  log_->sync();
  if (is_under_halt(source.uuid) && after == Receiver::After::anything) after = Receiver::After::halt;
  const std::optional<DumpRequest> request = receiver_->plan(source, after);
  if (!request) throw Halt(*halt_);
  if (halt_) receiver_->at_next_transaction([this] { lift_halt(); });
  request_dump(channel, options, self, *request);
  report(Severity::info, cat("pulling from ", source_name(), " (", version, ", ", source.uuid.to_string(), "), ",
                             channel.tls() ? channel.tls()->version() : "no TLS", source.semisync ? ", semisync" : ""));
  return receiver_->follow(channel, source);
}

void Puller::save_halt(const Halt& halt) try {
  if (log_) log_->sync();
  if (!local_log_.is_blank()) (halt_ = halt)->save(local_log_.directory());
} catch (const Error& error) {
  report(Severity::error, cat("a later start will not know that pulling has stopped: ", explain(error)));
}

void Puller::stop_for_good(const Halt& halt, AtGap at_gap) {
  const SourceOptions& options = access_.options();
  const std::string message = cat("pulling from ", source_name(), " has stopped for good: ", halt.what());
  halted_ = true;
  halted_by_.clear();
  save_halt(halt);
  if (options.once || at_gap == AtGap::fail) throw Error(halt.code(), message, halt.hint());
  record_failure(halt, PullProgress::Phase::stopped, first_retry);
  report(Severity::error, cat(message, " (", halt.hint(), "); only serving from now on"));
}

void Puller::lift_halt() {
  if (!halt_) return;
  Halt::clear(local_log_.directory());
  halt_.reset();
  halted_by_.clear();
  report(Severity::info, "the source continues this log, so pulling goes on");
}

void Puller::record_failure(const std::exception& error, PullProgress::Phase next, seconds retry) {
  status_.update([&](PullProgress& progress) {
    progress.phase = next;
    progress.for_good =
        halt_ ? halted_by_.empty() : next == PullProgress::Phase::stopped && code_of(error) == ErrorCode::gtids_missing;
    ++progress.failures;
    progress.retry = retry.count();
    progress.error_number = static_cast<unsigned>(number_of(error));
    progress.error = explain(error);
    if (halt_ && dynamic_cast<const Halt*>(&error) == nullptr)
      progress.error += cat("; before that, ", explain(*halt_));
    progress.error_time = std::time(nullptr);
  });
}

}  // namespace binvault::replication
