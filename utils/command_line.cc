// CLI11 reads the options. Command words and operands are picked out here, since it would take a
// file named "log" for a command and one named "[a,b]" for a list.
#include "utils/command_line.h"

#include <fmt/core.h>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>
#include <cstdlib>

#include "roamfs/control_channel.h"
#include "roamfs/escape.h"
#include "roamfs/suggest.h"
#include "roamfs/text.h"
#include "utils/help.h"

namespace roamfs::cli {
namespace {

using Words = std::vector<std::string>;

bool looks_like_option(std::string_view word) { return word.size() > 1 && word.front() == '-'; }

const Command* command_named(std::string_view name) {
  for (const CommandGroup& group : command_groups()) {
    const auto found = std::ranges::find(group.commands, name, &Command::name);
    if (found != group.commands.end()) return &*found;
  }
  return nullptr;
}

// The words that can follow `prefix` in a command's name.
std::vector<std::string_view> words_after(const std::string& prefix) {
  std::vector<std::string_view> words;
  for (const CommandGroup& group : command_groups()) {
    for (const Command& command : group.commands) {
      if (!command.name.starts_with(prefix)) continue;
      const std::string_view rest = command.name.substr(prefix.size());
      if (rest.find(' ') == std::string_view::npos) words.push_back(rest);
    }
  }
  return words;
}

std::vector<Option> all_options(const Command* command) {
  std::vector<Option> options = command != nullptr ? command->options : std::vector<Option>{};
  options.insert(options.end(), kCommonOptions.begin(), kCommonOptions.end());
  return options;
}

std::string did_you_mean(std::string_view typed, const std::vector<std::string_view>& choices) {
  const std::string word = lower_case(typed);
  auto choice = suggest(word, {choices.begin(), choices.end()});
  for (const std::string_view whole : choices) {
    if (word.size() >= 4 && whole.starts_with(word)) choice = whole;
  }
  return choice ? fmt::format(" Did you mean '{}'?", *choice) : "";
}

Error misuse(const Command* command, const std::string& what) {
  const std::string name = command != nullptr ? " " + std::string(command->name) : "";
  return {kUsageError, fmt::format("{} See: afs{} --help", what, name)};
}

Words::iterator first_plain_word(Words& words) {
  for (auto word = words.begin(); word != words.end() && *word != "--"; ++word) {
    if (!looks_like_option(*word)) return word;
    if (*word == "--socket" && word + 1 != words.end()) ++word;
  }
  return words.end();
}

// Takes the command's name out of `words`. Null if there is none.
Result<const Command*> take_command(Words& words) {
  auto word = first_plain_word(words);
  if (word != words.end() && *word == "help") {
    *word = "--help";
    word = first_plain_word(words);
  }
  if (word == words.end()) return nullptr;
  const Command* command = command_named(*word);
  if (command == nullptr) {
    return misuse(nullptr, fmt::format("there is no command '{}'.{}", escape(*word),
                                       did_you_mean(*word, words_after(""))));
  }
  words.erase(word);

  const std::string prefix = std::string(command->name) + " ";
  word = first_plain_word(words);
  if (word == words.end()) return command;
  if (const Command* inner = command_named(prefix + *word)) {
    words.erase(word);
    return inner;
  }
  if (const auto inner = words_after(prefix); command->operands.empty() && !inner.empty()) {
    return misuse(command, fmt::format("there is no command '{}{}'.{}", prefix, escape(*word),
                                       did_you_mean(*word, inner)));
  }
  return command;
}

Result<Arguments> read_options(const Command* command, Words words) {
  const auto divider = std::ranges::find(words, "--");
  const Words literal(divider == words.end() ? divider : divider + 1, words.end());
  words.erase(divider, words.end());
  std::ranges::replace(words, std::string("-h"), std::string("--help"));
  std::ranges::reverse(words);

  CLI::App app;
  app.set_help_flag();
  app.allow_extras();
  std::vector<std::string_view> names;
  for (const Option& option : all_options(command)) {
    names.push_back(option.name);
    if (option.value.empty()) {
      app.add_flag(std::string(option.name))->disable_flag_override();
    } else {
      app.add_option(std::string(option.name))
          ->multi_option_policy(CLI::MultiOptionPolicy::TakeLast);
    }
  }
  try {
    app.parse(words);
  } catch (const CLI::ParseError& error) {
    return misuse(command, escape(error.what()) + ".");
  }

  Arguments arguments;
  for (const std::string_view name : names) {
    const auto& given = app.get_option(std::string(name))->results();
    if (!given.empty()) arguments.options.emplace(name, given.back());
  }
  for (const std::string& word : app.remaining()) {
    if (looks_like_option(word)) {
      return misuse(command, fmt::format("there is no option '{}'.{}", escape(word),
                                         did_you_mean(word.substr(0, word.find('=')), names)));
    }
    arguments.operands.push_back(word);
  }
  arguments.operands.insert(arguments.operands.end(), literal.begin(), literal.end());
  return arguments;
}

Result<> check_arguments(const Command& command, const Arguments& arguments) {
  std::string_view chosen;
  for (const Option& option : command.options) {
    if (!option.exclusive || !arguments.has(option.name)) continue;
    if (!chosen.empty()) {
      return misuse(&command, fmt::format("{} and {} cannot go together.", chosen, option.name));
    }
    chosen = option.name;
  }

  std::size_t allowed = 0;
  for (std::string_view rest = command.operands; !rest.empty();) {
    const std::string_view operand = rest.substr(0, rest.find(' '));
    rest.remove_prefix(std::min(rest.size(), operand.size() + 1));
    if (operand == "--") continue;
    if (operand.front() != '[' && allowed >= arguments.operands.size()) {
      return misuse(&command, fmt::format("{} is missing.", operand.substr(0, operand.find('.'))));
    }
    if (operand.find("...") != std::string_view::npos) return {};
    ++allowed;
  }
  if (arguments.operands.size() <= allowed) return {};
  return misuse(&command,
                fmt::format("'{}' is one argument too many.", escape(arguments.operands[allowed])));
}

std::string default_socket() {
  const char* chosen = ::secure_getenv("AFS_SOCKET");
  return std::string(chosen != nullptr && *chosen != '\0' ? chosen : control::kDefaultSocket);
}

}  // namespace

Result<Parsed> parse_command_line(std::vector<std::string> words) {
  if (words == Words{"--version"}) return Parsed{"afs (RoamFS) " ROAMFS_RELEASE "\n"};
  const auto command = take_command(words);
  if (!command) return command.error();
  auto arguments = read_options(*command, std::move(words));
  if (!arguments) return arguments.error();
  if (arguments->has("--help")) {
    return Parsed{*command != nullptr ? command_help(**command) : overview()};
  }
  if (*command == nullptr) return misuse(nullptr, "a command is missing.");
  if (auto checked = check_arguments(**command, *arguments); !checked) return checked.error();
  arguments->json = arguments->has("--json");
  arguments->socket = arguments->value("--socket").value_or(default_socket());
  return Parsed{Invocation{*command, *std::move(arguments)}};
}

std::string completions(std::vector<std::string> words) {
  const std::string last = words.empty() ? "" : words.back();
  const bool literal = std::ranges::find(words, "--") != words.end();
  const auto taken = take_command(words);
  if (!taken) return "";
  const Command* command = *taken;

  if (literal && command != nullptr) {
    return last == "--" && command->operands.starts_with("-- ") ? "<commands>\n" : "<files>\n";
  }
  std::string lines;
  for (const Option& option : all_options(command)) {
    if (option.name == last && !option.value.empty()) {
      return option.value == "PROGRAM" ? "<commands>\n" : "<files>\n";
    }
    lines += std::string(option.name) + "\n";
  }
  if (first_plain_word(words) == words.end()) {
    const std::string prefix = command != nullptr ? std::string(command->name) + " " : "";
    for (const std::string_view word : words_after(prefix)) lines += std::string(word) + "\n";
  }
  for (const std::string_view kind : {"PATH", "FILE", "DIR"}) {
    if (command != nullptr && command->operands.find(kind) != std::string_view::npos) {
      return lines + "<files>\n";
    }
  }
  return lines;
}

}  // namespace roamfs::cli
