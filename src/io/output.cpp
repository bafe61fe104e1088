#include "io/output.h"

#include "base/cat.h"
#include "base/text.h"
#include "binvault/diagnostics.h"
#include "io/files.h"
#include "io/set_aside.h"

namespace binvault {
namespace io {
namespace {

bool has_number(const Path& path) {
  const std::string ending = path.extension();
  return !ending.empty() && parse_number(ending.substr(1));
}

/// Only a set's own log is worth setting aside. A plain log with a name such as `replay.bin` is an earlier output.
bool is_stored_log(const Path& path) {
  const std::string start = peek(path, 4);
  const bool packed = start.starts_with("\x1F\x8B") || start == "\x28\xB5\x2F\xFD";
  return start == "\375bin" || (start == "\376bin" && has_number(path)) || (packed && has_number(path.stem()));
}

/// A file that is open for writing must not be replaced: its writer would go on in a file that has no name.
void check_not_in_use(const Path& path) {
  if (!is_stored_log(path) && path.extension() != ".index") return;
  const OtherWriter writer = fs().find_writer(parent_of(path), {path});
  if (writer.sight == OtherWriter::Sight::seen) refuse_beside(writer);
}

/// Whether the file is a keyring backup or a rotation record of ours, or one of MySQL's two keyrings.
bool looks_like_keys(const Path& path) {
  constexpr std::size_t first_entry = 4096;
  const std::string start = peek(path, first_entry);
  return start.starts_with("binvault ") || start.starts_with("Keyring file") ||
         (!start.starts_with("\376bin") && start.find("\"data_id\"") != std::string::npos);
}

}  // namespace

Output::Output(const Path& path, Overwrite overwrite) : path_(path), overwrite_(overwrite) {
  const auto status = fs().status(path);
  direct_ = status && status->kind == Status::Kind::other;
  if (status && status->kind == Status::Kind::directory) {
    throw Error(ErrorCode::exists, cat(path, " is a directory"), "name a file for the output");
  }
  if (status && !direct_) {
    if (overwrite == Overwrite::no) throw Error(ErrorCode::exists, cat(path, " exists"), "--force replaces it");
    if (peek(path, sqlite_magic.size()) == sqlite_magic) {
      throw Error(ErrorCode::exists, cat(path, " is a keyring or another database, and is never overwritten"));
    }
    // Replace what a link points to, not the link: it may be /dev/stdout.
    std::error_code not_on_disk;
    if (std::filesystem::is_symlink(path, not_on_disk)) path_ = std::filesystem::canonical(path, not_on_disk);
    check_not_in_use(path_);
  }
  file_ = direct_ ? fs().open(path, Access::write) : fs().create_pending(path_);
}

void Output::write(Bytes bytes) {
  file_->write(FileOffset{size_}, bytes);
  size_ += bytes.size();
}

void Output::commit(const KeyCheck& may_hold_other_keys) {
  if (direct_) return;
  if (overwrite_ == Overwrite::yes && io::exists(path_)) keep_old_file(may_hold_other_keys);
  publish_durably(*file_, path_, overwrite_);
}

void Output::keep_old_file(const KeyCheck& may_hold_other_keys) {
  const bool log = is_stored_log(path_);
  if (!log && !(may_hold_other_keys ? may_hold_other_keys(path_) : looks_like_keys(path_))) return;
  if (begins_with(*file_, *fs().open(path_, Access::read))) return;
  const Path kept = set_aside(path_, log ? Content::log : Content::keys, Disposal::unlinked);
  report(Severity::warning,
         log ? cat(path_, " was a log that its replacement does not continue, so it is kept as ", kept)
             : cat(path_, " may have held keys that its replacement lacks, so it is kept as ", kept,
                   "; if MySQL needs them, import that file and export again"));
}

}  // namespace io

struct OutputFile::State : io::Output {
  using Output::Output;
};

OutputFile::OutputFile(const std::filesystem::path& path, Overwrite overwrite)
    : state_(std::make_unique<State>(path, overwrite)) {}
OutputFile::OutputFile(OutputFile&&) noexcept = default;
OutputFile& OutputFile::operator=(OutputFile&&) noexcept = default;
OutputFile::~OutputFile() = default;

void OutputFile::write(Bytes bytes) { state_->write(bytes); }
void OutputFile::commit() { state_->commit(); }

}  // namespace binvault
