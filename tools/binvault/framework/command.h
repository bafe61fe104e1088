#pragma once

// Commands describe themselves as data. The parser, the help, the man page and the completion all read that.

#include <filesystem>
#include <map>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "binvault/error.h"

namespace binvault::tool {

enum class Exit { done = 0, failed = 1, usage = 2, keys = 3, for_good = 4 };

/// The command line makes no sense.
class UsageError : public std::runtime_error {
 public:
  explicit UsageError(const std::string& message, std::string hint = {})
      : std::runtime_error(message), hint_(std::move(hint)) {}

  [[nodiscard]] const std::string& hint() const noexcept { return hint_; }

 private:
  std::string hint_;
};

/// Runs a library call whose arguments came from options, and turns its `invalid_argument` into `UsageError`.
auto judging_options(const auto& action) {
  try {
    return action();
  } catch (const Error& error) {
    if (error.code() == ErrorCode::invalid_argument) throw UsageError(error.what(), error.hint());
    throw;
  }
}

struct Option {
  std::string name;   ///< Without the dashes. "output" is also `-o`, and "config" names a file of more options.
  std::string value;  ///< What the help calls its value; empty for a flag. "a|b" allows just those, in any case.
  std::string help;
  bool required = false;
  bool repeatable = false;

  /// Empty unless the value is one of a few words.
  [[nodiscard]] std::vector<std::string> choices() const;
};

struct Operand {
  enum class Count { none, one, any, some };

  std::string name{};
  Count count = Count::none;
};

struct Arguments {
  std::vector<std::filesystem::path> operands;
  std::map<std::string, std::string> options;             ///< As given. A choice is spelled as in its `Option`.
  std::map<std::string, std::vector<std::string>> lists;  ///< All values of each repeatable option.
  std::map<std::string, std::string> places{};            ///< "FILE:LINE", for options from a config file.

  [[nodiscard]] const std::filesystem::path& path() const { return operands.at(0); }
  [[nodiscard]] bool has(const std::string& option) const { return options.contains(option); }
  [[nodiscard]] std::optional<std::string> get(const std::string& option) const {
    return has(option) ? std::optional(options.at(option)) : std::nullopt;
  }
};

struct Command {
  std::string name;  ///< One word, or a group and a word.
  std::string summary;
  std::string details;
  std::string example;
  Operand operand;
  std::vector<Option> options;
  Exit (*run)(const Arguments&);
};

/// A heading of the help, and the commands under it.
struct Task {
  std::string title;
  std::vector<Command> commands;
};

/// Tasks and commands are in the order in which the help lists them.
[[nodiscard]] const std::vector<Task>& all_tasks();
[[nodiscard]] const std::vector<Command>& all_commands();

}  // namespace binvault::tool
