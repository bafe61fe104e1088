// A SQLite VFS over the library's file system seam, without locks. It syncs where SQLite's own does.

#include <sqlite3.h>

#include <algorithm>
#include <cstring>

#include "binvault/error.h"
#include "support/simulated_disk.h"

namespace binvault::test {
namespace {

struct SeamFile : sqlite3_file {
  std::unique_ptr<io::File> file;
  io::Path new_in;  // The first sync of a new file covers this directory too.
};

SeamFile& seam_file(sqlite3_file* file) { return *static_cast<SeamFile*>(file); }
io::FileOffset file_offset(sqlite3_int64 offset) { return io::FileOffset{static_cast<std::uint64_t>(offset)}; }

int guarded(const std::function<int()>& action) {
  try {
    return action();
  } catch (const Error& error) {
    return std::strstr(error.what(), "No space") != nullptr ? SQLITE_FULL : SQLITE_IOERR;
  }
}

sqlite3_io_methods seam_methods() {
  sqlite3_io_methods methods{};
  methods.iVersion = 1;
  methods.xClose = [](sqlite3_file* file) {
    std::destroy_at(&seam_file(file));
    return SQLITE_OK;
  };
  methods.xRead = [](sqlite3_file* file, void* out, int size, sqlite3_int64 offset) {
    const MutableBytes bytes(static_cast<std::uint8_t*>(out), size);
    std::ranges::fill(bytes, 0);
    return guarded([&] {
      return seam_file(file).file->read(file_offset(offset), bytes) == bytes.size() ? SQLITE_OK
                                                                                    : SQLITE_IOERR_SHORT_READ;
    });
  };
  methods.xWrite = [](sqlite3_file* file, const void* in, int size, sqlite3_int64 offset) {
    return guarded([&] {
      seam_file(file).file->write(file_offset(offset), Bytes(static_cast<const std::uint8_t*>(in), size));
      return SQLITE_OK;
    });
  };
  methods.xTruncate = [](sqlite3_file* file, sqlite3_int64 size) {
    return guarded([&] {
      seam_file(file).file->truncate(file_offset(size));
      return SQLITE_OK;
    });
  };
  methods.xSync = [](sqlite3_file* file, int) {
    return guarded([&] {
      seam_file(file).file->sync();
      if (const io::Path directory = std::exchange(seam_file(file).new_in, {}); !directory.empty())
        io::fs().sync_directory(directory);
      return SQLITE_OK;
    });
  };
  methods.xFileSize = [](sqlite3_file* file, sqlite3_int64* size) {
    return guarded([&] {
      *size = static_cast<sqlite3_int64>(seam_file(file).file->status().size);
      return SQLITE_OK;
    });
  };
  methods.xLock = methods.xUnlock = [](sqlite3_file*, int) { return SQLITE_OK; };
  methods.xCheckReservedLock = [](sqlite3_file*, int* reserved) { return *reserved = SQLITE_OK; };
  methods.xFileControl = [](sqlite3_file*, int, void*) { return SQLITE_NOTFOUND; };
  methods.xSectorSize = [](sqlite3_file*) { return 512; };
  methods.xDeviceCharacteristics = [](sqlite3_file*) { return 0; };
  return methods;
}

int open_seam_file(sqlite3_vfs* /*vfs*/, const char* name, sqlite3_file* file, int flags, int* flags_out) {
  static const sqlite3_io_methods methods = seam_methods();
  file->pMethods = nullptr;
  if (flags_out != nullptr) *flags_out = flags;
  return guarded([&] {
    const io::Path path = name;
    const bool is_new = !io::fs().status(path);
    if (is_new && (flags & SQLITE_OPEN_CREATE) == 0) return SQLITE_CANTOPEN;
    if (is_new) io::fs().create_pending(path)->publish(Overwrite::no);
    auto opened = io::fs().open(path, io::Access::write);
    new (file) SeamFile{{&methods}, std::move(opened), (flags & SQLITE_OPEN_CREATE) != 0 ? path.parent_path() : ""};
    return SQLITE_OK;
  });
}

sqlite3_vfs seam_vfs() {
  sqlite3_vfs vfs = *sqlite3_vfs_find(nullptr);
  vfs.zName = "seam";
  vfs.szOsFile = sizeof(SeamFile);
  vfs.xOpen = open_seam_file;
  vfs.xDelete = [](sqlite3_vfs*, const char* name, int sync_directory) {
    return guarded([&] {
      io::fs().remove(name);
      if (sync_directory != 0) io::fs().sync_directory(io::Path(name).parent_path());
      return SQLITE_OK;
    });
  };
  vfs.xAccess = [](sqlite3_vfs*, const char* name, int, int* exists) {
    return guarded([&] {
      *exists = io::fs().status(name).value_or(io::Status{}).size > 0 ? 1 : 0;
      return SQLITE_OK;
    });
  };
  return vfs;
}

}  // namespace

void route_sqlite_through_seam(bool on) {
  static sqlite3_vfs* const own = sqlite3_vfs_find(nullptr);
  static sqlite3_vfs seam = seam_vfs();
  sqlite3_vfs_register(on ? &seam : own, 1);
}

}  // namespace binvault::test
