#include "binlog/read/cursor.h"

#include "base/cat.h"
#include "binlog/events/control.h"
#include "binlog/scan/aftermath.h"

namespace binvault::binlog {

Cursor::Cursor(Catalog& catalog, FileRef file) : catalog_(catalog) { open(std::move(file)); }

void Cursor::open(FileRef file) {
  Extent extent = catalog_.extent(*file);
  Scanner scanner(LogFile::open(file->path, catalog_.keyring()));
  scanner.set_limit(extent.limit);
  if (scanner.next() == nullptr) throw scanner.fault()->to_error(file->name);
  scanner.seek(first_event_offset);

  if (!scanner.relay()) tracker_ = {};
  scanner_ = std::move(scanner);
  scanner_->read_ahead();
  extent_ = std::move(extent);
  file_ = std::move(file);
}

const Event* Cursor::next_in_any_file() {
  // Learn of a next file before the last read of this one, or events written in between would be skipped.
  extent_ = catalog_.extent(*file_);
  scanner_->set_limit(extent_.limit);
  scanner_->read_ahead();
  if (const Event* event = scanner_->next()) return event;
  check_end();
  if (extent_.next == nullptr) return nullptr;
  open(extent_.next);
  return scanner_->next();
}

void Cursor::check_end() {
  const bool may_be_torn = !extent_.vouched && extent_.next == nullptr && (scanner_->in_use() || relay());
  if (const std::optional<Fault> fault = scanner_->fault()) {
    if (!may_be_torn || !Aftermath::survey(*scanner_, *fault).torn()) throw fault->to_error(file_->name);
  } else if (extent_.limit != Scanner::no_limit && offset() < extent_.limit) {
    throw Fault{offset(), "it was cut short while it was in use"}.to_error(file_->name);
  } else if (tracker_.in_transaction() && !relay() && !scanner_->in_use()) {
    throw Fault{offset(), "it ends inside a transaction"}.to_error(file_->name);
  } else if (!may_be_torn && previous_gtids_are_due()) {
    throw Fault::headless(offset()).to_error(file_->name);
  }
}

bool Cursor::previous_gtids_are_due() const {
  const Bytes format = format_description().bytes();
  return offset() == first_event_offset + format.size() && needs_previous_gtids(FormatDescription::decode(format));
}

void Cursor::reject(const Event& event, const Error& error) {
  scanner_->seek(offset() - event.bytes().size());  // So that a second try fails too.
  throw Fault{offset(), error.what()}.to_error(file_->name);
}

void Cursor::skip_to(std::uint64_t target, const std::function<void(const Event&)>& passed) {
  const FileRef file = file_;
  while (offset() < target) {
    const std::uint64_t end = offset();
    const Event* event = next();
    if (event == nullptr || file_ != file) {
      throw Error(ErrorCode::not_found, cat(file->name, " has no position ", target, ": it ends at ", end));
    }
    if (offset() > target) {
      throw Error(ErrorCode::not_found, cat("no event begins at position ", target, " of ", file->name),
                  cat("the nearest begin at ", end, " and ", offset()));
    }
    passed(*event);
  }
}

void Cursor::move_to(const Cursor& other) {
  if (file_->name != other.file_->name) open(other.file_);
  extent_ = other.extent_;
  scanner_->move_to(*other.scanner_);
  tracker_ = other.tracker_;
}

}  // namespace binvault::binlog
