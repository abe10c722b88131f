// The kinds of value that settings have. Each Field refers to the variable that it is given.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "roamfs/clock.h"
#include "venusd/config/settings.h"

namespace roamfs {

// Takes "5s", "500 ms", "2min", "1h", and a bare number of seconds.
Result<Duration> parse_duration(std::string_view text);

// A relative path starts from the working directory.
Field path_field(std::string& value, bool may_be_empty = false);
// `check` gives what is wrong with a text, or nothing.
Field text_field(std::string& value, std::string_view (*check)(std::string_view));
Field names_field(std::vector<std::string>& value);
Field switch_field(bool& value);
Field size_field(std::uint64_t& value, std::uint64_t least, bool may_be_zero = false);

// A variable of any type, as a number.
struct Number {
  template <typename T>
  Number(T& value)
      : get([&value] { return static_cast<std::int64_t>(value); }),
        set([&value](std::int64_t number) { value = static_cast<T>(number); }) {}

  // In milliseconds.
  template <typename Rep, typename Period>
  Number(std::chrono::duration<Rep, Period>& value)
      : get([&value] { return Duration(value).count(); }), set([&value](std::int64_t number) {
          value = std::chrono::ceil<std::chrono::duration<Rep, Period>>(Duration(number));
        }) {}

  std::function<std::int64_t()> get;
  std::function<void(std::int64_t)> set;
};

Field count_field(const Number& value, std::int64_t least, std::int64_t most);
Field time_field(const Number& value, Duration least, Duration most);
// `choices` names the values from 0 up, as "auto|kmod|fuse". It must outlive the Field.
Field choice_field(const Number& value, std::string_view choices);

}  // namespace roamfs
