// Small files of our own that belong to one log, such as the record of a fork. docs/formats.md has the layout.
//
// A record is sealed under its log's file password. So a key rotation need not touch it, it needs no key that its log
// does not, and it goes wherever its log goes: into a copy, into an archive, or away in a purge.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "binlog/storage/log_file.h"

namespace binvault::binlog {

inline constexpr std::string_view records_folder = "records";
inline constexpr std::size_t max_record_size = 256U << 20;

/// A record lies at `records/KIND/LOG.NUMBER-MARK`, in a directory and in an archive alike. It never changes.
struct RecordName {
  std::string kind{};  ///< Lower-case letters.
  std::string log{};
  std::uint64_t number = 0;  ///< Tells a log's records of one kind apart, and orders them. It is the owner's to choose.
  std::string mark{};        ///< Stands for the log's password, since a mirror's restart gives a log another.

  /// Reads what `path` gives. Nothing for any other text.
  [[nodiscard]] static std::optional<RecordName> parse(std::string_view path);
  /// Below the storage's root.
  [[nodiscard]] std::string path() const;
  /// Whether the record was made for this log under its present password.
  [[nodiscard]] bool belongs_to(const LogFile& file) const;

  auto operator<=>(const RecordName&) const = default;
};

/// `RecordName::mark` for the log whose own link this is.
[[nodiscard]] std::string record_mark(const ManifestLink& own);

/// Finds the records of many logs with one listing of each storage, made when it is first needed.
class RecordIndex {
 public:
  /// The records that bear this log's name, sorted. Some may be of a password that is gone.
  [[nodiscard]] std::vector<RecordName> of(const StoredFile& log);

 private:
  std::map<io::Path, std::multimap<std::string, RecordName>> by_root_;
};

/// A plain log has no password, so its records are checked against damage, and are neither secret nor authenticated.
[[nodiscard]] Buffer seal_record(const RecordName& name, Bytes content, const Secret& password);
/// Throws `damaged` unless the bytes are that very record, and `unsupported` for a later version.
[[nodiscard]] Buffer unseal_record(const RecordName& name, Bytes sealed, const Secret& password);

/// The content of a record that `belongs_to` the log, from the log's storage. Throws `not_found` if it has gone.
[[nodiscard]] Buffer load_record(const LogFile& log, const RecordName& name);

/// Throws `damaged` or `unsupported` if one of `names` belongs to the log, and is not the record that it should be.
void check_records(const LogFile& log, const std::vector<RecordName>& names);

// The rest changes a local directory, whose lock the caller holds.

/// Atomic and durable. It takes the place of a record of the same name. The log may still be waiting for its name.
RecordName save_record(const LogFile& log, std::string kind, std::uint64_t number, Bytes content);
/// Gives a copy of a log those of the log's records `names` that it lacks, sealed anew. `had` are the records that
/// bear the copy's name. Returns the copy's names for all that it now has of them. A damaged one gets a warning.
/// Call it before a new copy takes its name.
std::vector<RecordName> copy_records(const LogFile& log, const std::vector<RecordName>& names, const LogFile& copy,
                                     const std::vector<RecordName>& had = {});
/// Once a copy has its name: of the records `had`, removes those that `copied` outdates, and sets aside the rest of
/// those that were made for another file.
void retire_records(const LogFile& copy, const std::vector<RecordName>& had, const std::vector<RecordName>& copied);
/// Moves a record into a hidden folder beside it.
void set_record_aside(const io::Path& directory, const RecordName& name);
void remove_record(const io::Path& directory, const RecordName& name);
/// Removes the records of these logs, which are gone.
void remove_records(const io::Path& directory, const std::vector<std::string>& logs);
/// For a writer that is about to begin `first`. Removes the records of that and later numbers whose logs are gone.
void remove_records_from(const io::Path& directory, const LogName& first);
/// Removes the folders for records that are empty.
void remove_record_folders(const io::Path& directory);

}  // namespace binvault::binlog
