#pragma once

// An archive's objects as files.

#include "archive/read/archive.h"

namespace binvault::archive {

/// A file in an archive, which refuses every change.
class ReadOnlyFile : public io::File {
 public:
  void write(io::FileOffset /*offset*/, Bytes /*bytes*/) final { refuse(); }
  void truncate(io::FileOffset /*size*/) final { refuse(); }
  void publish(Overwrite /*overwrite*/) final { refuse(); }
  void sync() final {}
  void forget_cache() final {}
  void start_writeback(io::FileOffset /*offset*/, std::uint64_t /*size*/) final {}
  void set_modified(std::chrono::sys_time<std::chrono::nanoseconds> /*time*/) final {}
  void inherit_access(const io::Path& /*model*/) final {}

 private:
  [[noreturn]] static void refuse() { throw Error(ErrorCode::invalid_argument, "an archive's file cannot be changed"); }
};

[[nodiscard]] io::Status status_of(const Object& object);
/// Of a file that is in pieces.
[[nodiscard]] io::Status status_of(const std::string& name, const Generation& generation);

/// Opens a closed log or a manifest. The file fetches further ahead the longer it is read in order.
[[nodiscard]] std::unique_ptr<io::File> open_object(std::shared_ptr<Archive> archive, const Object& object);

/// Opens a file that grows with its pieces. If they go while it is open, it reads the same bytes from the closed file.
/// Null if the first piece has gone already.
[[nodiscard]] std::unique_ptr<io::File> open_pieces(std::shared_ptr<Archive> archive, const ArchivedFile& file);

}  // namespace binvault::archive
