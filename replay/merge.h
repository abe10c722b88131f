// Making one content of two, and the other pure parts of the resolvers.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "roamfs/report.pb.h"

namespace roamfs::replay {

// For files that only grow: all of theirs, then the lines that we added.
std::string union_of(std::optional<std::string_view> base, std::string_view ours,
                     std::string_view theirs);

// One more than the highest message number in an MH folder. None if `name` is not such a number.
std::optional<std::string> next_message_number(const std::string& name,
                                               const std::vector<std::string>& folder);

// The first rule for `path`, or null.
const report::ResolverRule* match_rule(const report::ResolverRules& rules, const std::string& path);

}  // namespace roamfs::replay
