#include "usage/parser.h"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>
#include <map>
#include <numeric>

#include "output/text.h"
#include "usage/config.h"
#include "usage/help.h"

namespace binvault::tool {
namespace {

[[noreturn]] void reject_option(const Command& command, const std::string& name, const std::string& message) {
  std::vector<std::string> names;
  for (const Option& option : command.options) names.push_back(option.name);
  const auto close = suggest(name, names);
  throw UsageError(message, close.empty() ? "`binvault " + command.name + " --help` lists the options"
                                          : "did you mean --" + join(close, " or --") + '?');
}

void declare(CLI::App& app, const Option& option) {
  const std::string names = (option.name == "output" ? "-o,--" : "--") + option.name;
  if (option.value.empty()) {
    app.add_flag(names)->take_last();
  } else {
    CLI::Option* declared = app.add_option(names)->type_name(option.value);
    if (option.repeatable) declared->take_all();
  }
}

std::string checked_value(const Option& option, const std::string& value) {
  const std::vector<std::string> choices = option.choices();
  for (const std::string& choice : choices) {
    if (lower_case(choice) == lower_case(value)) return choice;
  }
  if (!choices.empty()) throw UsageError("--" + option.name + ": '" + value + "' is none of " + join(choices, ", "));
  // An unset shell variable must not pass for a default. The empty GTID set is a set like any other.
  if (value.empty() && option.value != "SET") throw UsageError("--" + option.name + " is empty");
  return value;
}

void check_configured_values(const Command& command, Arguments& arguments) try {
  for (const Option& option : command.options) {
    if (option.value.empty() || !arguments.places.contains(option.name)) continue;
    arguments.options[option.name] = checked_value(option, arguments.options[option.name]);
  }
} catch (const UsageError& error) {
  throw located(error, arguments);
}

/// CLI11 takes its words backwards, and would give `--name=` the next word as its value.
std::vector<std::string> for_cli11(std::vector<std::string>::const_iterator begin,
                                   std::vector<std::string>::const_iterator end) {
  std::vector<std::string> words;
  std::for_each(begin, end, [&](const std::string& word) {
    const bool empty_value = word.starts_with("--") && word.find('=') == word.size() - 1;
    words.push_back(empty_value ? word.substr(0, word.size() - 1) : word);
    if (empty_value) words.emplace_back();
  });
  std::ranges::reverse(words);
  return words;
}

void check_completeness(const Command& command, const Arguments& arguments) {
  using enum Operand::Count;
  const std::string usage = "usage: " + synopsis(command);
  const auto& [name, count] = command.operand;
  const std::size_t most = count == none ? 0 : count == one ? 1 : arguments.operands.size();
  if (arguments.operands.size() > most) {
    throw UsageError("`" + command.name + "` does not expect '" + arguments.operands[most].string() + "'", usage);
  }
  if ((arguments.operands.empty() && (count == one || count == some)) ||
      std::ranges::any_of(arguments.operands, &std::filesystem::path::empty)) {
    throw UsageError("`" + command.name + "` needs a " + name, usage);
  }
  for (const Option& option : command.options) {
    if (option.required && !arguments.has(option.name)) {
      throw UsageError("`" + command.name + "` needs " + spelling(option), usage);
    }
  }
}

std::size_t edit_distance(const std::string& a, const std::string& b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j < row.size(); ++j) {
      const std::size_t best = std::min({row[j] + 1, row[j - 1] + 1, diagonal + (letter == b[j - 1] ? 0 : 1)});
      diagonal = row[j];
      row[j] = best;
    }
  }
  return row.back();
}

std::string last_word(const std::string& name) { return name.substr(name.rfind(' ') + 1); }

}  // namespace

std::string without_value(const std::string& word) {
  return word.substr(0, word.starts_with("--") ? word.find('=') : 2);
}

Arguments parse_arguments(const Command& command, const std::vector<std::string>& words) try {
  CLI::App app;
  app.set_help_flag();
  app.allow_extras();
  for (const Option& option : command.options) declare(app, option);
  const auto end_of_options = std::ranges::find(words, "--");
  app.parse(for_cli11(words.begin(), end_of_options));

  Arguments arguments;
  for (const std::string& word : app.remaining()) {
    if (word.size() > 1 && word.starts_with('-')) {
      const std::string typed = without_value(word);
      reject_option(command, typed.substr(typed.starts_with("--") ? 2 : 1),
                    "`" + command.name + "` has no option " + typed);
    }
    arguments.operands.emplace_back(word);
  }
  if (end_of_options != words.end())
    arguments.operands.insert(arguments.operands.end(), end_of_options + 1, words.end());
  std::vector<std::string> turned_off;  // As by `--semisync=false`, which outranks the config file.
  for (const Option& option : command.options) {
    const CLI::Option* given = app.get_option("--" + option.name);
    if (given->count() == 0) continue;
    if (option.value.empty() && !given->as<bool>()) turned_off.push_back(option.name);
    if (option.repeatable) {
      for (const auto& value : given->results()) arguments.lists[option.name].push_back(checked_value(option, value));
    } else if (!option.value.empty() && given->count() > 1) {
      throw UsageError("--" + option.name + " is given more than once");
    }
    arguments.options[option.name] = option.value.empty() ? "" : checked_value(option, given->results().back());
  }
  add_configured_options(command, arguments);
  check_configured_values(command, arguments);
  for (const std::string& flag : turned_off) arguments.options.erase(flag);
  check_completeness(command, arguments);
  return arguments;
} catch (const CLI::Error& error) {
  throw UsageError(error.what(), "see `binvault " + command.name + " --help`");
}

std::vector<std::string> suggest(const std::string& typed, const std::vector<std::string>& names) {
  constexpr std::size_t max_edits = 2;
  const std::string word = lower_case(typed);
  std::map<std::size_t, std::vector<std::string>> by_rank;
  for (const std::string& name : names) {
    const std::size_t edits = std::min(edit_distance(word, name), edit_distance(last_word(word), last_word(name)));
    if (name.starts_with(word + ' ')) {
      by_rank[0].push_back(name);
    } else if (!word.empty() && name.starts_with(word)) {
      by_rank[1].push_back(name);
    } else if (edits <= max_edits && edits < last_word(word).size()) {
      by_rank[1 + edits].push_back(name);
    }
  }
  return by_rank.empty() ? std::vector<std::string>{} : by_rank.begin()->second;
}

}  // namespace binvault::tool
