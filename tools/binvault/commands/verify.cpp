#include "commands/commands.h"
#include "options/assurance.h"
#include "options/keyring_access.h"
#include "options/values.h"
#include "output/console.h"
#include "output/json.h"
#include "output/table.h"
#include "output/terminal.h"
#include "output/text.h"

namespace binvault::tool {
namespace {

void print_report_json(const Report& report) {
  const auto unless_empty = [](const std::string& text) { return text.empty() ? Json() : Json(text); };
  std::vector<Json> files;
  for (const FileReport& file : report.files) {
    files.push_back(Json::object({{"name", file.name},
                                  {"status", std::string(to_string(file.status))},
                                  {"events", file.events},
                                  {"gtids", file.gtids.to_string()},
                                  {"position", file.position},
                                  {"message", unless_empty(file.message)},
                                  {"authenticated", file.authenticated},
                                  {"manifest_made_later", file.manifest_made_later}}));
  }
  std::vector<Json> set_aside;
  for (const auto& path : report.set_aside) set_aside.emplace_back(path.string());
  Json::object({{"ok", report.ok()},
                {"gtid_executed", report.gtid_executed.to_string()},
                {"abandoned", report.abandoned.to_string()},
                {"files", files},
                {"warnings", std::vector<Json>(report.warnings.begin(), report.warnings.end())},
                {"set_aside", set_aside},
                {"head", unless_empty(report.head)}})
      .print();
}

std::string summarise_authentication(const Report& report) {
  std::uint64_t files = 0;
  std::uint64_t made_later = 0;
  std::uint64_t bytes = 0;
  std::uint64_t all_bytes = 0;
  for (const FileReport& file : report.files) {
    all_bytes += file.plain_size;
    if (!file.authenticated) continue;
    ++files;
    made_later += file.manifest_made_later ? 1 : 0;
    bytes += file.plain_size;
  }
  return "authenticated: " + std::to_string(files) + " of " + counted(report.files.size(), "file") + ", " +
         readable_size(bytes) +
         (report.ok() ? " of " + readable_size(all_bytes) : "") +  // A damaged file's size is only its sound part.

         (made_later == 0 ? "" : "; " + counted(made_later, "manifest was", "manifests were") + " made after the fact");
}

void print_report(const Report& report) {
  Table table({{"NAME"}, {"STATUS"}, {"EVENTS", Table::Align::right}, {"GTIDS"}});
  for (const FileReport& file : report.files) {
    const std::string where = file.position ? " at " + std::to_string(*file.position) : "";
    table.add(
        {file.name, std::string(to_string(file.status)) + where, std::to_string(file.events), file.gtids.to_string()});
  }
  table.print();
  print(summarise_authentication(report));
  if (!report.head.empty()) print("head: " + report.head);
  if (!report.gtid_executed.empty()) print("gtid_executed: " + report.gtid_executed.to_string());
  if (!report.abandoned.empty()) print("abandoned: " + report.abandoned.to_string());
}

Exit run_verify(const Arguments& arguments) {
  const auto jobs = static_cast<unsigned>(number_option(arguments, "jobs", 1, 256).value_or(0));
  const auto keyring = optional_keyring(arguments);
  const Report report = verify(arguments.path(), keyring.get(), progress_bar(), assurance_from(arguments), jobs);
  arguments.has("json") ? print_report_json(report) : print_report(report);
  for (const auto& path : report.set_aside) {
    note(path.string() +
         " was set aside, and is no part of the logs; remove it once you are sure that nobody needs it");
  }
  return explain(report);
}

}  // namespace

Command verify_command() {
  return {
      "verify",
      "Check that logs open and are whole.",
      "Checks headers, keys, manifests, framing and checksums, that the indexed files exist, and that each log follows "
      "from the one before and has no incident. The statuses ok, in_use and torn_tail pass; damaged, missing, "
      "key_missing and "
      "wrong_key do not. It prints the head, which --expect-head can demand later.",
      "binvault verify /backup/binlogs --keyring keys.db",
      {"PATH", Operand::Count::one},
      with_keyring_options(
          with_assurance_options({{"jobs", "N", "Read this many files at once. By default, one for each core."},
                                  {"json", "", "Print JSON."}})),
      run_verify};
}

}  // namespace binvault::tool
