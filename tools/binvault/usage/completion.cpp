#include <map>

#include "output/text.h"
#include "usage/help.h"

namespace binvault::tool {
namespace {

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
