#include "binlog/history/resume_check.h"

#include "base/cat.h"
#include "base/text.h"
#include "binlog/history/compare.h"
#include "binlog/scan/scanner.h"

namespace binvault::binlog::history {

void ResumeCheck::take(const Event& event) {
  if (!std::exchange(described_, true)) return take_format(event);
  if (!has_bytes_at(copy_, at_, event.bytes())) refuse(cat("the two differ at position ", at_));
  at_ += event.bytes().size();
}

/// A source changes the format description's flags, and in the middle of a file also its position and creation time.
void ResumeCheck::take_format(const Event& sent) {
  Scanner scanner(copy_.twin());
  const Event* held = scanner.next();
  if (held == nullptr) throw scanner.fault()->to_error(copy_.name());
  const auto origin = [](const Event& format) {
    return cat("by server ", format.server_id(), " at ", local_time(format.timestamp()));
  };
  const auto fixed_part = [](const Event& format) {
    const OwnedEvent bare = restamp_format_description(format, {{}, format.timestamp(), format.server_id()}, 0);
    const Bytes bytes = bare.view().bytes();
    return std::string(to_text(bytes.first(bytes.size() - Event::checksum_size)));
  };
  if (sent.type() != EventType::format_description || fixed_part(sent) != fixed_part(*held)) {
    refuse(cat("it was begun ", origin(sent), ", and the mirror's ", origin(*held)));
  }
  if (at_ == first_event_offset) at_ += sent.bytes().size();
}

void ResumeCheck::finish() const {
  if (!done()) refuse(cat("it ends at position ", at_, ", and the mirror's at ", end_));
}

void ResumeCheck::refuse(const std::string& difference) const {
  throw Broken({.kind = Break::Kind::other_history,
                .cause = cat("the source's ", copy_.name(), " is not the file that this mirror holds: ", difference,
                             "; ", why_files_differ)});
}

}  // namespace binvault::binlog::history
