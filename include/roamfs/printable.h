// For text that is not a name: a message, or a line of a file.
#pragma once

#include <algorithm>
#include <string>
#include <string_view>

#include "roamfs/escape.h"

namespace roamfs {

// As `escape`, but backslashes and the bytes in `spared` stay, so that escaped text is unchanged.
inline std::string printable(std::string_view text, std::string_view spared = {}) {
  std::string safe;
  while (!text.empty()) {
    const bool is_spared = spared.find(text.front()) != std::string_view::npos;
    const std::size_t length = is_spared ? 1 : printable_length(text);
    safe += length == 0 ? escape(text.substr(0, 1)) : std::string(text.substr(0, length));
    text.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return safe;
}

}  // namespace roamfs
