// The help texts.
#pragma once

#include <array>
#include <string>

#include "utils/command.h"

namespace roamfs::cli {

// Every command takes these.
inline constexpr std::array<Option, 3> kCommonOptions = {{
    {"--json", "", "Report as JSON"},
    {"--socket", "PATH", "The socket of venusd (default: $AFS_SOCKET, or /run/roamfs/control)"},
    {"--help", "", "Show help"},
}};

std::string overview();
std::string command_help(const Command& command);

}  // namespace roamfs::cli
