#include "tests/sim/isolate.h"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "roamfs/result.h"

namespace roamfs::sim {

namespace {
bool leaks_are_excused = false;
}

void still_alive() { alarm(60); }

void excuse_leaks() { leaks_are_excused = true; }

Isolated::Isolated(const std::function<std::string()>& work) {
  std::array<int, 2> ends{};
  static_cast<void>(std::fflush(nullptr));
  if (pipe2(ends.data(), O_CLOEXEC) != 0) {
    error_ = last_system_error("pipe").message;
    return;
  }
  from_child_ = UniqueFd(ends[0]);
  const UniqueFd to_parent(ends[1]);
  child_ = fork();
  if (child_ < 0) error_ = last_system_error("fork").message;
  if (child_ != 0) return;
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  const std::string result = work();
  const int status =
      write(to_parent.get(), result.data(), result.size()) == std::ssize(result) ? 0 : 1;
  static_cast<void>(std::fflush(nullptr));
  if (leaks_are_excused) _exit(status);
  std::exit(status);  // NOLINT(concurrency-mt-unsafe): there is one thread.
}

std::string Isolated::result() {
  if (child_ < 0) return error_;
  std::string result;
  std::array<char, 4096> buffer{};
  for (ssize_t count = 0; (count = read(from_child_.get(), buffer.data(), buffer.size())) > 0;) {
    result.append(buffer.data(), count);
  }
  int status = 0;
  waitpid(child_, &status, 0);
  if (WIFEXITED(status)) {
    return WEXITSTATUS(status) == 0 ? result
                                    : "crash: exit status " + std::to_string(WEXITSTATUS(status));
  }
  if (WTERMSIG(status) == SIGALRM) return "hang: no end in a minute";
  return std::string("crash: ") + sigdescr_np(WTERMSIG(status));
}

}  // namespace roamfs::sim
