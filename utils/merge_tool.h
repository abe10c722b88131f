// Merging a conflict by hand, in a program of the user's choice.
#pragma once

#include <string>
#include <vector>

#include "roamfs/result.h"
#include "utils/versions.h"

namespace roamfs::cli {

// The words of `tool`, with {base}, {ours}, {theirs} and {merged} replaced by those files. If it
// has none of them, the last three are added in the order that meld and vimdiff show best.
std::vector<std::string> tool_command(const std::string& tool, const Versions& versions);

// Returns the path of the merged file. Fails if the tool does, or leaves the merge unfinished.
Result<std::string> merge_with_tool(const std::string& tool, Versions& versions);

}  // namespace roamfs::cli
