// For messages that show a command to type. Nothing is ever run through a shell.
#pragma once

#include <string>

#include "roamfs/escape.h"

namespace roamfs {

// As `escape`, and quoted where a shell needs that to read it back as one word.
inline std::string shell_word(const std::string& bytes) {
  const std::string text = escape(bytes);
  const bool plain = text == bytes;
  if (plain && !text.empty() &&
      text.find_first_of(" !\"#$&'()*;<>?[]^`{|}~") == std::string::npos) {
    return text;
  }
  // Within $'...', a shell reads \xNN and \\ as `escape` means them.
  std::string word = plain ? "'" : "$'";
  for (const char letter : text) {
    if (letter == '\'') {
      word += plain ? "'\\''" : "\\'";
    } else {
      word += letter;
    }
  }
  return word + "'";
}

}  // namespace roamfs
