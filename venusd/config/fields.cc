#include "venusd/config/fields.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <boost/filesystem/operations.hpp>
#include <charconv>
#include <climits>

#include "roamfs/size.h"
#include "roamfs/text.h"

namespace roamfs {
namespace {

constexpr std::size_t kMostSysNames = 32;

struct TimeUnit {
  std::string_view names;  // The first is the one that is written.
  std::int64_t milliseconds;
};

constexpr std::array<TimeUnit, 4> kTimeUnits{{{"h|hour|hours", 3'600'000},
                                              {"min|m|minute|minutes", 60'000},
                                              {"s|sec|second|seconds", 1000},
                                              {"ms", 1}}};

std::vector<std::string> split_words(std::string_view text, std::string_view separators) {
  std::vector<std::string> words;
  while (!text.empty()) {
    const std::size_t end = std::min(text.find_first_of(separators), text.size());
    if (end > 0) words.emplace_back(text.substr(0, end));
    text.remove_prefix(std::min(end + 1, text.size()));
  }
  return words;
}

std::optional<std::int64_t> position_among(std::string_view choices, std::string_view word) {
  const std::vector<std::string> names = split_words(choices, "|");
  const auto found = std::ranges::find(names, lower_case(trim(word)));
  if (found == names.end()) return std::nullopt;
  return found - names.begin();
}

Error bad_value(std::string_view text, std::string_view complaint) {
  return {EINVAL, fmt::format("\"{}\" {}", escape(text.substr(0, 80)), complaint)};
}

std::string toml_string(std::string_view text) {
  std::string quoted = "\"";
  for (const char letter : text) {
    if (letter == '"' || letter == '\\') quoted += '\\';
    const bool control = static_cast<unsigned char>(letter) < ' ' || letter == '\x7f';
    quoted += control ? fmt::format("\\u{:04x}", static_cast<int>(letter)) : std::string(1, letter);
  }
  return quoted + '"';
}

std::string duration_text(Duration duration) {
  if (duration.count() == 0) return "0s";
  const TimeUnit& unit = *std::ranges::find_if(
      kTimeUnits, [&](const TimeUnit& each) { return duration.count() % each.milliseconds == 0; });
  return std::to_string(duration.count() / unit.milliseconds) +
         split_words(unit.names, "|").front();
}

// Unlike format_size, it never rounds.
std::string exact_size_text(std::uint64_t bytes) {
  std::string_view units = " KMGTP";
  for (; bytes > 0 && bytes % 1024 == 0 && units.size() > 1; units.remove_prefix(1)) bytes /= 1024;
  return fmt::format("{}{}", bytes, trim(units.substr(0, 1)));
}

}  // namespace

Result<Duration> parse_duration(std::string_view text) {
  const std::string_view bare = trim(text);
  double number = 0;
  const auto parsed = std::from_chars(bare.begin(), bare.end(), number, std::chars_format::fixed);
  const std::string_view name =
      parsed.ptr == bare.end() ? "s" : std::string_view(parsed.ptr, bare.end());
  const auto* unit = std::ranges::find_if(kTimeUnits, [&](const TimeUnit& each) {
    return position_among(each.names, name).has_value();
  });
  if (parsed.ec != std::errc{} || !(number >= 0 && number < 1e12) || unit == kTimeUnits.end()) {
    return bad_value(text, "is not a time. Write it like 5s, 500ms or 2min");
  }
  return std::chrono::round<Duration>(
      std::chrono::duration<double, std::milli>(number * static_cast<double>(unit->milliseconds)));
}

Field path_field(std::string& value, bool may_be_empty) {
  const auto set = [&value, may_be_empty](std::string_view text) -> Result<> {
    if ((text.empty() && !may_be_empty) || text.size() >= PATH_MAX ||
        text.find('\0') != text.npos) {
      return bad_value(text, "is not a path. Write one like /var/cache/roamfs");
    }
    boost::system::error_code no_working_directory;
    value = text;
    if (!text.empty()) value = boost::filesystem::absolute(value, no_working_directory).string();
    if (no_working_directory) return bad_value(text, "cannot be found from here. Start it with /");
    while (value.size() > 1 && value.back() == '/') value.pop_back();
    return {};
  };
  return {kPathKind, set, [&value] { return toml_string(value); }};
}

Field text_field(std::string& value, std::string_view (*check)(std::string_view)) {
  const auto set = [&value, check](std::string_view text) -> Result<> {
    if (const auto complaint = check(trim(text)); !complaint.empty())
      return bad_value(text, complaint);
    value = trim(text);
    return {};
  };
  return {"NAME", set, [&value] { return toml_string(value); }};
}

Field names_field(std::vector<std::string>& value) {
  const auto set = [&value](std::string_view text) -> Result<> {
    std::vector<std::string> names = split_words(text, ", \t");
    if (names.empty() || names.size() > kMostSysNames || text.find('/') != text.npos) {
      return bad_value(text, fmt::format("is not a list of names. Give 1 to {}, without slashes",
                                         kMostSysNames));
    }
    value = std::move(names);
    return {};
  };
  const auto get = [&value] {
    std::string list;
    for (const std::string& name : value) list += (list.empty() ? "" : ", ") + toml_string(name);
    return "[" + list + "]";
  };
  return {"NAME,...", set, get};
}

Field switch_field(bool& value) {
  const auto set = [&value](std::string_view text) -> Result<> {
    const auto position = position_among("false|true|no|yes|off|on|0|1", text);
    if (!position) return bad_value(text, "is not a switch. Write true or false");
    value = *position % 2 == 1;
    return {};
  };
  return {"true|false", set, [&value] { return std::string(value ? "true" : "false"); }};
}

Field size_field(std::uint64_t& value, std::uint64_t least, bool may_be_zero) {
  const auto set = [&value, least, may_be_zero](std::string_view text) -> Result<> {
    const auto size = parse_size(text);
    if (!size) return size.error();
    if (*size < least && (*size != 0 || !may_be_zero)) {
      return bad_value(text, fmt::format("is only {}. Give at least {}, with its unit",
                                         format_size(*size), exact_size_text(least)));
    }
    value = *size;
    return {};
  };
  return {"SIZE", set, [&value] { return toml_string(exact_size_text(value)); }};
}

Field count_field(const Number& value, std::int64_t least, std::int64_t most) {
  const auto set = [=](std::string_view text) -> Result<> {
    const std::string_view bare = trim(text);
    std::int64_t number = 0;
    const auto parsed = std::from_chars(bare.begin(), bare.end(), number);
    if (parsed.ec != std::errc{} || parsed.ptr != bare.end() || number < least || number > most) {
      return bad_value(text,
                       fmt::format("will not do. Give a whole number from {} to {}", least, most));
    }
    value.set(number);
    return {};
  };
  return {"N", set, [=] { return std::to_string(value.get()); }};
}

Field time_field(const Number& value, Duration least, Duration most) {
  const auto set = [=](std::string_view text) -> Result<> {
    const auto duration = parse_duration(text);
    if (!duration) return duration.error();
    if (*duration < least || *duration > most) {
      return bad_value(text, fmt::format("will not do. Give a time from {} to {}",
                                         duration_text(least), duration_text(most)));
    }
    value.set(duration->count());
    return {};
  };
  return {"TIME", set, [=] { return toml_string(duration_text(Duration(value.get()))); }};
}

Field choice_field(const Number& value, std::string_view choices) {
  const auto set = [=](std::string_view text) -> Result<> {
    const auto position = position_among(choices, text);
    if (!position) return bad_value(text, fmt::format("will not do. Choose from {}", choices));
    value.set(*position);
    return {};
  };
  return {choices, set, [=] { return toml_string(split_words(choices, "|").at(value.get())); }};
}

}  // namespace roamfs
