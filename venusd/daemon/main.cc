// venusd as a process: its command line, its signals and its exit status.
#include <malloc.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <cstdlib>

#include "venusd/config/command_line.h"
#include "venusd/config/settings.h"
#include "venusd/daemon/daemon.h"
#include "venusd/daemon/supervisor.h"

namespace roamfs {
namespace {

constexpr int kExitUsage = 2;

int fail(const Error& error, int status = EXIT_FAILURE) {
  fmt::print(stderr, "venusd: {}\n", error.describe());
  return status;
}

// Call it before any thread starts. Returns the signals that the main thread is to wait for.
sigset_t prepare_process() {
  ::umask(022);
  [[maybe_unused]] const int moved = ::chdir("/");
  // Threads mostly wait, or take turns at the cache. What one frees, the others must be able to
  // use.
  ::mallopt(M_ARENA_MAX, 1);
  // Each file that any program has open costs a descriptor here.
  if (rlimit files{}; ::getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    ::setrlimit(RLIMIT_NOFILE, &files);
  }
  for (const int ignored : {SIGPIPE, SIGXFSZ}) static_cast<void>(std::signal(ignored, SIG_IGN));
  sigset_t signals;
  ::sigemptyset(&signals);
  for (const int awaited : {SIGTERM, SIGINT, SIGHUP}) ::sigaddset(&signals, awaited);
  ::pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  return signals;
}

bool standard_error_is_journal() {
  const char* stream = std::getenv("JOURNAL_STREAM");
  struct stat status {};
  return stream != nullptr && ::fstat(STDERR_FILENO, &status) == 0 &&
         fmt::format("{}:{}", status.st_dev, status.st_ino) == stream;
}

void reload(const CommandLine& command, Daemon& daemon) {
  const auto config = load_config(command);
  if (!config) return log_error("{} (the settings stay as they were)", config.error().describe());
  set_log_level(config->log_level);
  if (auto applied = daemon.reconfigure(*config); !applied) {
    return log_error("{}", applied.error().describe());
  }
  log_info("applied cache-size, background-rate, sys-names and log-level");
}

void serve_until_stopped(const CommandLine& command, Daemon& daemon, const Supervisor& supervisor,
                         const sigset_t& signals) {
  std::string shown;
  for (std::chrono::seconds pause{1};; pause = daemon.tick()) {
    if (std::string now = daemon.describe(); now != shown) {
      shown = std::move(now);
      supervisor.show_status(shown);
    }
    const timespec limit{.tv_sec = pause.count()};
    const int signal = ::sigtimedwait(&signals, nullptr, &limit);
    if (signal == SIGTERM || signal == SIGINT) return;
    if (signal == SIGHUP) reload(command, daemon);
  }
}

int serve(const CommandLine& command, const Config& config) {
  Supervisor supervisor;
  if (!command.foreground) {
    if (auto forked = supervisor.go_to_background(); !forked) return fail(forked.error());
  }
  const sigset_t signals = prepare_process();
  set_log_level(config.log_level);
  if (standard_error_is_journal()) set_log_target(LogTarget::kJournal);

  const auto started = Daemon::start(config, [] {
    log_info("the file system was unmounted");
    ::kill(::getpid(), SIGTERM);
  });
  if (!started) return fail(started.error());
  Daemon& daemon = **started;
  if (!command.foreground) {
    for (const std::string& line : daemon.warnings()) fmt::print(stderr, "venusd: {}\n", line);
    set_log_target(LogTarget::kSyslog);
  }
  for (const std::string& line : daemon.warnings()) log_warning("{}", line);
  log_info("{}", daemon.describe());
  supervisor.ready();

  serve_until_stopped(command, daemon, supervisor, signals);
  supervisor.stopping();
  const auto stopped = daemon.stop();
  const std::string last_word = stopped ? *stopped : stopped.error().describe();
  log_text(stopped ? LogLevel::kInfo : LogLevel::kError, last_word);
  supervisor.show_status(last_word);
  return stopped ? EXIT_SUCCESS : EXIT_FAILURE;
}

int run(std::vector<std::string> words) {
  const auto command = parse_command_line(std::move(words));
  if (!command) return fail(command.error(), kExitUsage);
  if (command->answer) {
    fmt::print("{}", *command->answer);
    return EXIT_SUCCESS;
  }
  const auto config = load_config(*command);
  if (!config) return fail(config.error());
  if (!command->check) return serve(*command, *config);
  fmt::print("{}", to_toml(*config));
  return EXIT_SUCCESS;
}

}  // namespace
}  // namespace roamfs

int main(int count, char** words) {
  return roamfs::run({words + std::min(count, 1), words + count});
}
