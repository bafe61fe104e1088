#include "binlog/maintenance/directory_lock.h"

#include <algorithm>

#include "base/cat.h"
#include "binlog/scan/file_scan.h"
#include "io/files.h"

namespace binvault::binlog {
namespace {

constexpr std::chrono::minutes fresh_for{10};

bool may_be_in_use(const io::Path& path, Keyring* keyring) try {
  Scanner scanner(LogFile::open(path, keyring));
  if (scanner.next() == nullptr) return true;
  if (!scanner.relay()) return scanner.in_use();
  // A relay log has no in-use flag, so only its last event shows whether it was closed.
  return FileScan::run(scanner.file().twin()).unfinished();
} catch (const Error& error) {
  if (error.code() == ErrorCode::io) throw;
  return true;  // A writer may be half-way through the first events, or have a key that this process lacks.
}

void check_looks_idle(const FoundSet& set, Keyring* keyring) {
  if (set.entries.empty()) return;
  const io::Path last = set.paths().back();
  const auto status = io::fs().status(last);
  if (!status || status->modified + fresh_for < std::chrono::system_clock::now()) return;
  if (!may_be_in_use(last, keyring)) return;
  throw Error(ErrorCode::locked,
              cat(last, " was written in the last ", fresh_for.count(),
                  " minutes and may be in use, and a process that writes to it could not be seen from here"),
              "if no server is using it, run this command, or `binvault recover`, with --force");
}

}  // namespace

std::unique_ptr<io::Guard> lock_log_directory(const io::Path& directory, Keyring* keyring, Force force) {
  auto lock = io::fs().lock_directory(directory);
  check_no_writer(directory, keyring, force);
  return lock;
}

void check_no_writer(const io::Path& directory, Keyring* keyring, Force force) {
  const std::vector<FoundSet> sets = sets_in(directory);
  std::vector<io::Path> files;
  for (const FoundSet& set : sets) {
    if (set.has_index) files.push_back(set.index_path);
    std::ranges::copy(set.paths(), std::back_inserter(files));
    for (const std::string& name : set.unindexed) files.push_back(directory / name);
  }
  const io::OtherWriter writer = io::fs().find_writer(directory, files);
  if (writer.sight == io::OtherWriter::Sight::seen) io::refuse_beside(writer);
  if (writer.sight == io::OtherWriter::Sight::none || force == Force::yes) return;
  for (const FoundSet& set : sets) check_looks_idle(set, keyring);
}

void check_logs_beside_index(const FoundSet& set) {
  if (set.entries.empty()) return;
  const io::Path last = set.paths().back();
  if (last.parent_path() == (set.directory / set.entries.back().name).parent_path()) return;
  throw Error(ErrorCode::invalid_argument, cat(set.index_path, " is kept apart from its logs in ", last.parent_path(),
                                               ", and binvault changes nothing elsewhere"));
}

}  // namespace binvault::binlog
