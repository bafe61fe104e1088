#include "changes/read/transaction_source.h"

#include <charconv>

#include "base/cat.h"

namespace binvault::changes {

TransactionSource::TransactionSource(const LogView& logs, const Selection& selection, bool follow,
                                     const binlog::Warn& warn, const Progress& progress) {
  // Also a follower begins with the check that the logs cover its selection.
  Selection checked = selection;
  if (follow) checked.on_abandoned = [](const GtidSet&) {};
  reader_ = std::make_unique<binlog::TransactionReader>(
      logs, checked,
      binlog::TransactionReader::Options{
          .warn = warn, .progress = progress, .only_tallies = true, .tables_only_skip_blocks = true});
  if (!follow) return;
  reader_.reset();
  Selection all_tables = selection;
  all_tables.tables.clear();
  follower_ = std::make_unique<Reader>(logs.read(all_tables));
}

bool TransactionSource::begins() const noexcept {
  if (!follower_) return reader_->begins();
  return follower_->boundary() == Boundary::begins || follower_->boundary() == Boundary::whole;
}

const Event* TransactionSource::follow() {
  while (const Event* event = follower_->next()) {
    if (event->type() == EventType::incident) {
      throw binlog::history::incident_at(follower_->file(), follower_->offset(), *event).to_error();
    }
    const Boundary boundary = follower_->boundary();
    if (boundary == Boundary::outside) continue;
    if (begins()) {
      start_ = {follower_->file(), follower_->offset()};
    } else if (!open_) {
      throw Error(ErrorCode::invalid_argument,
                  cat("position ", follower_->offset(), " of ", follower_->file(), " is inside a transaction"));
    }
    open_ = boundary == Boundary::begins || boundary == Boundary::inside;
    return event;
  }
  return nullptr;
}

std::uint32_t TransactionSource::server_version() {
  const Bytes description = (follower_ ? follower_->format_description() : reader_->format_description()).bytes();
  if (to_text(description) == description_) return version_;
  const std::string text = FormatDescription::decode(description).server_version;
  description_ = to_text(description);
  version_ = 0;
  const char* at = text.data();
  const char* const end = at + text.size();
  for (int part = 0; part < 3; ++part) {
    std::uint32_t number = 0;
    at = std::from_chars(at + (part > 0 && at < end ? 1 : 0), end, number).ptr;
    version_ = version_ * 100 + std::min(number, 99U);
  }
  return version_;
}

}  // namespace binvault::changes
