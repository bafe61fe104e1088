#include "replication/pull/gtid_receiver.h"

#include <algorithm>

#include "base/cat.h"
#include "base/text.h"
#include "binlog/format/event_layout.h"
#include "binvault/diagnostics.h"
#include "replication/pull/halt.h"

namespace binvault::replication {

std::optional<DumpRequest> GtidReceiver::plan(const SourceFacts& source, After after) {
  ResumePoint resume_point = ResumePoint::plan(local_log().view(), source, options());
  if (after == After::halt && (resume_point.proofs.empty() || resume_point.awaited)) return std::nullopt;
  if (after == After::ask_again && dump_.source == source.uuid && dump_.has_proof) resume_point.take_as_proven();
  dump_ = {.source = source.uuid, .resume_point = std::move(resume_point)};
  dump_.in_stored_files = !dump_.resume_point.proofs.empty();
  return DumpRequest{.gtids = as_known_to(source.version, dump_.resume_point.have)};
}

void GtidReceiver::check_caught_up(const SourceFacts& source) const {
  if (!source.gtid_executed_error.empty()) throw Error(ErrorCode::network, "it does not say what it has executed");
  check_has(source.gtid_executed.value_or(GtidSet{}).without(dump_.resume_point.deferred));
}

std::optional<Receiver::End> GtidReceiver::explain_error(const SqlError& error) {
  // MySQL has one error number for all dump failures, so match the text. The second phrase is binvault's own.
  const std::string_view text = error.what();
  if (text.find("anonymous transaction") != text.npos || text.find("without a GTID") != text.npos) {
    throw Halt::anonymous_transaction(error.what());
  }
  // A binvault ends its dumps at a fork of its own. The next dump finds that fork here too.
  if (dump_.described && text.find(") abandoned") != text.npos) return End::ask_again;
  return std::nullopt;
}

void GtidReceiver::take(const Event& event, Stream& stream) {
  // The log checks the events of transactions as it takes them.
  switch (event.type()) {
    case EventType::rotate: return take_rotate(event, stream);
    case EventType::format_description: return take_format(checked(event, stream), stream);
    case EventType::previous_gtids:
    case EventType::stop: checked(event, stream); return;
    default: take_content(event, stream);
  }
}

void GtidReceiver::pause(Stream& stream) {
  // Between a rotate event and its format description, `last_rotate` and `last_format` are of different files.
  if (!dump_.between_files) leave_stored_files(stream);
}

/// The file name in a rotate event is only displayed and sent back to the source. It is never used as a path.
void GtidReceiver::take_rotate(const Event& event, const Stream& stream) {
  begin_log(stream);
  if (!dump_.in_stored_files) return sink_.rotate(event);
  dump_.last_rotate.emplace(event);
  dump_.between_files = true;
}

void GtidReceiver::take_format(const Event& event, Stream& stream) {
  begin_log(stream);
  dump_.tracker = {};
  dump_.described = true;
  stream.in_transaction = false;
  if (!dump_.in_stored_files) return describe(event, stream);
  dump_.last_format.emplace(event);
  dump_.between_files = false;
  // A source restart before the checked transactions is stored already. Repeating it would make replicas drop the
  // temporary tables made since.
  if (dump_.resume_point.proofs.empty()) {
    dump_.restarted = std::max(dump_.restarted, FormatDescription::decode(event.bytes()).created);
  }
}

void GtidReceiver::begin_log(const Stream& stream) {
  const GtidSet start = std::exchange(dump_.resume_point.begin_after, {});
  if (start.empty()) return;
  local_log().begin_after(start);
  report(Severity::info, cat("the log is empty, so it starts after ",
                             start == stream.source.gtid_purged ? "the source's gtid_purged: " : "",
                             printable(start.to_string(), 4096)));
}

void GtidReceiver::describe(const Event& format, const Stream& stream) {
  sink_.describe(format, cat(stream.source.uuid.to_string(), ' ', format.timestamp(), ' ', stream.position.file));
}

void GtidReceiver::leave_stored_files(const Stream& stream) {
  if (!std::exchange(dump_.in_stored_files, false)) return;
  if (dump_.last_rotate) sink_.rotate(*dump_.last_rotate);
  const Event format = *dump_.last_format;
  describe(restamp_format_description(format, binlog::header_of(format), dump_.restarted), stream);
}

void GtidReceiver::take_content(const Event& event, Stream& stream) {
  if (!stream.described) reject("an event before any format description", stream);
  const bool was_open = dump_.tracker.in_transaction();
  const Boundary boundary = dump_.tracker.step(event);
  stream.in_transaction = dump_.tracker.in_transaction();
  // Only a source's crash leaves a transaction without its end, and a new file follows that.
  if (boundary == Boundary::begins && was_open) reject("a transaction that has no end", stream);
  if (boundary == Boundary::outside) {
    constexpr std::uint16_t ignorable_flag = 0x80;
    if ((checked(event, stream).flags() & ignorable_flag) != 0) return;
    reject(cat("a ", type_name(event.type()), " event outside any transaction"), stream);
  }
  if (!dump_.tracker.gtid()) {
    checked(event, stream);
    throw Halt::anonymous_transaction(cat("it sent a transaction without a GTID after ",
                                          printable(stream.position.file), ':', stream.position.offset));
  }
  if (boundary == Boundary::begins) dump_.use = choose_use(event, stream);
  if (dump_.use == Use::compare) return compare(checked(event, stream), boundary, stream);
  if (dump_.use != Use::store) {
    if (dump_.use == Use::drop) return;
    dump_.fingerprint.add(checked(event, stream));
    if (boundary == Boundary::ends) check_against_abandoned(stream);
  }
  stream.timestamp = event.timestamp();
  sink_.add(event, boundary == Boundary::ends);
  if (boundary == Boundary::ends) count_transaction();
}

GtidReceiver::Use GtidReceiver::choose_use(const Event& first, Stream& stream) {
  const Gtid& gtid = *dump_.tracker.gtid();
  ResumePoint& point = dump_.resume_point;
  const auto& proofs = point.proofs;
  const bool was_lacking = !point.lacking.empty() && point.lacking.contains(gtid);
  if (was_lacking) {
    GtidSet arrived;
    arrived.add(gtid);
    point.lacking = point.lacking.without(arrived);
  }
  if (std::ranges::count(proofs, gtid, &ResumePoint::CheckedTransaction::gtid) > 0 ||
      (point.awaited && point.awaited->gtid == gtid))
    return Use::compare;
  if (was_lacking) {
    stream.ask_again = point.lacking.empty() && !point.deferred.empty();
    return Use::drop;
  }
  if (proofs.empty() && leaves_history(gtid)) {
    fork_at(checked(first, stream), stream);
    return Use::drop;
  }
  if (proofs.empty()) {
    leave_stored_files(stream);
    return !point.abandoned.empty() && point.abandoned.contains(gtid) ? Use::store_again : Use::store;
  }
  if (!stream.source.gtid_executed->contains(gtid) && !stream.source.gtid_owned.contains(gtid)) {
    throw Error(ErrorCode::network, cat("it did not send ", proofs.front().gtid.to_string(), ", which it says it has"));
  }
  if (!std::exchange(dump_.dropped_any, true) && gtid.uuid != proofs.front().gtid.uuid) {
    report(Severity::warning, cat("the source executed ", gtid.to_string(), " before ", proofs.front().gtid.to_string(),
                                  ", which is stored already, so this log has the two in the other order"));
  }
  return Use::drop;
}

/// Whether a new transaction shows that the source's history has diverged from the log's. It does not if all the stored
/// transactions that the source lacks have this GTID's UUID, and none is deferred: a parallel applier may commit one
/// server's transactions out of order.
bool GtidReceiver::leaves_history(const Gtid& gtid) const {
  const ResumePoint& point = dump_.resume_point;
  if (point.lacking.empty()) return !point.deferred.empty();
  return point.lacking != point.lacking.of(gtid.uuid) || !point.deferred.empty();
}

/// Ends the dump at the first event of a transaction for which `leaves_history` holds, and records the fork if it is
/// certain. The next dump brings the transaction again, and the abandoned ones if the source ever executes them.
void GtidReceiver::fork_at(const Event& first, Stream& stream) {
  const Gtid& gtid = *dump_.tracker.gtid();
  const GtidSet& lacking = dump_.resume_point.lacking;
  stream.ask_again = true;
  // The source may since have gained GTIDs without logging them. So fork only if its GTID set was read after it sent
  // this transaction; otherwise reconnect first.
  const bool known = stream.source.gtid_executed->contains(gtid) || std::exchange(suspect_, gtid) == gtid;
  if (!known || lacking.empty()) return;
  const binlog::history::Fork fork = sink_.fork({.time = first.timestamp(), .first = gtid, .abandoned = lacking});
  dump_.has_proof = true;
  report(Severity::warning, cat("the history forks at ", fork.file, ": the source went on with ", gtid.to_string(),
                                " and without ", printable(lacking.to_string(), 4096),
                                ", which are abandoned; `binvault transactions --abandoned` shows them"));
}

void GtidReceiver::check_against_abandoned(const Stream& stream) {
  const Gtid& gtid = *dump_.tracker.gtid();
  const SourceFacts& source = stream.source;
  const auto stored = dump_.abandoned_copies.find(local_log().view(), gtid);
  // If no stored copy is left to compare, the GTID counts as reused when it bears the source's own UUID and the source
  // did not have it at the dump's start: the source must have assigned the number anew.
  const bool reused = stored
                          ? stored->judge(dump_.fingerprint, source.server_id).has_value()
                          : gtid.uuid == source.uuid && source.gtid_executed && !source.gtid_executed->contains(gtid);
  if (reused) {
    throw Halt::other_history(cat("the source's transaction ", gtid.to_string(),
                                  " is not the one that this log has abandoned under that GTID, so it was reset or "
                                  "restored, or was given an empty transaction in its place"));
  }
}

void GtidReceiver::compare(const Event& event, Boundary boundary, Stream& stream) {
  dump_.fingerprint.add(event);
  if (boundary != Boundary::ends) return;
  ResumePoint& point = dump_.resume_point;
  auto& proofs = point.proofs;
  auto& awaited = point.awaited;
  const auto proof = std::ranges::find(proofs, *dump_.tracker.gtid(), &ResumePoint::CheckedTransaction::gtid);
  if (const auto found =
          (proof != proofs.end() ? *proof : *awaited).judge(dump_.fingerprint, stream.source.server_id)) {
    throw Halt::other_history(found->message());
  }
  if (proof != proofs.end()) {
    proofs.erase(proof);
  } else {
    awaited.reset();
  }
  dump_.has_proof = dump_.dropped_any && proofs.empty();
  stream.ask_again = dump_.has_proof || (proofs.empty() && point.lacking.empty() && !point.deferred.empty());
}

}  // namespace binvault::replication
