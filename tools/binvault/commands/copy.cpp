// `encrypt` and `decrypt`.

#include "commands/commands.h"
#include "framework/interrupt.h"
#include "options/assurance.h"
#include "options/destination.h"
#include "options/keyring_access.h"
#include "output/console.h"
#include "output/terminal.h"

namespace binvault::tool {
namespace {

Exit run_encrypt(const Arguments& arguments) {
  const std::string& directory = arguments.options.at("output");
  protect_inputs_in(arguments, find_logs(arguments.path()), directory);
  const auto keyring = required_keyring(arguments);
  const auto other = arguments.get("source-keyring");
  const auto source = other ? unlock_source(arguments, *other, "source-passphrase-file").keyring : keyring;
  const DeferInterrupts defer;
  const Report report = encrypt_to(arguments.path(), directory, *keyring, copy_options(arguments, source.get()));
  print(summarise_copy("Encrypted", report, directory));
  for (const FileReport& file : report.files) {
    if (file.status != FileStatus::in_use && file.status != FileStatus::torn_tail) continue;
    warn(file.name + " is in use; if it grows, copy it again with --force");
  }
  remind_of_backup(*keyring);
  return explain(report);
}

Exit decrypt_into_directory(const Arguments& arguments, const std::vector<LogSet>& logs) {
  const auto directory = arguments.get("output");
  if (!directory) {
    throw UsageError(arguments.path().string() + " is a set of logs, so it needs -o DIR",
                     "`binvault extract` sends a whole set to stdout, as one log");
  }
  protect_inputs_in(arguments, logs, *directory);
  const auto keyring = optional_keyring(arguments);
  const DeferInterrupts defer;
  const Report report = decrypt_to(arguments.path(), *directory, copy_options(arguments, keyring.get()));
  print(summarise_copy("Decrypted", report, *directory));
  return explain(report);
}

Exit run_decrypt(const Arguments& arguments) {
  const std::vector<LogSet> logs = find_logs(arguments.path());
  const std::string output = arguments.get("output").value_or("-");
  const bool one_file = logs.front().files.front().lexically_normal() == arguments.path().lexically_normal();
  if (!one_file || output.ends_with('/') || (output != "-" && std::filesystem::is_directory(output))) {
    return decrypt_into_directory(arguments, logs);
  }
  const auto keyring = optional_keyring(arguments);
  Report report;
  write_plain_log(arguments, logs, [&](const ByteSink& sink) {
    report = decrypt(arguments.path(), keyring.get(), sink, progress_bar(), assurance_from(arguments));
  });
  return explain(report);
}

}  // namespace

Command encrypt_command() {
  return {"encrypt",
          "Copy logs into a directory, encrypted under its master key.",
          "Names and plain bytes stay the same; each copy gets a new file password. The directory, its index, its "
          "auto.cnf and its master key are made if need be. The input may be plain or encrypted. With --force it "
          "updates an archive: files that are up to date are skipped, and one that its replacement does not continue "
          "is kept in DIR/.set-aside.",
          "binvault encrypt /var/lib/mysql -o archive --keyring keys.db \\\n    --source-keyring mysql-keyring.json",
          {"PATH", Operand::Count::one},
          with_keyring_options(
              with_assurance_options({{"output", "DIR", "The directory to write.", true},
                                      {"source-keyring", "FILE", "Opens the input, if the keyring does not."},
                                      {"source-passphrase-file", "FILE", "Holds its passphrase, if that is another."},
                                      force_option(),
                                      recheck_option()})),
          run_encrypt};
}

Command decrypt_command() {
  return {"decrypt",
          "Write plain copies of logs, byte for byte.",
          "One file goes to stdout or to the file OUT. A set goes into the directory OUT, with an index. Damaged "
          "events are copied as they are, and reported.",
          "binvault decrypt binlog.000002 --keyring keyring.json | mysqlbinlog -",
          {"PATH", Operand::Count::one},
          with_keyring_options(with_assurance_options(
              {{"output", "OUT", "The file or directory to write."}, force_option(), recheck_option()})),
          run_decrypt};
}

}  // namespace binvault::tool
