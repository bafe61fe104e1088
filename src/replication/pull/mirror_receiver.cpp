#include "replication/pull/mirror_receiver.h"

#include "base/cat.h"
#include "base/text.h"
#include "binlog/write/engine.h"
#include "binvault/diagnostics.h"
#include "replication/pull/halt.h"
#include "replication/pull/source_access.h"

namespace binvault::replication {

MirrorReceiver::MirrorReceiver(Log& log, LocalLog& local_log, PullStatus& status)
    : Receiver(log, local_log, status), mirror_(binlog::Engine::of(log).mirror()) {}

std::optional<DumpRequest> MirrorReceiver::plan(const SourceFacts& source, After after) {
  if (options().once && !source.end && (source.gtid_mode != "ON" || !source.gtid_executed)) {
    throw SourceRefused("it does not tell where its log ends, so --once could not know that it has everything",
                        "grant the account REPLICATION CLIENT");
  }
  using Withheld = binlog::MirrorLog::Withheld;
  resume_ = mirror_.begin_dump(source.gtid_mode == "ON"    ? Withheld::anonymous
                               : source.gtid_mode == "OFF" ? Withheld::gtids
                                                           : Withheld::nothing);
  passed_sources_end_ = false;
  const std::string& start_file = options().start_file;
  if (!resume_) return DumpRequest{.start = {start_file}};
  if (binlog::LogName::parse(binlog::log_name_of(start_file)) > binlog::LogName::parse(resume_->start.file)) {
    report(Severity::warning, cat("--source-start ", printable(start_file),
                                  " is only for an empty directory; this mirror goes on in ", resume_->start.file));
  }
  if (after == After::ask_again && !resume_->next_file.empty()) resume_->start = {resume_->next_file};
  may_skip_to_next_ = after == After::anything && !resume_->next_file.empty();
  return DumpRequest{.start = resume_->start};
}

void MirrorReceiver::take(const Event& event, Stream& stream) {
  const std::optional<Position>& end = stream.source.end;
  if (event.type() == EventType::rotate && end && stream.position.file == end->file) passed_sources_end_ = true;
  try {
    const Boundary boundary = mirror_.append(event);
    if (boundary == Boundary::outside) return;
    stream.timestamp = event.timestamp();
    stream.in_transaction = boundary == Boundary::begins || boundary == Boundary::inside;
    if (!stream.in_transaction) count_transaction();
  } catch (const binlog::history::Broken& broken) {
    throw Halt::other_history(broken.what());
  }
}

std::optional<Receiver::End> MirrorReceiver::explain_error(const SqlError& error) {
  // MySQL has one error number for all dump failures, so match the text. In `lacks_file`, the second phrase is
  // binvault's.
  const auto says = [text = std::string_view(error.what())](std::string_view part) {
    return text.find(part) != text.npos;
  };
  const bool lacks_file = says("Could not find first log file") || says("is not among the logs");
  if (!resume_ && lacks_file) {
    throw SourceRefused(cat("it has no file ", printable(options().start_file)),
                        "SHOW BINARY LOGS there lists its files");
  }
  if (says("Cannot replicate anonymous transaction") || says("Cannot replicate GTID-transaction")) {
    throw SourceRefused(
        cat("its gtid_mode has changed, and it will not send the transactions from before (", error.what(), ')'),
        cat("set gtid_mode=", says("anonymous") ? "ON" : "OFF",
            "_PERMISSIVE there until the mirror has caught up, or begin an empty directory at a later file "
            "with --source-start"));
  }
  if (!resume_ || mirror_.proven() || says("same server_uuid") || says("not open")) return std::nullopt;
  // The source may have purged a file that the mirror has in full, so ask again from the next file.
  if (lacks_file && may_skip_to_next_) return End::ask_again;
  const Position& start = resume_->start;
  if (lacks_file) {
    throw Halt::other_history(cat("the source no longer has ", start.file,
                                  ", which this mirror has not fetched to its end; ",
                                  "it has purged that file, or was reset, or is another server"));
  }
  throw Halt::other_history(cat("the source cannot send ", start.file, " from position ", start.offset,
                                ", which this mirror holds; ", binlog::history::why_files_differ, " (", error.what(),
                                ')'));
}

void MirrorReceiver::check_caught_up(const SourceFacts& source) const {
  if (!source.end) return check_has(source.gtid_executed->without(source.gtid_purged));
  if (passed_sources_end_ || (reached_.file == source.end->file && reached_.offset >= source.end->offset)) return;
  throw Error(ErrorCode::network,
              cat("it ended the stream at ", printable(reached_.file), ':', reached_.offset, ", before ",
                  printable(source.end->file), ':', source.end->offset),
              "what it did send is stored; run the same command again");
}

}  // namespace binvault::replication
