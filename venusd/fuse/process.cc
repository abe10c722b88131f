#include "venusd/fuse/process.h"

#include <fcntl.h>
#include <fmt/core.h>

#include <array>
#include <atomic>
#include <charconv>
#include <csignal>
#include <fstream>
#include <string>

#include "roamfs/text.h"

namespace roamfs::fuse {
namespace {

// The number after `label` at the start of a line, or 0.
std::uint64_t proc_field(const std::string& path, std::string_view label, int base) {
  std::uint64_t number = 0;
  std::ifstream file(path);
  for (std::string line; std::getline(file, line);) {
    if (!line.starts_with(label)) continue;
    const std::string_view digits = trim(std::string_view(line).substr(label.size()));
    std::from_chars(digits.begin(), digits.end(), number, base);
  }
  return number;
}

// Signal 0 is never delivered: the kernel only looks for the thread in that process.
bool has_thread(std::uint32_t process, std::uint32_t thread) {
  return ::tgkill(static_cast<pid_t>(process), static_cast<pid_t>(thread), 0) == 0 ||
         errno == EPERM;
}

}  // namespace

std::uint32_t process_of(std::uint32_t thread) {
  // Each guess is checked, so neither a collision nor a reused id can give a wrong answer.
  static std::array<std::atomic<std::uint32_t>, 1024> guesses;
  if (thread == 0 || has_thread(thread, thread)) return thread;
  std::atomic<std::uint32_t>& guess = guesses.at(thread % guesses.size());
  if (const std::uint32_t known = guess; known != 0 && has_thread(known, thread)) return known;
  const auto process =
      static_cast<std::uint32_t>(proc_field(fmt::format("/proc/{}/status", thread), "Tgid:", 10));
  guess = process;
  return process != 0 ? process : thread;
}

bool is_being_killed(std::uint32_t pid) {
  const auto signals = [path = fmt::format("/proc/{}/status", pid)](std::string_view label) {
    return proc_field(path, label, 16);
  };
  std::uint64_t fatal = signals("SigPnd:") | signals("ShdPnd:");
  for (const char* kept_off : {"SigBlk:", "SigIgn:", "SigCgt:"}) fatal &= ~signals(kept_off);
  for (const int harmless :
       {SIGCHLD, SIGCONT, SIGSTOP, SIGTSTP, SIGTTIN, SIGTTOU, SIGURG, SIGWINCH}) {
    fatal &= ~(std::uint64_t{1} << (harmless - 1));
  }
  return fatal != 0;
}

bool is_still_redirected(std::uint32_t pid, ObjectId inode) {
  // Shells keep descriptors that are not in use just above 9.
  constexpr int kShellDescriptors = 16;
  const std::uint64_t parent = proc_field(fmt::format("/proc/{}/status", pid), "PPid:", 10);
  for (const std::uint64_t process : {std::uint64_t{pid}, parent}) {
    for (int fd = STDOUT_FILENO; fd < kShellDescriptors; ++fd) {
      const std::string info = fmt::format("/proc/{}/fdinfo/{}", process, fd);
      if (proc_field(info, "ino:", 10) == raw(inode) &&
          (proc_field(info, "flags:", 8) & O_ACCMODE) != O_RDONLY) {
        return true;
      }
    }
  }
  return false;
}

}  // namespace roamfs::fuse
