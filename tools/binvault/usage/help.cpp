#include "usage/help.h"

#include <map>
#include <sstream>

#include "binvault/diagnostics.h"
#include "output/text.h"

namespace binvault::tool {
namespace {

constexpr std::string_view tagline = "MySQL binary and relay logs, encrypted in MySQL's own format";
constexpr std::string_view about_paths = "A PATH is a log file, an index file, a directory or an archive's URL.";
constexpr std::string_view about_keyrings =
    "A keyring is binvault's own file, or a configuration file for Vault. Commands that only read also take a backup, "
    "one of MySQL's keyring files, or an archive's URL.";
constexpr std::string_view about_exit_status =
    "0 done, 1 failed or damage found, 2 wrong usage, 3 a keyring, key or passphrase is missing or wrong.";

/// `label`, then `text` from the column `indent` on, in lines that fit a terminal.
std::string wrap(std::string_view text, const std::string& label = {}, std::size_t indent = 0) {
  constexpr std::size_t width = 80;
  const bool own_line = !label.empty() && label.size() + 2 > indent;
  std::string lines = own_line ? label + '\n' : "";
  std::string line = own_line ? "" : label;
  line.resize(indent, ' ');
  std::istringstream words{std::string(text)};
  for (std::string word; words >> word; line += word) {
    if (line.size() > indent && line.size() + 1 + word.size() > width) {
      lines += line + '\n';
      line.assign(indent, ' ');
    }
    if (line.size() > indent) line += ' ';
  }
  return lines + line + '\n';
}

/// Text lines that roff takes literally, so that options and examples can be pasted.
std::string roff(std::string_view text) {
  std::string lines = "\\&";
  for (const char c : text) {
    switch (c) {
      case '\\': lines += "\\e"; break;
      case '-': lines += "\\-"; break;
      case '\'': lines += "\\(aq"; break;
      case '`': lines += "\\(ga"; break;
      case '\n': lines += "\n\\&"; break;
      default: lines += c;
    }
  }
  return lines + '\n';
}

std::string roff_item(std::string_view term, std::string_view meaning) {
  return ".TP\n.B\n" + roff(term) + roff(meaning);
}

/// The arms of a bash `case` on "COMMAND/PREVIOUS WORD/CURRENT WORD".
std::string completion_arms(const Command& command) {
  std::string arms;
  std::vector<std::string> names{"--help"};
  for (const Option& option : command.options) {
    names.push_back("--" + option.name);
    if (option.choices().empty()) continue;
    arms += "    '" + command.name + "/--" + option.name + "/'*) words='" + join(option.choices(), " ") + "' ;;\n";
  }
  return arms + "    '" + command.name + "/'*/-*) words='" + join(names, " ") + "' ;;\n";
}

}  // namespace

std::string spelling(const Option& option) {
  return (option.name == "output" ? "-o, --" : "--") + option.name + (option.value.empty() ? "" : ' ' + option.value);
}

std::string synopsis(const Command& command) {
  std::string text = "binvault " + command.name;
  switch (command.operand.count) {
    case Operand::Count::none: break;
    case Operand::Count::one: text += ' ' + command.operand.name; break;
    case Operand::Count::any: text += " [" + command.operand.name + "]..."; break;
    case Operand::Count::some: text += ' ' + command.operand.name + "..."; break;
  }
  for (const Option& option : command.options) {
    if (option.required) text += option.name == "output" ? " -o " + option.value : ' ' + spelling(option);
  }
  return text + " [OPTION]...";
}

std::string overview(const std::string& group) {
  std::string text = "binvault: " + std::string(tagline) + "\n\nUsage: binvault COMMAND [OPTION]...\n";
  for (const Task& task : all_tasks()) {
    std::string lines;
    for (const Command& command : task.commands) {
      if (!group.empty() && !command.name.starts_with(group + ' ')) continue;
      lines += wrap(command.summary, "  " + command.name, 19);
    }
    if (!lines.empty()) text += '\n' + task.title + ":\n" + lines;
  }
  return text + "\n`binvault COMMAND --help` gives a command's options and an example.\n" +
         "Without a command: --help, --version, --man-page, --bash-completion.\n\n" +
         wrap(about_exit_status, "Exit status:", 14);
}

std::string help_for(const Command& command) {
  std::string text = "Usage: " + synopsis(command) + "\n\n" + wrap(command.summary) + '\n' + wrap(command.details);
  if (command.operand.name == "PATH") text += '\n' + wrap(about_paths);
  text += "\nOptions:\n";
  for (const Option& option : command.options) text += wrap(option.help, "  " + spelling(option), 29);
  text += "\nExample:\n";
  std::istringstream example(command.example);
  for (std::string line; std::getline(example, line);) text += "  " + line + '\n';
  return text;
}

std::string man_page() {
  std::string page = R"(.TH BINVAULT 1 "" "binvault )" + std::string(version()) + "\" \"User Commands\"\n.nh\n.ad l\n";
  page += ".SH NAME\nbinvault \\- " + std::string(tagline) + '\n';
  page += ".SH SYNOPSIS\n.B binvault\nCOMMAND [OPTION]...\n";
  page += ".SH DESCRIPTION\n" + roff(about_paths) + roff(about_keyrings) +
          roff(
              "Results go to stdout, diagnostics to stderr. Nothing is overwritten without --force. "
              "Output files have mode 0600 and appear whole or not at all.");
  page += ".SH COMMANDS BY TASK\n";
  for (const Task& task : all_tasks()) {
    page += ".SS\n" + roff(task.title);
    for (const Command& command : task.commands) page += roff_item(command.name, command.summary);
  }
  page += ".SH COMMANDS\n";
  for (const Command& command : all_commands()) {
    page += ".SS\n" + roff(synopsis(command)) + roff(command.summary) + roff(command.details);
    for (const Option& option : command.options) page += roff_item(spelling(option), option.help);
    page += ".PP\nExample:\n.RS\n.EX\n" + roff(command.example) + ".EE\n.RE\n";
  }
  page += ".SH ENVIRONMENT\n" + roff_item("BINVAULT_KEYRING", "The keyring, where --keyring is absent.") +
          roff_item("BINVAULT_PASSPHRASE", "Its passphrase, where no option gives one.") +
          roff_item("BINVAULT_PASSPHRASE_COMMAND", "A shell command that prints it, where that is unset too.") +
          roff_item("VAULT_TOKEN", "Stands in where a configuration for Vault has no token, or one that is refused.") +
          roff_item("AWS_PROFILE, AWS_REGION, AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY",
                    "How to reach an archive in S3. These, ~/.aws/config and ~/.aws/credentials mean what they mean "
                    "to AWS's own tools.") +
          roff_item("TZ", "The zone of times that have none.");
  return page + ".SH EXIT STATUS\n" + roff(about_exit_status) + ".SH SEE ALSO\n.BR mysqlbinlog (1)\n.PP\n" +
         roff("The package has the guides in /usr/share/doc/binvault. Begin with README.md.");
}

