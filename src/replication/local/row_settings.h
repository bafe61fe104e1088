#pragma once

#include <cstdint>
#include <mutex>
#include <string>

#include "binlog/storage/stored_file.h"
#include "binvault/reader.h"

namespace binvault::replication {

/// The values of `binlog_format`, `binlog_row_image` and `binlog_row_metadata`. Each is empty if it is not known.
struct RowSettings {
  std::string format{};
  std::string image{};
  std::string metadata{};
};

/// Infers the settings from the newest file that changes any rows. It reads each event once. Any thread may call.
class RowSettingsDetector {
 public:
  [[nodiscard]] RowSettings of(const LogView& logs);

 private:
  /// What one file has, up to an offset.
  struct Seen {
    std::string file{};
    std::uint64_t offset = 0;
    bool statements = false;
    bool rows = false;
    bool partial_images = false;
    bool column_names = false;  // In the last table map.

    [[nodiscard]] bool tells() const noexcept { return statements || rows; }
  };

  static void read_on(Seen& seen, const binlog::StoredFile& file, std::uint64_t limit, Keyring* keyring);

  std::mutex mutex_;
  Seen newest_;
  Seen telling_;  // The newest file that changes rows.
};

}  // namespace binvault::replication
