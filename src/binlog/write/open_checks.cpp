#include "binlog/write/open_checks.h"

#include <algorithm>

#include "base/cat.h"
#include "binlog/storage/log_name.h"
#include "binlog/storage/mirror_mark.h"
#include "io/files.h"

namespace binvault::binlog {
namespace {

std::string_view word_for(LogKind kind) { return kind == LogKind::binary ? "binary" : "relay"; }

RecoveredSet choose_set(const io::Path& directory, const std::vector<RecoveredSet>& sets, LogKind kind,
                        std::string name) {
  if (name.empty()) {
    const auto count = std::ranges::count(sets, kind, &RecoveredSet::kind);
    if (count > 1) {
      throw Error(ErrorCode::invalid_argument, cat(directory, " has ", count, " sets of ", word_for(kind), " logs"),
                  "give the base name of the one to write");
    }
    name = count == 1                ? std::ranges::find(sets, kind, &RecoveredSet::kind)->name
           : kind == LogKind::binary ? "binlog"
                                     : "relay";
  }
  const auto found = std::ranges::find(sets, name, &RecoveredSet::name);
  if (found == sets.end()) return {{name, directory, directory / cat(name, ".index")}, kind};
  if (found->kind.value_or(kind) != kind) {
    throw Error(ErrorCode::invalid_argument,
                cat(found->index_path, " lists ", word_for(*found->kind), " logs, not ", word_for(kind), " logs"));
  }
  return *found;
}

}  // namespace

Keyring& keyring_of(const LogOptions& options) {
  if (!options.keyring) {
    throw Error(ErrorCode::bad_keyring, "encryption needs a keyring, and none was given",
                "make one with `binvault keyring create`, or leave encryption off");
  }
  return *options.keyring;
}

/// Where other writers cannot be detected, binvault must still restart unattended after its own crash. MySQL keeps
/// `auto.cnf` beside `ibdata1`, so a directory with `auto.cnf` alone is binvault's, and is safe to force.
Force force_for_writer(const io::Path& directory) {
  return io::exists(directory / "auto.cnf") && !io::exists(directory / "ibdata1") ? Force::yes : Force::no;
}

void check_options(const LogOptions& options) {
  const auto refuse = [](const std::string& cause) { throw Error(ErrorCode::invalid_argument, cause); };
  if (!options.binary_log && !options.relay_log) refuse("a log needs a binary log, a relay log or both");
  if (options.rotate_key_at_startup && !options.encryption)
    refuse("the master key cannot rotate while encryption is off");
  if (options.mirror && (!options.binary_log || options.relay_log)) refuse("a mirror keeps only a binary log");
  if (options.server_id == 0) refuse("the server id must not be 0");
  for (const std::string& name : {options.binary_name, options.relay_name}) {
    if (!name.empty() && (!is_bare_name(name) || !LogName::parse(LogName{name, 1}.to_string()))) {
      refuse(cat("'", name, "' cannot be the base name of a log"));
    }
  }
  const io::Path& spill = options.spill_directory;
  if (!spill.empty() && io::fs().status(spill).value_or(io::Status{}).kind != io::Status::Kind::directory) {
    throw Error(ErrorCode::not_found, cat("the spill directory ", spill, " does not exist"));
  }
  if (options.encryption) static_cast<void>(keyring_of(options));
}

std::pair<RecoveredSet, RecoveredSet> choose_sets(const io::Path& directory, const std::vector<RecoveredSet>& sets,
                                                  const LogOptions& options) {
  auto binary = options.binary_log ? choose_set(directory, sets, LogKind::binary, options.binary_name) : RecoveredSet{};
  auto relay = options.relay_log ? choose_set(directory, sets, LogKind::relay, options.relay_name) : RecoveredSet{};
  if (binary.name == relay.name) throw Error(ErrorCode::invalid_argument, "binary and relay logs need different names");
  return {std::move(binary), std::move(relay)};
}

void check_mirror(const io::Path& directory, const LogOptions& options) {
  if (is_mirror(directory) ? !options.mirror : options.mirror && !sets_in(directory).empty()) {
    throw Error(ErrorCode::invalid_argument,
                cat(directory, options.mirror ? " has logs, and was not made as a mirror" : " was made as a mirror"),
                options.mirror ? "give a mirror an empty directory" : "open it with --log mirror");
  }
}

}  // namespace binvault::binlog
