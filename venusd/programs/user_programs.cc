#include "venusd/programs/user_programs.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <grp.h>
#include <linux/close_range.h>
#include <linux/keyctl.h>
#include <poll.h>
#include <pwd.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <algorithm>
#include <array>
#include <climits>
#include <csignal>
#include <memory>

#include "roamfs/escape.h"
#include "roamfs/unique_fd.h"
#include "venusd/os/local_file.h"

namespace roamfs {
namespace {

constexpr gid_t kNoGroup = 65534;

// All that the child needs, since it must not allocate between fork and exec.
struct Launch {
  uid_t uid = 0;
  gid_t gid = kNoGroup;
  std::vector<gid_t> groups;
  std::vector<std::string> arguments;
  std::vector<std::string> environment{"PATH=/usr/local/bin:/usr/bin:/bin", "LANG=C.UTF-8"};
  std::vector<std::unique_ptr<LocalFile>> inputs;
  std::unique_ptr<LocalFile> output;
};

void describe_user(Uid user, Launch& launch) {
  launch.uid = raw(user);
  std::vector<char> buffer(1 << 16);
  passwd entry{};
  passwd* found = nullptr;
  getpwuid_r(launch.uid, &entry, buffer.data(), buffer.size(), &found);
  if (found == nullptr) return;
  launch.gid = entry.pw_gid;
  launch.environment.push_back(fmt::format("HOME={}", entry.pw_dir));
  launch.environment.push_back(fmt::format("USER={}", entry.pw_name));
  int count = NGROUPS_MAX;
  launch.groups.resize(NGROUPS_MAX);
  const bool fits = getgrouplist(entry.pw_name, entry.pw_gid, launch.groups.data(), &count) >= 0;
  launch.groups.resize(fits ? static_cast<std::size_t>(count) : 0);
}

Result<> copy_bytes(File& from, File& to) {
  std::vector<char> buffer(1 << 20);
  for (std::uint64_t offset = 0;; offset += buffer.size()) {
    const Result<std::size_t> count = from.read_at(offset, buffer);
    if (!count) return count.error();
    if (offset + *count > UserPrograms::kMostBytes) {
      return Error{EFBIG, fmt::format("it is larger than {} MiB, too large to merge",
                                      UserPrograms::kMostBytes >> 20)};
    }
    Result<> written = to.write_at(offset, {buffer.data(), *count});
    if (!written || *count < buffer.size()) return written;
  }
}

Result<std::unique_ptr<LocalFile>> memory_file() {
  UniqueFd fd(memfd_create("roamfs-merge", MFD_CLOEXEC));
  if (!fd) return last_system_error("cannot make a file for the program");
  return std::make_unique<LocalFile>(std::move(fd));
}

Result<Launch> prepare(Uid user, const std::vector<replay::Argument>& command) {
  Launch launch;
  describe_user(user, launch);
  auto output = memory_file();
  if (!output) return output.error();
  launch.output = *std::move(output);
  for (const replay::Argument& argument : command) {
    if (const auto* word = std::get_if<std::string>(&argument)) {
      launch.arguments.push_back(*word);
      continue;
    }
    auto copy = memory_file();
    const Result<> copied = copy ? copy_bytes(*std::get<File*>(argument), **copy) : copy.error();
    if (!copied) return copied.error();
    launch.arguments.push_back(fmt::format("/dev/fd/{}", (*copy)->descriptor()));
    launch.inputs.push_back(*std::move(copy));
  }
  return launch;
}

std::vector<char*> null_terminated(std::vector<std::string>& words) {
  std::vector<char*> pointers(words.size() + 1, nullptr);
  std::ranges::transform(words, pointers.begin(), [](std::string& word) { return word.data(); });
  return pointers;
}

bool become_user(const Launch& launch) {
  if (geteuid() != 0 && geteuid() == launch.uid) return true;
  return setgroups(launch.groups.size(), launch.groups.data()) == 0 &&
         setresgid(launch.gid, launch.gid, launch.gid) == 0 &&
         setresuid(launch.uid, launch.uid, launch.uid) == 0;
}

// In the child. Returns only on failure, with errno set.
void enter_program(const Launch& launch, char* const* arguments, char* const* environment) {
  for (int number = 1; number < NSIG; ++number) static_cast<void>(signal(number, SIG_DFL));
  sigset_t none;
  sigemptyset(&none);
  const rlimit size{UserPrograms::kMostBytes, UserPrograms::kMostBytes};
  const int null = open("/dev/null", O_RDWR | O_CLOEXEC);
  const bool is_ready = pthread_sigmask(SIG_SETMASK, &none, nullptr) == 0 && setsid() >= 0 &&
                        null >= 0 && dup2(launch.output->descriptor(), STDOUT_FILENO) >= 0 &&
                        dup2(null, STDIN_FILENO) >= 0 && dup2(null, STDERR_FILENO) >= 0 &&
                        close_range(STDERR_FILENO + 1, ~0U, CLOSE_RANGE_CLOEXEC) == 0 &&
                        chdir("/") == 0 && setrlimit(RLIMIT_FSIZE, &size) == 0 &&
                        become_user(launch) && prctl(PR_SET_PDEATHSIG, SIGKILL) == 0;
  if (!is_ready) return;
  // A kernel without keyrings has none of the daemon's to pass on.
  syscall(SYS_keyctl, KEYCTL_JOIN_SESSION_KEYRING, nullptr);
  for (const auto& input : launch.inputs) fcntl(input->descriptor(), F_SETFD, 0);
  execve(arguments[0], arguments, environment);
}

// True if it ended within `limit`. It is not reaped, so its id stays its own.
bool await_exit(pid_t child, Duration limit) {
  const UniqueFd handle(static_cast<int>(syscall(SYS_pidfd_open, child, 0)));
  const auto deadline = std::chrono::steady_clock::now() + limit;
  for (pollfd watch{handle.get(), POLLIN, 0}; handle;) {
    const auto left = std::chrono::ceil<Duration>(deadline - std::chrono::steady_clock::now());
    const int ready = poll(&watch, 1, static_cast<int>(std::max<Duration::rep>(left.count(), 0)));
    if (ready >= 0 || errno != EINTR) return ready > 0;
  }
  return false;
}

}  // namespace

Result<int> UserPrograms::run(Uid user, const std::vector<replay::Argument>& command, File& output,
                              Duration limit) {
  Result<Launch> launch = prepare(user, command);
  if (!launch) return launch.error();
  if (launch->arguments.empty()) return Error{EINVAL, "no program was named"};
  const std::string name = escape(launch->arguments.front());
  const std::vector<char*> arguments = null_terminated(launch->arguments);
  const std::vector<char*> environment = null_terminated(launch->environment);
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC | O_NONBLOCK) != 0)
    return last_system_error("cannot run " + name);
  const UniqueFd failure(ends[0]);
  const UniqueFd failure_writer(ends[1]);

  const pid_t child = fork();
  if (child < 0) return last_system_error("cannot run " + name);
  if (child == 0) {
    enter_program(*launch, arguments.data(), environment.data());
    const int code = errno;
    _exit(write(failure_writer.get(), &code, sizeof code) < 0 ? 126 : 127);
  }
  const bool is_in_time = await_exit(child, limit);
  kill(-child, SIGKILL);
  kill(child, SIGKILL);
  int status = 0;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) {
  }

  if (int code = 0; read(failure.get(), &code, sizeof code) == sizeof code) {
    return Error{code,
                 fmt::format("cannot run {}: {}", name, std::generic_category().message(code))};
  }
  if (!is_in_time) {
    return Error{ETIME, fmt::format("{} was ended after {} s", name,
                                    std::chrono::ceil<std::chrono::seconds>(limit).count())};
  }
  if (!WIFEXITED(status))
    return Error{EINTR, fmt::format("{} died of signal {}", name, WTERMSIG(status))};
  const Result<> copied = copy_bytes(*launch->output, output);
  return copied ? Result(WEXITSTATUS(status)) : copied.error();
}

}  // namespace roamfs
