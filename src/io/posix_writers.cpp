// Who else has a file open for writing. The kernel's leases tell whether anyone has, whatever its user or container.
// /proc tells who, as far as this user may look.

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <map>
#include <set>
#include <thread>

#include "base/cat.h"
#include "base/text.h"
#include "io/posix.h"

namespace binvault::io {
namespace {

using Sight = OtherWriter::Sight;
using Identity = std::pair<std::uint64_t, std::uint64_t>;

/// InnoDB holds a lock on its system tablespace, which shows even from another host.
bool mysql_is_running_in(const Path& directory) {
  const Descriptor fd = open_descriptor(directory / "ibdata1", O_RDONLY | O_NONBLOCK);
  struct flock lock {};
  lock.l_type = F_RDLCK;
  return fd.valid() && ::fcntl(fd.get(), F_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
}

bool other_hosts_may_write(const Path& directory) {
  // NFS, SMB in three forms, FUSE, Ceph, 9P, AFS in two, OCFS2, GFS2, Lustre and GPFS.
  constexpr std::array<std::uint32_t, 13> shared{0x6969,     0x517B,     0xFF534D42, 0xFE534D42, 0x65735546,
                                                 0x00C36400, 0x01021997, 0x5346414F, 0x6B414653, 0x7461636F,
                                                 0x01161970, 0x0BD00BD0, 0x47504653};
  struct statfs info {};
  return ::statfs(directory.c_str(), &info) != 0 ||
         std::ranges::count(shared, static_cast<std::uint32_t>(info.f_type)) > 0;
}

/// A read lease is refused while anyone, this process included, has the file open for writing. Only the file's
/// owner and root may ask for one.
Sight try_lease(const Path& file) {
  const Descriptor fd = open_descriptor(file, O_RDONLY | O_NONBLOCK);
  if (!fd.valid()) return errno == ENOENT ? Sight::none : Sight::hidden;
  // A writer that comes just now raises a signal here. The usual one would end the process; this one is ignored.
  if (::fcntl(fd.get(), F_SETSIG, SIGURG) != 0) return Sight::hidden;
  if (::fcntl(fd.get(), F_SETLEASE, F_RDLCK) != 0) return errno == EAGAIN ? Sight::seen : Sight::hidden;
  ::fcntl(fd.get(), F_SETLEASE, F_UNLCK);  // A child that another thread has forked would keep it.
  return Sight::none;
}

/// The entries that can be listed. Errors are ignored: processes come and go, and most are not ours to look at.
std::vector<Path> entries_of(const Path& directory) {
  std::vector<Path> paths;
  std::error_code error;
  for (std::filesystem::directory_iterator entry(directory, error), end; !error && entry != end;
       entry.increment(error)) {
    paths.push_back(entry->path());
  }
  return paths;
}

std::set<Identity> files_written_by(const Path& process) {
  std::set<Identity> files;
  for (const Path& link : entries_of(process / "fd")) {
    struct stat mode {};
    struct statx file {};
    // The link's own mode shows how the file was opened. A dead network mount must not be waited for.
    if (::lstat(link.c_str(), &mode) == 0 && (mode.st_mode & S_IWUSR) != 0 &&
        ::statx(AT_FDCWD, link.c_str(), AT_STATX_DONT_SYNC, STATX_INO, &file) == 0) {
      files.emplace(makedev(file.stx_dev_major, file.stx_dev_minor), file.stx_ino);
    }
  }
  return files;
}

std::string name_of(const Path& process) {
  const Descriptor fd = open_descriptor(process / "comm", O_RDONLY);
  std::array<char, 32> name{};
  const ssize_t size = std::max<ssize_t>(::read(fd.get(), name.data(), name.size()), 0);
  return cat("process ", process.filename(), " (", printable(trim({name.data(), static_cast<std::size_t>(size)})), ')');
}

constexpr std::string_view unnamed = "another process";

OtherWriter look_for_writer(const Path& directory, const std::vector<Path>& files) {
  if (mysql_is_running_in(directory)) return {Sight::seen, directory, "a running MySQL"};

  const bool shared = other_hosts_may_write(directory);
  std::map<Identity, OtherWriter> suspects;
  for (const Path& file : files) {
    const Sight sight = shared ? Sight::hidden : try_lease(file);
    if (const auto status = sight == Sight::none ? std::nullopt : posix_status(file)) {
      suspects[status->identity] = {sight, file, std::string(unnamed)};
    }
  }
  if (suspects.empty()) return {};

  std::error_code no_proc;
  const Path self = "/proc" / std::filesystem::read_symlink("/proc/self", no_proc);
  for (const Path& process : entries_of("/proc")) {
    if (process == self || !parse_number(process.filename().native())) continue;
    for (const Identity& file : files_written_by(process)) {
      if (suspects.contains(file)) return {Sight::seen, suspects[file].file, name_of(process)};
    }
  }
  // A log that has failed in this process may still have its file open.
  for (const Identity& file : files_written_by(self)) suspects.erase(file);
  OtherWriter result;
  for (const auto& [identity, suspect] : suspects) {
    if (suspect.sight == Sight::seen && !no_proc) return suspect;
    result.sight = Sight::hidden;
  }
  return result;
}

}  // namespace

OtherWriter find_posix_writer(const Path& directory, const std::vector<Path>& files) {
  // A process that was killed leaves /proc a moment before its last thread lets go of its files.
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(2);
  for (;; std::this_thread::sleep_for(std::chrono::milliseconds(50))) {
    OtherWriter writer = look_for_writer(directory, files);
    if (writer.process != unnamed || std::chrono::steady_clock::now() > deadline) return writer;
  }
}

}  // namespace binvault::io
