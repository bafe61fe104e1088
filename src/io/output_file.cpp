#include "binvault/output_file.h"

#include "base/cat.h"
#include "binvault/error.h"
#include "io/files.h"

namespace binvault {

struct OutputFile::State {
  io::Path path;
  Overwrite overwrite;
  bool direct = false;
  std::unique_ptr<io::File> file{};
  std::uint64_t size = 0;
};

OutputFile::OutputFile(const std::filesystem::path& path, Overwrite overwrite)
    : state_(std::make_unique<State>(State{path, overwrite})) {
  const auto status = io::fs().status(path);
  state_->direct = status && status->kind == io::Status::Kind::other;
  if (status && status->kind == io::Status::Kind::directory) {
    throw Error(ErrorCode::exists, cat(path, " is a directory"), "name a file for the output");
  }
  if (status && !state_->direct) {
    if (overwrite == Overwrite::no) throw Error(ErrorCode::exists, cat(path, " exists"), "--force replaces it");
    if (io::peek(path, io::sqlite_magic.size()) == io::sqlite_magic) {
      throw Error(ErrorCode::exists, cat(path, " is a keyring or another database, and is never overwritten"));
    }
    // Replace what a link points to, not the link: it may be /dev/stdout.
    std::error_code not_on_disk;
    if (std::filesystem::is_symlink(path, not_on_disk)) state_->path = std::filesystem::canonical(path, not_on_disk);
  }
  state_->file = state_->direct ? io::fs().open(path, io::Access::write) : io::fs().create_pending(state_->path);
}

OutputFile::OutputFile(OutputFile&&) noexcept = default;
OutputFile& OutputFile::operator=(OutputFile&&) noexcept = default;
OutputFile::~OutputFile() = default;

void OutputFile::write(Bytes bytes) {
  state_->file->write(io::FileOffset{state_->size}, bytes);
  state_->size += bytes.size();
}

void OutputFile::commit() {
  if (!state_->direct) io::publish_durably(*state_->file, state_->path, state_->overwrite);
}

}  // namespace binvault
