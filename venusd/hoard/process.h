// What /proc says about a process or a thread.
#pragma once

#include <cstdint>
#include <string>

namespace roamfs::hoard {

// Empty if it is unknown.
std::string program_of(std::uint32_t pid);
// True also if `pid` is `ancestor`.
bool descends_from(std::uint32_t pid, std::uint32_t ancestor);

}  // namespace roamfs::hoard
