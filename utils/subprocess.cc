#include "utils/subprocess.h"

#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>

#include "roamfs/escape.h"

namespace roamfs::cli {

Result<int> run_program(const std::vector<std::string>& command, int output) {
  std::vector<std::string> words = command;
  std::vector<char*> argv;
  argv.reserve(words.size() + 1);
  for (std::string& word : words) argv.push_back(word.data());
  argv.push_back(nullptr);

  (void)std::fflush(stdout);
  posix_spawn_file_actions_t actions;
  ::posix_spawn_file_actions_init(&actions);
  if (output >= 0) ::posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
  posix_spawnattr_t attributes;
  ::posix_spawnattr_init(&attributes);
  sigset_t none;
  ::sigemptyset(&none);
  ::posix_spawnattr_setsigmask(&attributes, &none);
  ::posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK);
  pid_t child = 0;
  errno = ::posix_spawnp(&child, argv.front(), &actions, &attributes, argv.data(), environ);
  const Error failure = last_system_error("cannot run " + escape(command.front()));
  ::posix_spawn_file_actions_destroy(&actions);
  ::posix_spawnattr_destroy(&attributes);
  if (failure.code != 0) return failure;

  // Orphans that this process has adopted are reaped on the way.
  int status = 0;
  for (pid_t ended = 0; ended != child;) {
    ended = ::wait(&status);
    if (ended < 0 && errno != EINTR)
      return last_system_error("cannot wait for " + escape(words[0]));
  }
  return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

Result<int> run_in_foreground(const std::vector<std::string>& command, int output) {
  // Unlike SIG_IGN, a handler is not passed on to the program.
  struct sigaction nothing {};
  nothing.sa_handler = [](int) {};
  struct sigaction previous {};
  ::sigaction(SIGINT, &nothing, &previous);
  auto status = run_program(command, output);
  ::sigaction(SIGINT, &previous, nullptr);
  return status;
}

}  // namespace roamfs::cli
