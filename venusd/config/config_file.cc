#include "venusd/config/config_file.h"

#include <fmt/core.h>
#include <toml++/toml.h>

#include <algorithm>
#include <map>
#include <set>

#include "roamfs/suggest.h"
#include "roamfs/text.h"
#include "venusd/config/settings.h"

namespace roamfs {
namespace {

// The parser recurses once for each part of a dotted key, without a limit of its own.
constexpr std::size_t kMaxConfigLineBytes = 8 << 10;
constexpr std::ptrdiff_t kMaxDotsInLine = 64;

std::vector<std::string_view> lines_of(std::string_view text) {
  std::vector<std::string_view> lines;
  for (std::size_t end = 0; end != text.npos; text.remove_prefix(end + 1)) {
    end = text.find('\n');
    lines.push_back(text.substr(0, end));
  }
  return lines;
}

bool is_comment(std::string_view line) { return trim(line).starts_with('#'); }

// The commonest slip is a value without quotes.
std::string syntax_cure(std::string_view line) {
  const std::size_t equals = line.find('=');
  const std::string_view value = equals == line.npos ? "" : line.substr(equals + 1);
  const std::string_view bare = trim(value.substr(0, value.find('#')));
  if (bare.empty() || bare.find_first_of("\"'[") != bare.npos) {
    return "Write one setting a line, each once, like cache-size = \"10G\"";
  }
  return fmt::format("Write {} = \"{}\"", escape(trim(line.substr(0, equals)).substr(0, 40)),
                     escape(bare.substr(0, 80)));
}

Result<std::string> scalar_text(const toml::node& node) {
  if (const auto* text = node.as_string()) return text->get();
  if (const auto* number = node.as_integer()) return std::to_string(number->get());
  if (const auto* number = node.as_floating_point()) return std::to_string(number->get());
  if (const auto* flag = node.as_boolean()) return std::string(flag->get() ? "true" : "false");
  return Error{EINVAL, "this kind of value will not do. Write a text in quotes, or a number"};
}

Result<> apply_value(const toml::node& node, const Field& field) {
  std::string text;
  if (const auto* list = node.as_array(); list != nullptr && field.kind.ends_with("...")) {
    for (const toml::node& item : *list) {
      const auto part = scalar_text(item);
      if (!part) return part.error();
      text += *part + ",";
    }
    return field.set(text);
  }
  const auto value = scalar_text(node);
  if (!value) return value.error();
  if (field.kind == kPathKind && !value->empty() && !value->starts_with('/')) {
    return Error{EINVAL, fmt::format("\"{}\" is not a full path. Start it with /",
                                     escape(value->substr(0, 80)))};
  }
  return field.set(*value);
}

Error unknown_setting(const std::string& name, const std::vector<Setting>& settings) {
  std::vector<std::string> names;
  names.reserve(settings.size());
  for (const Setting& setting : settings) names.push_back(setting.name);
  const auto meant = suggest(name, names);
  return {EINVAL,
          fmt::format("there is no setting \"{}\". {}", escape(name.substr(0, 80)),
                      meant ? "Did you mean " + *meant + "?" : "venusd --help lists them all")};
}

Result<> apply_key(std::string_view key, const toml::node& node,
                   const std::vector<Setting>& settings, std::set<std::string>& seen) {
  if (node.is_table()) {
    return Error{EINVAL, fmt::format("the file has no sections such as [{}]. Write each setting by "
                                     "its own name alone",
                                     escape(key.substr(0, 80)))};
  }
  std::string name = lower_case(key);
  std::ranges::replace(name, '_', '-');
  const auto setting = std::ranges::find(settings, name, &Setting::name);
  if (setting == settings.end()) return unknown_setting(name, settings);
  if (!seen.insert(name).second) return Error{EINVAL, name + " is set twice. Remove one"};
  if (auto applied = apply_value(node, setting->field); !applied) {
    return Error{EINVAL, name + ": " + applied.error().message};
  }
  return {};
}

}  // namespace

Result<> apply_config_text(std::string_view text, const std::string& path, Config& config) {
  const auto mistake = [&](std::size_t line, std::string_view message) {
    return Error{EINVAL, fmt::format("{}:{}: {}", escape(path), line, message)};
  };
  // TOML wants UTF-8 even in comments, where an editor's code page does no harm.
  const std::vector<std::string_view> lines = lines_of(text);
  std::string bare;
  for (std::size_t at = 0; at < lines.size(); ++at) {
    const std::string_view line = is_comment(lines[at]) ? "" : lines[at];
    if (line.size() > kMaxConfigLineBytes || std::ranges::count(line, '.') > kMaxDotsInLine) {
      return mistake(at + 1,
                     "this line is too long for a setting. Check that it is the right file");
    }
    bare.append(line).push_back('\n');
  }

  toml::table table;
  try {
    table = toml::parse(bare);
  } catch (const toml::parse_error& error) {
    const std::size_t line = std::clamp<std::size_t>(error.source().begin.line, 1, lines.size());
    return mistake(line, fmt::format("this is not TOML ({}). {}", escape(error.description()),
                                     syntax_cure(lines[line - 1])));
  }

  std::multimap<std::size_t, std::pair<std::string_view, const toml::node*>> by_line;
  for (const auto& [key, node] : table) {
    by_line.emplace(key.source().begin.line, std::pair(key.str(), &node));
  }
  const std::vector<Setting> settings = settings_of(config);
  std::set<std::string> seen;
  for (const auto& [line, entry] : by_line) {
    if (auto applied = apply_key(entry.first, *entry.second, settings, seen); !applied) {
      return mistake(line, applied.error().message);
    }
  }
  return {};
}

}  // namespace roamfs
