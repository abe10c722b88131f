// Text files as people and their editors save them.
#pragma once

#include <fcntl.h>

#include <algorithm>
#include <array>
#include <string>
#include <string_view>

#include "roamfs/escape.h"
#include "roamfs/result.h"
#include "roamfs/unique_fd.h"

namespace roamfs {

inline constexpr std::size_t kMaxTextFileBytes = 16 << 20;

inline std::string_view trim(std::string_view text) {
  constexpr std::string_view kSpace = " \t\r\n\f\v";
  text.remove_prefix(std::min(text.find_first_not_of(kSpace), text.size()));
  return text.substr(0, text.find_last_not_of(kSpace) + 1);
}

// Changes only ASCII letters.
inline std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& letter : lower) {
    if (letter >= 'A' && letter <= 'Z') letter = static_cast<char>(letter - 'A' + 'a');
  }
  return lower;
}

inline std::string utf8_from_utf16(std::string_view bytes, bool big_endian) {
  const auto unit = [&](std::size_t at) -> char32_t {
    if (at + 1 >= bytes.size()) return 0xfffd;
    return static_cast<unsigned char>(bytes[at + (big_endian ? 0 : 1)]) << 8 |
           static_cast<unsigned char>(bytes[at + (big_endian ? 1 : 0)]);
  };
  std::string text;
  for (std::size_t at = 0; at < bytes.size(); at += 2) {
    char32_t point = unit(at);
    if ((point & 0xfc00) == 0xd800 && (unit(at + 2) & 0xfc00) == 0xdc00) {
      at += 2;
      point = 0x10000 + ((point & 0x3ff) << 10 | (unit(at) & 0x3ff));
    }
    constexpr std::array<char32_t, 4> kLead{0, 0xc0, 0xe0, 0xf0};
    int more = (point >= 0x80 ? 1 : 0) + (point >= 0x800 ? 1 : 0) + (point >= 0x10000 ? 1 : 0);
    text += static_cast<char>(kLead.at(more) | point >> 6 * more);
    while (more-- > 0) text += static_cast<char>(0x80 | (point >> 6 * more & 0x3f));
  }
  return text;
}

// Drops a byte-order mark, decodes the UTF-16 that one announces, and ends lines with LF alone.
// Other bytes stay as they are, and so do line numbers.
inline std::string normalise_text(std::string_view bytes) {
  std::string decoded;
  if (bytes.starts_with("\xff\xfe") || bytes.starts_with("\xfe\xff")) {
    decoded = utf8_from_utf16(bytes, bytes.front() == '\xfe');
    bytes = decoded;
  }
  while (bytes.starts_with("\xef\xbb\xbf")) bytes.remove_prefix(3);
  std::string text;
  text.reserve(bytes.size());
  for (std::size_t at = 0; at < bytes.size(); ++at) {
    if (bytes.substr(at, 2) == "\r\n") continue;
    text += bytes[at] == '\r' ? '\n' : bytes[at];
  }
  return text;
}

// The normalised content. ENOENT if there is no such file, EFBIG above `limit` bytes.
inline Result<std::string> read_text_file(const std::string& path,
                                          std::size_t limit = kMaxTextFileBytes) {
  const std::string what = "cannot read " + escape(path);
  const UniqueFd fd(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!fd) return last_system_error(what);
  std::string bytes;
  std::array<char, 16384> buffer{};
  while (bytes.size() <= limit) {
    const ssize_t count = ::read(fd.get(), buffer.data(), buffer.size());
    if (count == 0) return normalise_text(bytes);
    if (count > 0) {
      bytes.append(buffer.data(), count);
    } else if (errno != EINTR) {
      return last_system_error(what);
    }
  }
  return Error{EFBIG, what + ": it is larger than " + std::to_string(limit) +
                          " bytes. Check that it is the right file"};
}

}  // namespace roamfs
