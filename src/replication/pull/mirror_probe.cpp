#include "replication/pull/mirror_probe.h"

#include "base/cat.h"
#include "base/text.h"
#include "binlog/format/event_layout.h"
#include "binlog/history/resume_check.h"
#include "binlog/scan/file_head.h"
#include "binvault/diagnostics.h"
#include "replication/protocol/commands.h"
#include "replication/protocol/replies.h"

namespace binvault::replication {
namespace {

/// Starts a dump of the source's file `name`, and returns its format description, valid until the channel's next
/// packet.
Event start_of_file(Channel& channel, const std::string& name) try {
  channel.send_command(DumpRequest{.start = {name}, .blocking = false}.encode());
  channel.expect_stream_in();
  unless_error(channel.receive());  // The rotate event that names the file.
  const Bytes packet = unless_error(channel.receive());
  if (!is_ok(packet)) throw Error(ErrorCode::network, "it ended the stream early");
  const Bytes format = packet.subspan(1);
  return {format, FormatDescription::decode(format).checksums};
} catch (const SqlError& error) {
  if (error.number() != Errno::cannot_send_log) throw;
  throw Error(ErrorCode::not_found,
              cat("it cannot send ", name.empty() ? "its oldest file" : printable(name), " (", error.what(), ')'),
              "SHOW BINARY LOGS there lists its files");
}

}  // namespace

void probe_first_file(Channel& channel, const std::string& name) { static_cast<void>(start_of_file(channel, name)); }

void probe_mirrored_file(Channel& channel, const std::filesystem::path& file, Keyring* keyring) {
  binlog::LogFile copy = binlog::LogFile::open(file, keyring);
  const bool unfinished = binlog::FileHead::read(copy).in_use;
  try {
    const Event format = start_of_file(channel, copy.name());
    binlog::history::ResumeCheck(std::move(copy), binlog::first_event_offset, binlog::first_event_offset).take(format);
  } catch (const Error& error) {
    if (unfinished || error.code() != ErrorCode::not_found) throw;
    report(Severity::warning, cat("the source cannot be compared with this mirror: ", error.what()));
  }
}

}  // namespace binvault::replication
