// `archive push`, `pull` and `prune`.

#include <algorithm>

#include "commands/commands.h"
#include "commands/serve/process.h"
#include "framework/interrupt.h"
#include "options/archives.h"
#include "options/as_of.h"
#include "options/assurance.h"
#include "options/values.h"
#include "output/console.h"
#include "output/terminal.h"
#include "output/text.h"

namespace binvault::tool {
namespace {

Exit push_and_follow(archive::Archiver& archiver, const Arguments& arguments) {
  static_cast<void>(find_logs(arguments.path()));  // A wrong path is not worth waiting for.
  // Checks now that the archive accepts these logs. After a reset, no push would show that until a transaction came.
  archiver.check_refusals(std::chrono::seconds(2));
  start_server_log("info");
  const StopOnSignal stop;
  report(Severity::info, "archiving " + arguments.path().native() + " to " + *arguments.get("to"));
  if (archiver.follow(stop.token())) return Exit::done;
  const std::string cause = archiver.status().error;
  throw Error(ErrorCode::io, "the archive lacks some transactions" + (cause.empty() ? "" : ": " + cause));
}

Exit run_archive_push(const Arguments& arguments) {
  const std::string url = archive_url(*arguments.get("to"), "--to");
  UnlockedKeyring unlocked;
  if (names_keyring(arguments) || !arguments.has("allow-plain-logs")) unlocked = unlock_keyring(arguments);
  auto archiver =
      judging_options([&] { return archive::Archiver(arguments.path(), url, push_options_from(arguments, unlocked)); });
  if (arguments.has("follow")) return push_and_follow(archiver, arguments);

  const DeferInterrupts defer;  // So that Ctrl-C aborts the upload in the store too.
  const archive::Pushed pushed = archiver.push(progress_bar());
  if (pushed.end) {
    print("Uploaded " + readable_size(pushed.bytes) + ", with " + counted(pushed.files, "closed file") +
          ". The archive ends at " + pushed.end->file + ':' + std::to_string(pushed.end->offset) + '.');
  } else if (pushed.problems.empty()) {
    print("The logs have no transaction yet, so nothing was uploaded.");
  }
  return explain(pushed.problems);
}

Exit run_archive_pull(const Arguments& arguments) {
  const std::string url = archive_url(arguments.path(), "the archive");
  const std::string directory = *arguments.get("output");
  const Assurance assurance = assurance_from(arguments);
  const bool wants_proof = assurance.require_manifests.value_or(false) || !assurance.expect_head.empty();
  const auto keyring = wants_proof ? required_keyring(arguments) : optional_keyring(arguments);
  const Report report =
      archive::pull(url, directory, keyring.get(), progress_bar(), assurance, reading_options(arguments));
  const auto pulled =
      std::ranges::count_if(report.files, [](const FileReport& file) { return file.status != FileStatus::missing; });
  print("Pulled " + counted(static_cast<std::uint64_t>(pulled), "log") + " into " + directory + '.');
  if (!report.gtid_executed.empty()) print("gtid_executed: " + report.gtid_executed.to_string());
  for (const auto& path : report.set_aside) warn("the archive has another file than the one now in " + path.string());
  if (!keyring)
    warn("nothing was authenticated, since no keyring was given; `--keyring " + url + "` takes the archive's");
  return explain(report);
}

Exit run_archive_prune(const Arguments& arguments) {
  const std::string url = archive_url(arguments.path(), "the archive");
  const auto before = time_option(arguments, "before");
  const auto age = age_option(arguments, "keep-age");
  if (before.has_value() == age.has_value()) throw UsageError("`archive prune` needs either --before or --keep-age");
  const auto limit =
      before ? *before : std::chrono::floor<std::chrono::seconds>(std::chrono::system_clock::now()) - *age;
  const bool remove = arguments.has("yes");
  const auto keyring = optional_keyring(arguments);
  const auto removals = judging_options([&] {
    return archive::prune(url, limit, remove ? Prune::remove : Prune::preview, keyring.get(),
                          writing_options(arguments));
  });
  for (const auto& removal : removals)
    print((remove ? "Removed " : "Would remove ") + removal.name + ", " + removal.reason);
  if (removals.empty()) print("Nothing to remove.");
  if (!remove && !removals.empty()) note("nothing was changed; --yes removes them");
  return Exit::done;
}

}  // namespace

Command archive_push_command() {
  std::vector<Option> options{
      {"to", "URL", "The archive: s3://BUCKET/PREFIX or file:///DIRECTORY.", true},
      {"follow", "", "Go on as the logs grow, through outages of the store, until SIGTERM."},
      {"take-over", "", "Replace the archive's writer, if these logs continue its history."},
      {"backup-passphrase-file", "FILE", "Holds the passphrase that seals the keys. By default the keyring's."}};
  std::ranges::copy(push_options(), std::back_inserter(options));
  return {"archive push",
          "Upload what an archive lacks of a directory's logs and keys.",
          "Keys go first, sealed. Closed files go whole, with their manifests, and the file in use goes in pieces. It "
          "changes nothing in the directory, is safe beside a running MySQL, and can be killed and run again. S3's "
          "endpoint, region and credentials come from the usual AWS_* variables and files.",
          "binvault archive push /var/lib/mysql --to s3://backups/db1 --keyring keys.db --follow",
          {"PATH", Operand::Count::one},
          with_keyring_options(options),
          run_archive_push};
}

Command archive_pull_command() {
  return {
      "archive pull",
      "Make a directory of logs from an archive.",
      "The directory gets its index and manifests, and is verified if there is a keyring. A server or a push from it "
      "then takes over as the archive's writer. Run it again to go on with a pull, or to bring its directory up to "
      "date. Reading commands need no pull: they take the URL itself.",
      "binvault archive pull s3://backups/db1 -o /var/lib/binvault/logs --keyring keys.db",
      {"URL", Operand::Count::one},
      with_keyring_options(with_assurance_options({{"output", "DIR", "An empty directory, or one to make.", true}})),
      run_archive_pull};
}

Command archive_prune_command() {
  return {"archive prune",
          "Remove an archive's oldest logs.",
          "Files go oldest first, by when their server last wrote them. The newest file always stays, and so do all "
          "keys. It is safe beside the archive's writer. It needs no keyring, but with one it can see which files the "
          "later ones depend on, and keeps those.",
          "binvault archive prune s3://backups/db1 --keep-age 90d --yes",
          {"URL", Operand::Count::one},
          with_keyring_options(with_encryption_options(
              {{"before", "TIME", "Remove the files last written before this time."},
               {"keep-age", "AGE", "Remove files older than this, such as 90d; s, m, h and d work."},
               {"yes", "", "Remove the files. Without this, only show them."}})),
          run_archive_prune};
}

}  // namespace binvault::tool
