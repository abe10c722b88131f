#include "venusd/config/command_line.h"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>

#include "roamfs/suggest.h"
#include "roamfs/text.h"
#include "venusd/config/config_file.h"
#include "venusd/config/fields.h"

namespace roamfs {
namespace {

constexpr const char* kHelpFooter = R"(Examples:
  venusd                                    serve /afs in the background
  venusd --foreground --cache-size 20G      stay on the terminal, with a larger cache
  venusd --check                            test the config file and show every setting

See venusd(8) and venusd.toml(5).)";

Error usage_mistake(const std::string& what) { return {EINVAL, what + ". See venusd --help"}; }

Error unknown_word(const std::string& word, const CLI::App& app) {
  std::vector<std::string> flags;
  for (const CLI::Option* option : app.get_options()) flags.push_back(option->get_name());
  const std::string what = "there is no flag \"" + escape(word) + '"';
  const auto meant = suggest(word.substr(0, word.find('=')), flags);
  return meant ? Error{EINVAL, what + ". Did you mean " + *meant + "?"} : usage_mistake(what);
}

Result<> apply_flags(const CommandLine& command, Config& config) {
  const std::vector<Setting> settings = settings_of(config);
  for (const auto& [name, value] : command.flags) {
    const Field& field = std::ranges::find(settings, name, &Setting::name)->field;
    if (auto set = field.set(value); !set) {
      return Error{EINVAL, "--" + name + ": " + set.error().message};
    }
  }
  return {};
}

}  // namespace

Result<CommandLine> parse_command_line(std::vector<std::string> words) {
  CommandLine command;
  CLI::App app("The RoamFS cache manager: an AFS client that keeps working offline.", "venusd");
  app.footer(kHelpFooter)->allow_extras();
  app.get_formatter()->column_width(44);
  app.option_defaults()->take_last();
  app.set_version_flag("--version", "venusd " ROAMFS_VERSION, "Print the version");
  std::string config_file;
  app.add_option("--config", config_file, std::string("Instead of ") + kDefaultConfigFile)
      ->type_name("FILE");
  app.add_flag("--foreground", command.foreground, "Stay attached, and log to standard error");
  app.add_flag("--check", command.check, "Print the settings in force, and do no more");

  Config defaults;
  for (const Setting& setting : settings_of(defaults)) {
    const auto note = [&command, name = setting.name](const std::string& value) {
      command.flags.emplace_back(name, value);
    };
    std::string shown = setting.field.get();
    std::erase_if(shown,
                  [](char letter) { return letter == '"' || letter == '[' || letter == ']'; });
    app.add_option_function<std::string>("--" + setting.name, note, std::string(setting.help))
        ->type_name(std::string(setting.field.kind))
        ->default_str(shown)
        ->group("Settings, which override the config file");
  }

  try {
    std::ranges::reverse(words);
    app.parse(words);
  } catch (const CLI::CallForHelp&) {
    return CommandLine{.answer = app.help()};
  } catch (const CLI::CallForVersion& version) {
    return CommandLine{.answer = std::string(version.what()) + "\n"};
  } catch (const CLI::ParseError& error) {
    return usage_mistake(escape(error.what()));
  }
  if (!app.remaining().empty()) return unknown_word(app.remaining().front(), app);
  if (app.count("--config") > 0) {
    if (auto set = path_field(command.config_file.emplace()).set(config_file); !set) {
      return usage_mistake("--config needs a file");
    }
  }
  if (auto valid = apply_flags(command, defaults); !valid) return valid.error();
  return command;
}

Result<Config> load_config(const CommandLine& command) {
  Config config;
  const std::string path = command.config_file.value_or(kDefaultConfigFile);
  if (const auto text = read_text_file(path, kMaxConfigBytes)) {
    if (auto applied = apply_config_text(*text, path, config); !applied) return applied.error();
  } else if (text.code() != ENOENT || command.config_file) {
    return Error{text.code(), text.error().message + ". Name another with --config"};
  }
  if (auto applied = apply_flags(command, config); !applied) return applied.error();
  return config;
}

}  // namespace roamfs
