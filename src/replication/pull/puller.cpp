#include "replication/pull/puller.h"

#include "base/cat.h"
#include "base/pause.h"
#include "base/text.h"
#include "binvault/diagnostics.h"
#include "replication/net/socket.h"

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
  const std::string context = cat("cannot pull from ", options.endpoint.to_string(), ": ");
  for (seconds retry = first_retry;; retry = std::min(2 * retry, longest_retry)) {
    try {
      connect_and_pull(stop);
      if (!options.once) throw Error(ErrorCode::network, "it ended the stream");
      receiver_->check_caught_up(source_);
      lift_halt();
      report(Severity::info, cat("caught up, with ", receiver_->transactions(), " new transactions"));
      return true;
    } catch (const Halt& halt) {
      stop_for_good(halt, at_gap);
      return false;
    } catch (const std::exception& error) {
      if (stop.stop_requested()) return false;
      const bool streamed = status_.get().phase == PullProgress::Phase::streaming;
      settled_ |= streamed;
      // A full disk or a bad event comes back at every attempt, though each of them streams for a moment.
      if (streamed && code_of(error) == ErrorCode::network && !is_refused_by_source(error)) retry = first_retry;

      const bool gap = code_of(error) == ErrorCode::gtids_missing;
      if (halt_ && (options.once || gap || is_refused_by_source(error))) {
        report(Severity::warning, context + explain(error));
        stop_for_good(*halt_, at_gap);
        return false;
      }
      const bool ends_start = gap || (is_refused_by_source(error) && !options.outwait_refusal);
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
    }
    if (!pause_for(retry, stop)) return false;
  }
}

void Puller::connect_and_pull(const std::stop_token& stop) {
  const SourceOptions& options = access_.options();
  for (auto after = halt_ ? Receiver::After::halt : Receiver::After::anything;; after = Receiver::After::ask_again) {
    const std::unique_ptr<Socket> socket = connect_to(options.endpoint, options.timeout, stop);
    const std::stop_callback cancel(stop, [&socket] { socket->interrupt(); });
    if (pull(*socket, after) == Receiver::End::of_dump) return;
  }
}

Receiver::End Puller::pull(Link& link, Receiver::After after) {
  const SourceOptions& options = access_.options();
  const ReplicaIdentity self{local_log_.options().server_id, local_log_.uuid()};
  Channel channel(link, source_reply_limit);
  link.set_patience({options.timeout, options.timeout, Clock::now() + options.timeout});
  const std::string version = access_.log_in(channel);
  link.set_patience({options.timeout, options.timeout});
  const SourceFacts& source = source_ =
      negotiate(channel, options, self, local_log_.options().mirror ? DumpMode::position : DumpMode::gtids);
  source_.version = version;
  const RowSettings row_settings = wants_row_settings_ ? ask_for_row_settings(channel) : RowSettings{};
  status_.update([&](PullProgress& progress) {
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
  const std::optional<DumpRequest> request = receiver_->plan(source, after);
  if (!request) throw Halt(*halt_);
  if (halt_) receiver_->at_next_transaction([this] { lift_halt(); });
  request_dump(channel, options, self, *request);
  report(Severity::info,
         cat("pulling from ", options.endpoint.to_string(), " (", version, ", ", source.uuid.to_string(), "), ",
             channel.tls() ? channel.tls()->version() : "no TLS", source.semisync ? ", semisync" : ""));
  return receiver_->follow(channel, source);
}

void Puller::stop_for_good(const Halt& halt, AtGap at_gap) {
  const SourceOptions& options = access_.options();
  const std::string message =
      cat("pulling from ", options.endpoint.to_string(), " has stopped for good: ", halt.what());
  halted_ = true;
  try {
    if (log_) log_->sync();
    if (!local_log_.is_blank()) (halt_ = halt)->save(local_log_.directory());
  } catch (const Error& error) {
    report(Severity::error, cat("a later start will not know that pulling has stopped: ", explain(error)));
  }
  if (options.once || at_gap == AtGap::fail) throw Error(halt.code(), message, halt.hint());
  record_failure(halt, PullProgress::Phase::stopped, first_retry);
  report(Severity::error, cat(message, " (", halt.hint(), "); only serving from now on"));
}

void Puller::lift_halt() {
  if (!halt_) return;
  Halt::clear(local_log_.directory());
  halt_.reset();
  report(Severity::info, "the source continues this log, so pulling goes on");
}

void Puller::record_failure(const std::exception& error, PullProgress::Phase next, seconds retry) {
  status_.update([&](PullProgress& progress) {
    progress.phase = next;
    progress.for_good = halt_ || code_of(error) == ErrorCode::gtids_missing;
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
