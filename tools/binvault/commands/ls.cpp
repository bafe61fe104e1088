#include <algorithm>
#include <map>

#include "commands/commands.h"
#include "options/assurance.h"
#include "options/keyring_access.h"
#include "output/console.h"
#include "output/json.h"
#include "output/table.h"
#include "output/terminal.h"
#include "output/text.h"

namespace binvault::tool {
namespace {

struct ListedFile {
  std::string name;
  std::optional<FileInfo> info{};
  std::optional<FileReport> content{};
};

/// `ls` shows which keys the logs need, so it only warns if a keyring that `--keyring` did not name fails to open.
std::shared_ptr<KeyringFile> keyring_for_listing(const Arguments& arguments) try {
  return arguments.has("brief") ? nullptr : optional_keyring(arguments);
} catch (const Error& error) {
  if (arguments.has("keyring")) throw;
  warn(error.what());
  return nullptr;
}

/// Attaches each file's report, and sorts the files into the report's order, which may differ from that of their names.
void add_contents(std::vector<ListedFile>& files, const Report& report, bool quietly) {
  std::map<std::string, const FileReport*> by_name;
  for (const FileReport& content : report.files) by_name[content.name] = &content;
  const auto content_of = [&](const ListedFile& file) {
    return by_name.contains(file.name) ? by_name[file.name] : report.files.data() + report.files.size();
  };
  std::ranges::stable_sort(files, {}, content_of);
  for (ListedFile& file : files) {
    if (by_name.contains(file.name) && (!file.info || content_of(file)->passes())) {
      if (file.info) file.content = *content_of(file);
      by_name.erase(file.name);
    }
  }
  for (const auto& [name, content] : by_name) {
    if (!quietly && !content->passes()) warn(content->message);
  }
}

void print_listing_json(const std::vector<ListedFile>& files) {
  std::vector<Json> list;
  for (const auto& [name, info, content] : files) {
    Json::Members members{{"name", name},
                          {"size", info ? info->size : Json()},
                          {"plain_size", info ? info->plain_size : Json()},
                          {"encrypted", info ? info->key_id.has_value() : Json()},
                          {"key_id", info ? info->key_id : std::nullopt}};
    if (content) {
      members.insert(members.end(), {{"gtids", content->gtids.to_string()},
                                     {"first_time", Json::time(content->first_time)},
                                     {"last_time", Json::time(content->last_time)}});
    }
    list.push_back(Json::object(members));
  }
  Json::object({{"files", list}}).print();
}

void print_listing(const std::vector<ListedFile>& files, bool with_contents) {
  std::vector<Table::Column> columns{{"NAME"}, {"SIZE", Table::Align::right}, {"MASTER KEY"}};
  if (with_contents) columns.insert(columns.end(), {{"FIRST"}, {"LAST"}, {"GTIDS"}});
  Table table(columns);
  for (const auto& [name, info, content] : files) {
    std::vector<std::string> row{name};
    if (info) row.insert(row.end(), {readable_size(info->size), info->key_id.value_or("(not encrypted)")});
    if (content && content->first_time != 0) {
      row.insert(row.end(),
                 {local_time(content->first_time), local_time(content->last_time), content->gtids.to_string()});
    }
    table.add(row);
  }
  table.print();
}

Exit run_ls(const Arguments& arguments) {
  const Assurance assurance = assurance_from(arguments);
  const bool demanding = assurance.require_manifests == true || !assurance.expect_head.empty();
  const auto keyring = demanding ? required_keyring(arguments) : keyring_for_listing(arguments);
  // The survey comes first, since it authenticates an archive's catalogue, from which `inspect` then answers.
  const Report report = keyring ? survey(arguments.path(), keyring.get(), progress_bar(), assurance) : Report{};
  std::vector<ListedFile> files;
  std::vector<FileProblem> problems;
  for (const LogSet& set : find_logs(arguments.path())) {
    for (const auto& path : set.files) {
      ListedFile& file = files.emplace_back(ListedFile{path.filename()});
      try {
        file.info = inspect(path);
        file.name = file.info->name;
      } catch (const Error& error) {
        problems.push_back({file.name, error});
      }
    }
  }
  if (keyring) add_contents(files, report, demanding);
  arguments.has("json") ? print_listing_json(files) : print_listing(files, keyring != nullptr);
  if (!report.abandoned.empty()) note("a failover abandoned " + report.abandoned.to_string());
  return demanding && !report.ok() ? explain(report) : explain(problems);
}

}  // namespace

Command ls_command() {
  return {
      "ls",
      "List logs and the master keys that they need.",
      "Needs no keyring. With one, it adds each file's GTIDs and time span, from its manifest or else by reading it.",
      "binvault ls /var/lib/mysql",
      {"PATH", Operand::Count::one},
      with_keyring_options(with_assurance_options(
          {{"json", "", "Print JSON."}, {"brief", "", "Read only headers, even with a keyring."}})),
      run_ls};
}

}  // namespace binvault::tool
