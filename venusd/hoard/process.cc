// /proc/<pid>/stat waits for an exec to finish, which may be waiting for this daemon. The files
// read here do not.
#include "venusd/hoard/process.h"

#include <fmt/core.h>

#include <charconv>

#include "roamfs/text.h"

namespace roamfs::hoard {
namespace {

constexpr int kMaxGenerations = 1000;

std::uint32_t status_number(std::string_view status, std::string_view label) {
  const std::size_t at = status.rfind(label);
  std::uint32_t number = 0;
  if (at != std::string_view::npos) {
    std::from_chars(status.data() + at + label.size(), status.data() + status.size(), number);
  }
  return number;
}

}  // namespace

std::string program_of(std::uint32_t pid) {
  const auto name = read_text_file(fmt::format("/proc/{}/comm", pid));
  return name ? std::string(trim(*name)) : "";
}

bool descends_from(std::uint32_t pid, std::uint32_t ancestor) {
  for (int generation = 0; generation < kMaxGenerations && pid != 0; ++generation) {
    if (pid == ancestor) return true;
    const auto status = read_text_file(fmt::format("/proc/{}/status", pid));
    if (!status) return false;
    if (status_number(*status, "\nTgid:\t") == ancestor) return true;
    pid = status_number(*status, "\nPPid:\t");
  }
  return false;
}

}  // namespace roamfs::hoard
