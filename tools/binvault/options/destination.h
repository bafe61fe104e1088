#pragma once

// `--output` and `--force`: where a command's bytes go, and what it may replace.

#include "binvault/files.h"
#include "binvault/maintenance.h"
#include "framework/command.h"

namespace binvault::tool {

[[nodiscard]] Option force_option();
[[nodiscard]] Overwrite overwrite_from(const Arguments& arguments);
/// `--recheck`, for a copy into a directory.
[[nodiscard]] Option recheck_option();
[[nodiscard]] CopyOptions copy_options(const Arguments& arguments, Keyring* source_keyring);
/// Such as "Encrypted 2 files into archive; 9 were up to date."
[[nodiscard]] std::string summarise_copy(const std::string& verb, const Report& report, const std::string& directory);

/// Throws `UsageError` if `output` is, under any name, one of `logs`, their index, a keyring or a passphrase file.
void protect_inputs(const Arguments& arguments, const std::vector<LogSet>& logs, const std::filesystem::path& output);
/// `protect_inputs` for every file that copying `logs` into `directory` would write.
void protect_inputs_in(const Arguments& arguments, const std::vector<LogSet>& logs,
                       const std::filesystem::path& directory);

/// False where `--output` is stdout, a pipe or a device, whose reader sees each byte at once.
[[nodiscard]] bool writes_whole_or_nothing(const Arguments& arguments);
/// Runs `produce` with a sink for the `--output` file, which appears only if `produce` returns, or for stdout,
/// which may not be a terminal.
void write_plain_log(const Arguments& arguments, const std::vector<LogSet>& logs,
                     const std::function<void(const ByteSink&)>& produce);

/// `--force` for the commands that change a directory at rest.
[[nodiscard]] inline Option unseen_writer_option() {
  return {"force", "", "Go on though a last file looks in use, where its writer could not be seen."};
}

[[nodiscard]] inline Force force_from(const Arguments& arguments) {
  return arguments.has("force") ? Force::yes : Force::no;
}

}  // namespace binvault::tool
