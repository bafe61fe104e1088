#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <new>

#include "binvault/diagnostics.h"
#include "framework/interrupt.h"
#include "options/archives.h"
#include "options/as_of.h"
#include "output/console.h"
#include "output/text.h"
#include "usage/config.h"
#include "usage/help.h"
#include "usage/parser.h"

namespace binvault::tool {
namespace {

bool asks_for_help(const std::string& word) { return word == "--help" || word == "-h"; }

bool is_group(const std::string& word) {
  return std::ranges::any_of(all_commands(), [&](const Command& known) { return known.name.starts_with(word + ' '); });
}

Exit answer(const std::string& text) {
  write_output(text);
  return Exit::done;
}

[[noreturn]] void reject_command(const std::string& name) {
  if (name.starts_with('-'))
    throw UsageError("a command must come before " + without_value(name), "`binvault --help` lists them");
  std::vector<std::string> names;
  for (const Command& command : all_commands()) names.push_back(command.name);
  const auto close = suggest(name, names);
  throw UsageError(is_group(name) ? "`" + name + "` needs a second word" : "there is no command `" + name + "`",
                   close.empty() ? "`binvault --help` lists the commands"
                                 : "did you mean `binvault " + join(close, "` or `binvault ") + "`?");
}

/// Finds the command that `words` name and runs it, or answers a request for help.
Exit dispatch(std::vector<std::string> words) {
  if (words.empty()) throw UsageError("no command was given", "`binvault --help` lists the commands");
  if (words[0] == "--version" || words[0] == "-V") return answer("binvault " + std::string(version()) + '\n');
  if (words[0] == "--man-page") return answer(man_page());
  if (words[0] == "--bash-completion") return answer(bash_completion());
  if (words[0] == "help" || asks_for_help(words[0])) {
    if (words.size() == 1 || words[1].starts_with('-')) return answer(overview());
    words.erase(words.begin());
    words.emplace_back("--help");
  }

  const bool help = std::any_of(words.begin(), std::ranges::find(words, "--"), asks_for_help);
  const bool two_words = is_group(words[0]) && words.size() > 1 && !words[1].starts_with('-');
  const std::string name = two_words ? words[0] + ' ' + words[1] : words[0];
  if (help && is_group(name)) return answer(overview(name));
  const auto command = std::ranges::find(all_commands(), name, &Command::name);
  if (command == all_commands().end()) reject_command(name);
  if (help) return answer(help_for(*command));
  Arguments arguments = parse_arguments(*command, {words.begin() + (two_words ? 2 : 1), words.end()});
  try {
    const bool keys_in_archive = names_keyring(arguments) && archive::is_url(keyring_path(arguments));
    settle_as_of(arguments, keys_in_archive || std::ranges::any_of(arguments.operands, archive::is_url));
    const auto mounts = mount_archives(arguments.operands, reading_options(arguments));
    return command->run(arguments);
  } catch (const UsageError& error) {
    throw located(error, arguments);
  }
}

void prepare_process() {
  // Fills closed standard streams with a read-only /dev/null, so that no socket or file gets their descriptors.
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (::fcntl(stream, F_GETFD) < 0) ::open("/dev/null", O_RDONLY);
  }
  // A core dump would hold keys and rows. The limit alone does not stop one that is piped to a collector.
  const rlimit none{0, 0};
  ::setrlimit(RLIMIT_CORE, &none);
  ::prctl(PR_SET_DUMPABLE, 0);
  // Past `ulimit -f`, a write then fails with an error that names the file.
  std::signal(SIGXFSZ, SIG_IGN);
  // The parent may have ignored SIGCHLD, which would lose the status of a passphrase command.
  std::signal(SIGCHLD, SIG_DFL);
  show_diagnostics();
}

Exit run_and_explain(const std::vector<std::string>& words) {
  try {
    const Exit status = dispatch(words);
    finish_output();
    return status;
  } catch (const Interrupted& interrupted) {
    die_of(interrupted.signal);
  } catch (const UsageError& error) {
    complain(error.what(), error.hint());
    return Exit::usage;
  } catch (const Error& error) {
    return explain(error);
  } catch (const std::bad_alloc&) {
    complain("out of memory", "binvault needs room for the largest event in the logs; check `ulimit -v`");
  } catch (const std::exception& error) {
    complain(error.what());
  }
  return Exit::failed;
}

}  // namespace

}  // namespace binvault::tool

int main(int argc, char** argv) {
  binvault::tool::prepare_process();
  return static_cast<int>(binvault::tool::run_and_explain({argv + 1, argv + argc}));
}
