#include "options/passphrase.h"

#include <atomic>
#include <mutex>

#include "binvault/error.h"
#include "framework/interrupt.h"
#include "options/values.h"
#include "output/terminal.h"

namespace binvault::tool {
namespace {

constexpr std::uint64_t default_passphrase_timeout = 30;

std::string command_option_of(const std::string& option) { return option.substr(0, option.rfind("file")) + "command"; }

/// Where one passphrase comes from.
class PassphraseOrigin {
 public:
  /// Checks the options and throws any `UsageError` here, so that `get` never does.
  PassphraseOrigin(const Arguments& arguments, const std::string& option)
      : timeout_(number_option(arguments, "passphrase-timeout", 1, 86400).value_or(default_passphrase_timeout)),
        no_answer_(arguments.has("supervised") ? ErrorCode::locked : ErrorCode::wrong_passphrase) {
    const std::string chosen = has_passphrase(arguments, option) ? option : "passphrase-file";
    if (has_passphrase(arguments, chosen)) {
      file_ = arguments.get(chosen);
      command_ = arguments.get(command_option_of(chosen));
      label_ = "--" + command_option_of(chosen);
    } else if (!environment("BINVAULT_PASSPHRASE")) {
      label_ = "BINVAULT_PASSPHRASE_COMMAND";
      command_ = environment(label_.c_str());
    }
  }

  /// The passphrase may change while a server runs, so a regular file is read each time. A pipe is read once. A command
  /// may need a person, so it runs again only if `anew`.
  [[nodiscard]] std::optional<Secret> get(bool anew) const {
    if (!file_ && !command_) {
      const auto text = environment("BINVAULT_PASSPHRASE");
      return text ? std::optional(Secret(*text)) : std::nullopt;
    }
    static std::mutex mutex;
    static std::map<std::pair<std::optional<std::string>, std::optional<std::string>>, Secret> answers;
    const std::lock_guard lock(mutex);
    Secret& answer = answers[{file_, command_}];
    std::error_code unknown;
    if (answer.empty() || (file_ ? std::filesystem::is_regular_file(*file_, unknown) : anew)) {
      answer = file_ ? read_file() : run_command();
    }
    return answer.clone();
  }

 private:
  [[nodiscard]] Secret read_file() const {
    try {
      if (Secret passphrase = Secret::from_file(*file_); !passphrase.empty()) return passphrase;
    } catch (const Error& error) {
      throw Error(ErrorCode::wrong_passphrase, std::string("no passphrase: ") + error.what(), error.hint());
    }
    throw Error(ErrorCode::wrong_passphrase, "the passphrase file " + *file_ + " is empty");
  }

  [[nodiscard]] Secret run_command() const try {
    const DeferInterrupts defer;
    Secret passphrase = Secret::from_command(*command_, timeout_, throw_if_interrupted);
    if (passphrase.empty()) throw Error(ErrorCode::io, "the command printed nothing");
    return passphrase;
  } catch (const Error& error) {
    throw Error(no_answer_, "no passphrase from " + label_ + ": " + error.what(),
                "it must print the passphrase and exit with 0, within --passphrase-timeout");
  }

  std::chrono::seconds timeout_;
  ErrorCode no_answer_;  // The code for a failed command. `locked` lets a supervisor start the server again.
  std::optional<std::string> file_;
  std::optional<std::string> command_;
  std::string label_;  // Messages do not quote a command, which may hold a PIN.
};

}  // namespace

std::vector<Option> with_passphrase_commands(const std::vector<Option>& options) {
  std::vector<Option> all;
  for (const Option& option : options) {
    all.push_back(option);
    if (option.name.ends_with("passphrase-file")) {
      all.push_back({command_option_of(option.name), "CMD", "A shell command that prints it, in place of that file."});
    }
  }
  all.push_back({"passphrase-timeout", "SECONDS", "How long such a command may take. 30 by default."});
  return all;
}

bool has_passphrase(const Arguments& arguments, const std::string& option) {
  const std::string command_option = command_option_of(option);
  if (arguments.has(option) && arguments.has(command_option)) {
    throw UsageError("--" + option + " and --" + command_option + " contradict each other");
  }
  return arguments.has(option) || arguments.has(command_option);
}

std::optional<Secret> given_passphrase(const Arguments& arguments, const std::string& option) {
  return PassphraseOrigin(arguments, option).get(false);
}

PassphraseSource passphrase_for(const Arguments& arguments, const std::string& what, const std::string& option) {
  // A keyring asks a second time only when its passphrase has changed.
  return [origin = PassphraseOrigin(arguments, option), asked = std::make_shared<std::atomic<bool>>(), what, option] {
    if (auto given = origin.get(asked->exchange(true))) return std::move(*given);
    if (can_prompt()) return prompt_secret("Passphrase for " + what + ": ");
    throw Error(
        ErrorCode::wrong_passphrase, what + " needs a passphrase, and none was given",
        "give it with --" + option + " FILE or BINVAULT_PASSPHRASE, or with --" + command_option_of(option) + " CMD");
  };
}

Secret ask_new_passphrase(const std::string& what, const std::string& option) {
  const std::string hint = "give one with --" + option + " FILE, or leave the keys in the clear with --no-passphrase";
  Secret passphrase = can_prompt() ? prompt_secret("New passphrase for " + what + ": ") : Secret();
  if (passphrase.empty()) throw Error(ErrorCode::wrong_passphrase, what + " needs a new passphrase", hint);
  if (passphrase != prompt_secret("The same again: ")) {
    throw Error(ErrorCode::wrong_passphrase, "the two passphrases differ; nothing was changed");
  }
  return passphrase;
}

bool declines_passphrase(const Arguments& arguments, const std::string& option) {
  if (!arguments.has("no-passphrase")) return false;
  if (!has_passphrase(arguments, option)) return true;
  throw UsageError("--no-passphrase and --" + (arguments.has(option) ? option : command_option_of(option)) +
                   " contradict each other");
}

}  // namespace binvault::tool
