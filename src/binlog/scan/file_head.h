#pragma once

#include <optional>

#include "binlog/storage/log_file.h"
#include "binlog/storage/tolerate.h"
#include "binvault/gtid.h"
#include "keyring/master_keys.h"

namespace binvault::binlog {

/// What the first events of a file say.
struct FileHead {
  /// Only a relay log can begin with the rest of a transaction.
  enum class Content { nothing, transaction, rest_of_transaction };

  bool relay = false;
  bool in_use = false;
  bool checksums = false;
  bool after_restart = false;  ///< Its server started with this file.
  std::uint32_t time = 0;
  std::optional<GtidSet> previous{};  ///< Nothing from a server without GTIDs.
  Content content = Content::nothing;

  // Of the first transaction, if the content begins with a sound start of one.
  std::optional<std::uint32_t> first_time{};
  std::optional<Gtid> first_gtid{};
  std::int64_t first_sequence = 0;  ///< Its logical clock, which MySQL starts at 1 in each file.

  ManifestLink own{};      ///< What the next file's manifest should record.
  ManifestLink follows{};  ///< What this file's manifest records of the previous file.

  [[nodiscard]] bool begins_anonymous() const noexcept { return first_time && !first_gtid; }
  /// Whether the file lacks even previous GTIDs, as after a server start that failed.
  [[nodiscard]] bool is_bare() const noexcept { return after_restart && !previous && content == Content::nothing; }

  /// Throws `damaged` if the file's own first events are not whole.
  [[nodiscard]] static FileHead read(const io::Path& path, Keyring* keyring);
  [[nodiscard]] static FileHead read(const LogFile& file);
  [[nodiscard]] static FileHead read(const StoredFile& file, Keyring* keyring);
  /// Nothing if the file is unreadable in one of the `expected` ways.
  [[nodiscard]] static std::optional<FileHead> read_or_skip(Unreadable expected, const StoredFile& file,
                                                            Keyring* keyring);
};

}  // namespace binvault::binlog
