#include "binlog/history/relay_spans.h"

#include "base/cat.h"
#include "binlog/scan/file_head.h"
#include "binvault/diagnostics.h"

namespace binvault::binlog::history {
namespace {

/// Whether the file has its previous GTIDs. Without its key, this goes by its size.
bool has_whole_head(const StoredFile& file, Keyring* keyring) try {
  constexpr std::uint64_t least_size = 150;  // Just under the magic, a format description and no previous GTIDs.
  if (inspect(file).plain_size < least_size) return false;
  static_cast<void>(FileHead::read(file, keyring));
  return true;
} catch (const io::Unreachable&) {
  throw;
} catch (const Error& error) {
  const ErrorCode code = error.code();
  if (code == ErrorCode::bad_keyring || code == ErrorCode::key_missing || code == ErrorCode::unsupported) return true;
  report(Severity::warning, cat(error.what(), ", so the file before it stays"));
  return false;
}

}  // namespace

std::size_t start_of_span(Files files, std::size_t place, Keyring* keyring, Growth growth) {
  using Content = FileHead::Content;
  const auto content = [&](std::size_t at) {
    const auto head =
        FileHead::read_or_skip(Unreadable::missing | Unreadable::damaged | Unreadable::no_key, *files[at], keyring);
    return head && head->relay ? head->content : Content::transaction;
  };
  // A file without content may lie in the middle of a transaction. The next file with content shows whether it does.
  Content next = Content::nothing;
  for (std::size_t at = place; at < files.size() && next == Content::nothing; ++at) next = content(at);
  if (next == Content::transaction || (next == Content::nothing && growth == Growth::none)) return place;
  while (place > 0 && files[place - 1]->present() && content(place) != Content::transaction) --place;
  return place;
}

std::size_t count_dispensable(Files files, std::size_t count, Keyring* keyring) {
  if (count == 0) return 0;
  std::size_t whole = files.size() - 1;
  while (whole > 0 && !has_whole_head(*files[whole], keyring)) --whole;
  count = std::min(count, whole);
  if (count == 0) return 0;
  const std::size_t start = start_of_span(files, count, keyring, Growth::none);
  for (; count > start; --count) {
    report(Severity::warning, cat(files[count - 1]->name, " stays, since a transaction spans its end"));
  }
  return count;
}

}  // namespace binvault::binlog::history
