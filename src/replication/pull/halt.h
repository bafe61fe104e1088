#pragma once

// A permanent stop of pulling, because the source does not continue the log. It is recorded in the directory, so that a
// restart cannot hide it. docs/formats.md has the record's layout.

#include <filesystem>
#include <optional>
#include <string>

#include "binvault/bytes.h"
#include "binvault/error.h"

namespace binvault::replication {

class Halt : public Error {
 public:
  /// Each of these factory functions makes a halt whose hint tells the user how to go on.
  [[nodiscard]] static Halt other_history(const std::string& cause);
  [[nodiscard]] static Halt anonymous_transaction(const std::string& cause);

  /// Nothing if pulling into the directory has not stopped for good. A record that is damaged still counts.
  [[nodiscard]] static std::optional<Halt> load(const std::filesystem::path& directory);
  /// Throws `unsupported` for a later version.
  [[nodiscard]] static Halt decode(Bytes record, const std::string& name);
  /// Atomic and durable.
  void save(const std::filesystem::path& directory) const;
  static void clear(const std::filesystem::path& directory);

 private:
  Halt(const std::string& cause, std::string way_on) : Error(ErrorCode::gtids_missing, cause, std::move(way_on)) {}
};

}  // namespace binvault::replication
