#include "tests/sim/isolate.h"

#include <fcntl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "roamfs/result.h"
#include "roamfs/unique_fd.h"

namespace roamfs::sim {

void still_alive() { alarm(60); }

std::string isolated(const std::function<std::string()>& work) {
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) return last_system_error("pipe").message;
  const UniqueFd from_child(ends[0]);
  UniqueFd to_parent(ends[1]);
  static_cast<void>(std::fflush(nullptr));
  const pid_t child = fork();
  if (child < 0) return last_system_error("fork").message;
  if (child == 0) {
    still_alive();
    const std::string result = work();
    const bool told = write(to_parent.get(), result.data(), result.size()) == std::ssize(result);
    std::exit(
        told ? 0
             : 1);  // NOLINT(concurrency-mt-unsafe): one thread, and the leak check runs at exit.
  }
  to_parent = UniqueFd();
  std::string result;
  std::array<char, 4096> buffer{};
  for (ssize_t count = 0; (count = read(from_child.get(), buffer.data(), buffer.size())) > 0;) {
    result.append(buffer.data(), count);
  }
  int status = 0;
  waitpid(child, &status, 0);
  if (WIFEXITED(status)) {
    return WEXITSTATUS(status) == 0 ? result
                                    : "crash: exit status " + std::to_string(WEXITSTATUS(status));
  }
  if (WTERMSIG(status) == SIGALRM) return "hang: no end in a minute";
  return std::string("crash: ") + sigdescr_np(WTERMSIG(status));
}

}  // namespace roamfs::sim
