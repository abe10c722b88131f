// Reads back what escape.h writes.
#pragma once

#include <charconv>
#include <string>
#include <string_view>

namespace roamfs {

// A backslash that starts no escape stands for itself.
inline std::string unescape(std::string_view text) {
  std::string bytes;
  while (!text.empty()) {
    unsigned char byte = 0;
    if (text.size() >= 4 && text.starts_with("\\x") &&
        std::from_chars(text.data() + 2, text.data() + 4, byte, 16).ptr == text.data() + 4) {
      bytes += static_cast<char>(byte);
      text.remove_prefix(4);
    } else {
      bytes += text.front();
      text.remove_prefix(text.starts_with("\\\\") ? 2 : 1);
    }
  }
  return bytes;
}

}  // namespace roamfs
