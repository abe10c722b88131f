// What someone meant by a mistyped word.
#pragma once

#include <algorithm>
#include <numeric>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace roamfs {

// How many bytes must be added, dropped or changed to turn one into the other.
inline std::size_t edit_distance(std::string_view from, std::string_view to) {
  std::vector<std::size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : from) {
    std::size_t diagonal = row[0]++;
    for (std::size_t at = 1; at < row.size(); ++at) {
      const std::size_t changed = diagonal + (letter == to[at - 1] ? 0 : 1);
      diagonal = std::exchange(row[at], std::min({changed, row[at] + 1, row[at - 1] + 1}));
    }
  }
  return row.back();
}

// The nearest of `known`, if any is near.
inline std::optional<std::string> suggest(std::string_view word,
                                          const std::vector<std::string>& known) {
  std::optional<std::string> nearest;
  std::size_t bound = std::min<std::size_t>(3, word.size());
  for (const std::string& candidate : known) {
    if (const std::size_t distance = edit_distance(word, candidate); distance < bound) {
      bound = distance;
      nearest = candidate;
    }
  }
  return nearest;
}

}  // namespace roamfs
