#include "binlog/read/cursor.h"

#include "base/cat.h"
#include "binlog/format/control_events.h"
#include "binlog/history/chain.h"
#include "binlog/history/manifest_checks.h"
#include "binlog/history/reset_detector.h"
#include "binlog/scan/scan_after_damage.h"

namespace binvault::binlog {

Cursor::Cursor(Catalog& catalog, FileRef file, ReadMode mode, DamageHandler on_damage)
    : catalog_(catalog), mode_(mode), on_damage_(std::move(on_damage)) {
  if (!on_damage_ || !open_next(file)) open(std::move(file));
  if (!lost_.empty()) on_damage_(Error(ErrorCode::not_found, cat(lost_, " is missing or cannot be read")));
}

void Cursor::open(FileRef file) {
  const Logger::Scope scope(catalog_.logger());
  Extent extent = catalog_.extent(*file);
  Scanner scanner(LogFile::open(*file, catalog_.keyring()));
  const auto unproven = history::judge_assurance(*file, scanner.file(), extent.next == nullptr, catalog_.assurance());
  if (unproven) throw unproven->to_error();
  if (mode_ == ReadMode::seeking) scanner.file().use_excerpts();
  scanner.set_limit(extent.limit);
  if (scanner.next() == nullptr) throw scanner.fault()->to_error(file->name);
  scanner.seek(first_event_offset);

  if (!scanner.relay() || (file_ && !history::are_neighbours(*file_, *file))) tracker_ = {};
  given_up_ = false;
  scanner_ = std::move(scanner);
  blocks_.reset();
  scanner_->read_ahead();
  extent_ = std::move(extent);
  file_ = std::move(file);
}

/// Opens `file`, or else the first later file that exists. False if there is none.
bool Cursor::open_next(FileRef file) {
  std::string lost;
  for (; file != nullptr; file = catalog_.extent(*file).next) {
    try {
      open(file);
      lost_ = std::move(lost);
      return true;
    } catch (const Error& error) {
      const bool followed = catalog_.extent(*file).next != nullptr;
      const bool missing = error.code() == ErrorCode::not_found;
      if (on_damage_ ? !missing && error.code() != ErrorCode::damaged : !missing || !followed) throw;
      if (!missing || !followed) on_damage_(error);
      if (lost.empty()) lost = file->name;
    }
  }
  return false;
}

const Event* Cursor::next_in_any_file() {
  const Logger::Scope scope(catalog_.logger());
  for (;;) {
    // Learn of a next file before the last read of this one, or events written in between would be skipped.
    extent_ = catalog_.extent(*file_);
    if (!given_up_) {
      scanner_->set_limit(extent_.limit);
      if (const Event* event = scanner_->next()) return event;
      if (extent_.watched && follow_replacement()) continue;
      if (const std::optional<Fault> fault = fault_at_end()) {
        skip_damage(fault->to_error(file_->name));
        continue;
      }
    }
    return extent_.next != nullptr && open_next(extent_.next) ? scanner_->next() : nullptr;
  }
}

/// True if the file has been replaced by a copy, which may have more.
bool Cursor::follow_replacement() {
  auto fate = history::Replacement::of(*file_, scanner_->file(), offset(), catalog_.keyring());
  // The file may have been closed and purged just now.
  if (fate.gone && extent_.next == nullptr) {
    if (catalog_.extent(*file_).next != nullptr) return true;
    fate.replaced = history::vanished(*file_);
  }
  if (fate.replaced) throw fate.replaced->to_error();
  if (!fate.successor) return false;
  const auto unproven =
      history::judge_assurance(*file_, *fate.successor, extent_.next == nullptr, catalog_.assurance());
  if (unproven) throw unproven->to_error();
  scanner_->replace_file(std::move(*fate.successor));
  blocks_.reset();
  return true;
}

std::optional<Fault> Cursor::fault_at_end() {
  const bool may_be_torn = !extent_.vouched && extent_.next == nullptr && (scanner_->in_use() || relay());
  if (const std::optional<Fault> fault = scanner_->fault()) {
    return may_be_torn ? history::judge_tail(*scanner_, *fault) : fault;
  }
  if (extent_.limit != Scanner::no_limit && offset() < extent_.limit) {
    return Fault{offset(), "it was cut short while it was in use"};
  }
  if (tracker_.in_transaction() && !relay() && !scanner_->in_use()) {
    return Fault{offset(), "it ends inside a transaction"};
  }
  return !may_be_torn && previous_gtids_are_due() ? std::optional(Fault::headless(offset())) : std::nullopt;
}

void Cursor::skip_damage(const Error& error) {
  if (!on_damage_) throw Error(error);
  on_damage_(error);
  tracker_ = {};
  tracker_.step(
      restamp_format_description(format_description(), {.flags = relay() ? Event::relay_flag : std::uint16_t{0}}, 0));
  if (!log_file().manifest()) {
    given_up_ = !seek_next_transaction(*scanner_);
  } else if (BlockIndex later(log_file().manifest()); const IndexBlock* next = later.from(offset() + 1)) {
    scanner_->seek(next->start);
  } else {
    given_up_ = true;
  }
}

bool Cursor::previous_gtids_are_due() const {
  const Event format = format_description();
  return offset() == first_event_offset + format.bytes().size() && !may_end_with(format);
}

const Event* Cursor::reject(const Event& event, const Error& error) {
  scanner_->seek(offset() - event.bytes().size());  // So that a second try fails too.
  skip_damage(Fault{offset(), error.what()}.to_error(file_->name));
  if (given_up_) scanner_->seek(scanner_->file().size());
  return next();
}

const Event& Cursor::next_before(std::uint64_t target) {
  const FileRef file = file_;
  const std::uint64_t end = offset();
  const Event* event = next();
  if (event == nullptr || file_ != file) {
    throw Error(ErrorCode::not_found, cat(file->name, " has no position ", target, ": it ends at ", end));
  }
  if (offset() > target) {
    throw Error(ErrorCode::not_found, cat("no event begins at position ", target, " of ", file->name),
                cat("the nearest begin at ", end, " and ", offset()));
  }
  return *event;
}

void Cursor::move_to(const Cursor& other) {
  if (file_->name != other.file_->name) open(other.file_);
  extent_ = other.extent_;
  scanner_->move_to(*other.scanner_);
  tracker_ = other.tracker_;
}

}  // namespace binvault::binlog
