#include "replication/local/row_settings.h"

#include "binlog/format/rows_event.h"
#include "binlog/format/statement_effect.h"
#include "binlog/read/catalog.h"
#include "binlog/storage/tolerate.h"

namespace binvault::replication {

void RowSettingsDetector::read_on(Seen& seen, const binlog::StoredFile& file, std::uint64_t limit,
                                  Keyring* keyring) try {
  binlog::Scanner scanner(binlog::LogFile::open(file, keyring));
  if (seen.offset > scanner.file().size()) seen = {seen.file};  // The directory was reset.
  scanner.set_limit(limit);
  if (scanner.next() == nullptr) return;
  scanner.seek(std::max(seen.offset, scanner.offset()));

  const auto note_rows = [&seen](const binlog::rows::RowsEvent& rows) {
    seen.rows = true;
    if (!rows.table().unknown.empty()) return;
    seen.partial_images |= !rows.full();
    seen.column_names = rows.table().has_column_names;
  };
  const auto note_other = [&seen](const Event& event) {
    seen.statements |= binlog::rows::is_statement_event(event.type()) &&
                       binlog::rows::effect_of(binlog::Statement::decode(event)) == binlog::rows::Effect::changes_rows;
  };
  binlog::rows::Walker walker;
  TransactionTracker tracker;
  while (const Event* event = scanner.next()) {
    tracker.step(*event);
    walker.take(*event, note_rows, note_other);
    if (!tracker.in_transaction()) seen.offset = scanner.offset();
  }
} catch (const Error& error) {
  using enum binlog::Unreadable;  // The events before the failure count, and a dump of this file reports it.
  if (!binlog::is_one_of(missing | damaged | no_key, error)) throw;
}

RowSettings RowSettingsDetector::of(const LogView& logs) {
  constexpr std::uint64_t most_to_read = 1U << 30;  // Bytes, of files that change no rows.
  const std::lock_guard lock(mutex_);
  binlog::Catalog& catalog = *binlog::Catalog::of(logs);
  const std::vector<binlog::FileRef> files = catalog.files();
  const Seen before = newest_;
  std::uint64_t read = 0;
  for (auto file = files.rbegin(); file != files.rend() && read < most_to_read; ++file) {
    const bool known = (*file)->name == before.file;
    Seen seen = known ? before : Seen{(*file)->name};
    read_on(seen, **file, catalog.extent(**file).limit, catalog.keyring());
    read += seen.offset;
    if (file == files.rbegin()) newest_ = seen;
    if (seen.tells()) telling_ = seen;
    if (seen.tells() || known) break;
  }
  if (!telling_.rows) return {telling_.statements ? "STATEMENT" : ""};
  return {telling_.statements ? "MIXED" : "ROW", telling_.partial_images ? "MINIMAL" : "FULL",
          telling_.column_names ? "FULL" : "MINIMAL"};
}

}  // namespace binvault::replication
