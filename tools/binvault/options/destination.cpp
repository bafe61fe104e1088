#include "options/destination.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdlib>
#include <map>

#include "framework/interrupt.h"
#include "options/assurance.h"
#include "output/console.h"
#include "output/terminal.h"
#include "output/text.h"

namespace binvault::tool {
namespace {

/// The regular files that a command reads, by device and inode.
class Inputs {
 public:
  Inputs(const Arguments& arguments, const std::vector<LogSet>& logs) {
    for (const auto& operand : arguments.operands) add(operand, "the input");
    for (const LogSet& set : logs) {
      for (const auto& file : set.files) add(file, "the input");
      if (!set.files.empty()) add(set.files.front().parent_path() / (set.name + ".index"), "the input");
    }
    for (const auto& [option, value] : arguments.options) {
      if (option.ends_with("keyring")) add(value, "the keyring");
      if (option.ends_with("passphrase-file")) add(value, "the passphrase file");
      if (option == "config") add(value, "the config file");
    }
    if (const char* keyring = std::getenv("BINVAULT_KEYRING")) add(keyring, "the keyring");
  }

  void refuse(const std::filesystem::path& output) const {
    const auto identity = identify(output);
    if (const auto input = identity ? files_.find(*identity) : files_.end(); input != files_.end()) {
      throw UsageError("the output would overwrite " + input->second, "choose another place for the output");
    }
  }

 private:
  using Identity = std::pair<dev_t, ino_t>;

  static std::optional<Identity> identify(const std::filesystem::path& path) {
    struct stat info {};
    if (::stat(path.c_str(), &info) != 0 || !S_ISREG(info.st_mode)) return std::nullopt;
    return Identity{info.st_dev, info.st_ino};
  }

  void add(const std::filesystem::path& path, const std::string& role) {
    if (const auto identity = identify(path)) files_.emplace(*identity, role + ' ' + path.string());
  }

  std::map<Identity, std::string> files_;
};

}  // namespace

Option force_option() { return {"force", "", "Replace output files. Logs and keys that would be lost are set aside."}; }

Overwrite overwrite_from(const Arguments& arguments) { return arguments.has("force") ? Overwrite::yes : Overwrite::no; }

Option recheck_option() {
  return {"recheck", "", "With --force, also read the files whose size and time are unchanged."};
}

CopyOptions copy_options(const Arguments& arguments, Keyring* source_keyring) {
  return {source_keyring, overwrite_from(arguments), progress_bar(), !arguments.has("recheck"),
          assurance_from(arguments)};
}

std::string summarise_copy(const std::string& verb, const Report& report, const std::string& directory) {
  std::uint64_t written = 0;
  std::uint64_t current = 0;
  for (const FileReport& file : report.files) {
    // A report also lists the files that the source lacks.
    if (file.status != FileStatus::missing && !file.left_alone) ++written;
    if (file.left_alone && file.passes()) ++current;
  }
  const std::string rest = current == 0 ? "" : "; " + counted(current, "was", "were") + " up to date";
  return verb + ' ' + counted(written, "file") + " into " + directory + rest + '.';
}

void protect_inputs(const Arguments& arguments, const std::vector<LogSet>& logs, const std::filesystem::path& output) {
  Inputs(arguments, logs).refuse(output);
}

void protect_inputs_in(const Arguments& arguments, const std::vector<LogSet>& logs,
                       const std::filesystem::path& directory) {
  if (directory == "-") throw UsageError("--output must be a directory");
  const Inputs inputs(arguments, logs);
  for (const LogSet& set : logs) {
    for (const auto& file : set.files) inputs.refuse(directory / file.filename());
    inputs.refuse(directory / (set.name + ".index"));
  }
}

bool writes_whole_or_nothing(const Arguments& arguments) {
  const std::string output = arguments.get("output").value_or("-");
  std::error_code absent;
  return output != "-" && !std::filesystem::is_other(output, absent);
}

void write_plain_log(const Arguments& arguments, const std::vector<LogSet>& logs,
                     const std::function<void(const ByteSink&)>& produce) {
  const std::string output = arguments.get("output").value_or("-");
  protect_inputs(arguments, logs, output == "-" ? "/dev/stdout" : output);
  if (output == "-") {
    if (::isatty(STDOUT_FILENO) != 0) {
      throw UsageError("a binary log is not for a terminal", "pipe it into `mysqlbinlog -`, or give -o FILE");
    }
    ::fcntl(STDOUT_FILENO, F_SETPIPE_SZ, 1 << 20);  // If it is a pipe: fewer switches between its two ends.
    produce([](Bytes bytes) { write_output(to_text(bytes)); });
    return flush_output();
  }
  // A pipe or device leaves nothing to remove, and may block for ever.
  std::optional<DeferInterrupts> defer;
  if (writes_whole_or_nothing(arguments)) defer.emplace();
  OutputFile file(output, overwrite_from(arguments));
  produce([&](Bytes bytes) {
    throw_if_interrupted();
    file.write(bytes);
  });
  throw_if_interrupted();
  file.commit();
}

}  // namespace binvault::tool
