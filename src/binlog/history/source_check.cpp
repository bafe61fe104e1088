#include "binlog/history/source_check.h"

#include "base/cat.h"
#include "base/text.h"
#include "binlog/format/event_layout.h"
#include "binlog/format/gtid_event.h"
#include "binlog/format/query_event.h"
#include "binlog/history/relay_spans.h"
#include "binlog/scan/file_head.h"
#include "binlog/scan/summary.h"

namespace binvault::binlog::history {

void Fingerprint::add(const Event& event) {
  if (!is_gtid_event(event.type())) return add_content(event);
  const GtidFields fields = GtidFields::decode(event);
  *this = {};
  committed_ = fields.commit_time.value_or(0);
  first_committed_ = fields.original_commit_time.value_or(committed_);
  server_id_ = event.server_id();
}

/// Leaves out what each server that logs a transaction makes up anew: table ids, thread ids, XIDs.
void Fingerprint::add_content(const Event& event) {
  constexpr std::size_t table_id_and_flags = 8;
  const EventType type = event.type();
  Bytes content = event.body();
  if (type == EventType::query) {
    const std::string_view sql = Statement::decode(event).sql;
    if (sql == "BEGIN" || sql == "COMMIT") return;
    content = to_bytes(sql);
  } else if (type >= EventType::write_rows && type <= EventType::delete_rows) {
    content = content.subspan(std::min(content.size(), table_id_and_flags));
  } else if (type != EventType::transaction_payload) {
    return;
  }
  if (!time_) time_ = event.timestamp();
  checksum_ = crc32(content, checksum_);
}

bool Fingerprint::matches(const Fingerprint& sent, std::uint32_t source_id) const noexcept {
  if (first_committed_ != 0 && sent.first_committed_ != 0) {
    // A replica may log other row images, or compress them. A server's own entry in its log never changes.
    return first_committed_ == sent.first_committed_ && (committed_ != sent.committed_ || checksum_ == sent.checksum_);
  }
  return server_id_ == sent.server_id_ && time_ == sent.time_ &&
         (server_id_ != source_id || checksum_ == sent.checksum_);
}

std::optional<CheckedTransaction> CheckedTransaction::last_of(Files files, const GtidSet& among, Keyring* keyring) {
  // The last transaction of `among` is in the newest file whose previous GTIDs lack part of `among`.
  std::size_t place = files.size();
  while (place-- > 0) {
    const auto head =
        FileHead::read_or_skip(Unreadable::missing | Unreadable::damaged | Unreadable::no_key, *files[place], keyring);
    if (head && !head->previous.value_or(GtidSet{}).contains(among)) break;
  }
  if (place >= files.size()) return std::nullopt;

  // The last transaction ends one of the ranges, or is near such an end, so only those get a fingerprint.
  GtidSet candidates;
  const GtidSet before = FileHead::read(*files[place], keyring).previous.value_or(GtidSet{});
  for (const GtidRange& range : among.without(before).ranges()) candidates.add(Gtid{range.uuid, range.last, range.tag});
  std::optional<CheckedTransaction> last;
  static_cast<void>(tolerate(Unreadable::missing | Unreadable::damaged | Unreadable::no_key, [&] {
    TransactionTracker tracker;
    std::optional<CheckedTransaction> open;
    for (std::size_t at = start_of_span(files, place, keyring, Growth::none); at <= place; ++at) {
      Scanner scanner(LogFile::open(*files[at], keyring));
      BlockIndex blocks(scanner.file().fitting_manifest());
      scanner.read_ahead();
      while (const Event* event = scanner.next()) {
        const Boundary boundary = tracker.step(*event);
        if (boundary == Boundary::begins) open.reset();
        if (boundary == Boundary::begins && tracker.gtid() && candidates.contains(*tracker.gtid())) {
          open = CheckedTransaction{*tracker.gtid(), {}};
        }
        if (open && boundary != Boundary::outside) open->fingerprint.add(*event);
        if (open && boundary == Boundary::ends) last = std::exchange(open, std::nullopt);
        while (const IndexBlock* block = tracker.in_transaction() ? nullptr : blocks.at(scanner.offset())) {
          if (!block->gtids.intersection(candidates).empty()) break;
          scanner.seek(block->end);
        }
      }
    }
    return true;
  }));
  return last;
}

std::optional<Break> CheckedTransaction::judge(const Fingerprint& sent, std::uint32_t source_id) const {
  if (fingerprint.matches(sent, source_id)) return std::nullopt;
  return Break{.kind = Break::Kind::other_history,
               .cause = cat("the source's transaction ", gtid.to_string(),
                            " is not the one that this log has under that GTID, so it was reset or restored")};
}

std::optional<Break> judge_kinship(const GtidSet& source, const GtidSet& replica) {
  if (!source.intersection(replica).empty()) return std::nullopt;
  return Break{.kind = Break::Kind::other_history,
               .cause = "it has none of this log's transactions, so it is not of this log's history",
               .hint = "check the address; a server with another history needs an empty directory"};
}

std::optional<Break> judge_own_gtids(const Uuid& server, const GtidSet& has, const GtidSet& replica) {
  const GtidSet lost = replica.of(server).without(has);
  if (lost.empty()) return std::nullopt;
  return Break{.kind = Break::Kind::other_history,
               .cause = cat("the source no longer has its own transactions ", printable(lost.to_string(), 4096),
                            ", so it was reset or restored")};
}

}  // namespace binvault::binlog::history
