#include "venusd/daemon/supervisor.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>

#include <array>
#include <cstddef>
#include <cstdlib>

namespace roamfs {
namespace {

constexpr const char* kNotifyVariable = "NOTIFY_SOCKET";

[[noreturn]] void wait_for_child(pid_t child, const UniqueFd& pipe) {
  char ready = 0;
  if (::read(pipe.get(), &ready, 1) == 1) ::_exit(EXIT_SUCCESS);
  int status = 0;
  const bool exited = ::waitpid(child, &status, 0) == child && WIFEXITED(status);
  ::_exit(exited ? WEXITSTATUS(status) : EXIT_FAILURE);
}

}  // namespace

Supervisor::Supervisor() {
  if (const char* socket = std::getenv(kNotifyVariable)) notify_socket_ = socket;
  ::unsetenv(kNotifyVariable);
}

Result<> Supervisor::go_to_background() {
  const std::string what = "cannot go to the background";
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) return last_system_error(what);
  const UniqueFd reader(ends[0]);
  waiting_parent_ = UniqueFd(ends[1]);
  const pid_t child = ::fork();
  if (child < 0) return last_system_error(what);
  if (child > 0) {
    waiting_parent_ = UniqueFd();
    wait_for_child(child, reader);
  }
  ::setsid();
  return {};
}

void Supervisor::ready() {
  notify("READY=1");
  const UniqueFd parent(waiting_parent_.release());
  if (!parent) return;
  const UniqueFd nothing(::open("/dev/null", O_RDWR | O_CLOEXEC));
  for (const int fd : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) ::dup2(nothing.get(), fd);
  // If it fails, the parent has gone and no one waits.
  [[maybe_unused]] const ssize_t sent = ::write(parent.get(), "", 1);
}

void Supervisor::show_status(std::string_view text) const { notify("STATUS=" + std::string(text)); }

void Supervisor::stopping() const { notify("STOPPING=1"); }

void Supervisor::notify(std::string_view message) const {
  sockaddr_un address{.sun_family = AF_UNIX};
  if (notify_socket_.empty() || notify_socket_.size() > sizeof address.sun_path) return;
  notify_socket_.copy(address.sun_path, notify_socket_.size());
  if (notify_socket_.front() == '@') address.sun_path[0] = '\0';
  const UniqueFd socket(::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  ::sendto(socket.get(), message.data(), message.size(), MSG_NOSIGNAL,
           static_cast<const sockaddr*>(static_cast<const void*>(&address)),
           offsetof(sockaddr_un, sun_path) + notify_socket_.size());
}

}  // namespace roamfs