std::string bash_completion() {
  std::vector<std::string> first_words;
  std::map<std::string, std::vector<std::string>> groups;
  std::string arms;
  for (const Command& command : all_commands()) {
    const std::string first = command.name.substr(0, command.name.find(' '));
    if (!groups.contains(first)) first_words.push_back(first);
    if (first != command.name) groups[first].push_back(command.name.substr(first.size() + 1));
    arms += completion_arms(command);
  }
  arms += "    /*) words='" + join(first_words, " ") + " --help --version' ;;\n";
  std::vector<std::string> group_names;
  for (const auto& [group, members] : groups) {
    group_names.push_back(group);
    arms += "    " + group + "/*) words='" + join(members, " ") + "' ;;\n";
  }
  return R"sh(# bash completion for binvault. Where it offers nothing, bash completes file names.
_binvault() {
  local current=${COMP_WORDS[COMP_CWORD]} command='' words=''
  ((COMP_CWORD > 1)) && command=${COMP_WORDS[1]}
  ((COMP_CWORD > 2)) && [[ $command =~ ^()sh" +
         join(group_names, "|") + R"sh()$ ]] && command+=" ${COMP_WORDS[2]}"
  case $command/${COMP_WORDS[COMP_CWORD - 1]}/$current in
)sh" + arms +
         R"sh(  esac
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}
complete -o default -F _binvault binvault
)sh";
}

}  // namespace binvault::tool
