// Sizes as people write them. Every unit is a power of 1024, however it is spelt.
#pragma once

#include <fmt/core.h>

#include <charconv>
#include <cstdint>
#include <string>
#include <string_view>

#include "roamfs/escape.h"
#include "roamfs/result.h"
#include "roamfs/text.h"

namespace roamfs {

// Takes "10G", "10 GiB", "500mb", "1.5T", and a bare number of bytes.
inline Result<std::uint64_t> parse_size(std::string_view text) {
  const Error mistake{EINVAL,
                      fmt::format("\"{}\" is not a size. Write it like 10G, 10 GiB or 500mb",
                                  escape(text.substr(0, 40)))};
  const std::string lower = lower_case(trim(text));
  double number = 0;
  const char* const end = lower.data() + lower.size();
  const auto parsed = std::from_chars(lower.data(), end, number, std::chars_format::fixed);
  if (parsed.ec != std::errc{} || lower.front() == '-') return mistake;

  std::string_view unit = trim({parsed.ptr, end});
  const std::size_t power = unit.empty() ? unit.npos : std::string_view("kmgtp").find(unit.front());
  if (power != unit.npos) {
    number *= static_cast<double>(std::uint64_t{1} << 10 * (power + 1));
    unit.remove_prefix(unit.substr(1).starts_with('i') ? 2 : 1);
  }
  if (!(unit.empty() || unit == "b") || !(number < 0x1p63)) return mistake;
  const auto bytes = static_cast<std::uint64_t>(number);
  if (power == unit.npos && static_cast<double>(bytes) != number) return mistake;
  return bytes;
}

// "512 B", "1.5 MiB". `parse_size` reads it back.
inline std::string format_size(std::uint64_t bytes) {
  if (bytes < 1024) return fmt::format("{} B", bytes);
  double number = static_cast<double>(bytes) / 1024;
  std::string_view units = "KMGTP";
  for (; number >= 1023.95 && units.size() > 1; units.remove_prefix(1)) number /= 1024;
  return fmt::format("{:.1f} {}iB", number, units.front());
}

}  // namespace roamfs
