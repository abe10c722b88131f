// Preloaded into an unmodified venusd, this makes one chosen call to a file server fail.
//
// A test writes "<fault> <n>" to /run/rx-fault. The n-th call from then on meets the fault:
//   lose-request, kill-before   the server never hears of the call
//   lose-reply, kill-after      the server carries it out, and venusd never hears of that
// After a loss no packet passes either way until the test removes the file. /run/rx-fault.struck
// shows that there was an n-th call.
#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <csignal>
#include <cstdint>
#include <cstring>
#include <fstream>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>

namespace {

constexpr const char* kOrderFile = "/run/rx-fault";
constexpr const char* kStruckFile = "/run/rx-fault.struck";
constexpr std::uint16_t kFileServerPort = 7000;

// The start of every Rx packet. It is never encrypted.
struct Header {
  static constexpr std::uint8_t kData = 1;
  static constexpr std::uint8_t kAbort = 4;
  static constexpr std::uint8_t kFromCaller = 1;

  std::uint32_t epoch;
  std::uint32_t channel;
  std::uint32_t call;
  std::uint32_t sequence;
  std::uint32_t serial;
  std::uint8_t type;
  std::uint8_t flags;
};

std::optional<Header> file_server_header(const msghdr& message) {
  sockaddr_in peer{};
  Header header{};
  if (message.msg_name == nullptr || message.msg_namelen < sizeof peer || message.msg_iovlen == 0 ||
      message.msg_iov[0].iov_len < sizeof header) {
    return std::nullopt;
  }
  std::memcpy(&peer, message.msg_name, sizeof peer);
  std::memcpy(&header, message.msg_iov[0].iov_base, sizeof header);
  if (peer.sin_family != AF_INET || ntohs(peer.sin_port) != kFileServerPort) return std::nullopt;
  return header;
}

// Thread-safe.
class Saboteur {
 public:
  bool lets_out(const Header& header) {
    const std::lock_guard lock(mutex_);
    const bool is_request =
        header.type == Header::kData && (header.flags & Header::kFromCaller) != 0;
    if (is_request && ntohl(header.call) > latest_calls_[header.channel]) {
      latest_calls_[header.channel] = ntohl(header.call);
      count(header);
    }
    return link_is_up();
  }

  bool lets_in(const Header& header) {
    const std::lock_guard lock(mutex_);
    const bool is_reply = (header.type == Header::kData || header.type == Header::kAbort) &&
                          (header.flags & Header::kFromCaller) == 0;
    if (is_reply && doomed_ && doomed_->channel == header.channel && doomed_->call == header.call)
      strike();
    return link_is_up();
  }

 private:
  void count(const Header& request) {
    unsigned chosen = 0;
    if (!(std::ifstream(kOrderFile) >> fault_ >> chosen)) {
      calls_ = 0;
    } else if (++calls_ == chosen) {
      doomed_ = request;
      if (fault_ == "lose-request" || fault_ == "kill-before") strike();
    }
  }

  void strike() {
    doomed_.reset();
    if (access(kOrderFile, F_OK) != 0) return;
    struck_ = true;
    std::ofstream(kStruckFile) << fault_;
    if (fault_.starts_with("kill")) kill(getpid(), SIGKILL);
  }

  bool link_is_up() {
    struck_ = struck_ && access(kOrderFile, F_OK) == 0;
    return !struck_;
  }

  std::mutex mutex_;
  std::map<std::uint32_t, std::uint32_t> latest_calls_;  // By channel.
  std::string fault_;
  unsigned calls_ = 0;
  std::optional<Header> doomed_;
  bool struck_ = false;
};

// Rx's threads run on while the process exits, so it is never destroyed.
Saboteur& saboteur() {
  static Saboteur* const instance = std::make_unique<Saboteur>().release();
  return *instance;
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved.
extern "C" ssize_t sendmsg(int socket, const msghdr* message, int flags) {
  const auto header = file_server_header(*message);
  if (header && !saboteur().lets_out(*header)) return sizeof(Header);
  return syscall(SYS_sendmsg, socket, message, flags);
}

extern "C" ssize_t recvmsg(int socket, msghdr* message, int flags) {
  for (const msghdr asked = *message;; *message = asked) {
    const ssize_t length = syscall(SYS_recvmsg, socket, message, flags);
    const auto header = length > 0 ? file_server_header(*message) : std::nullopt;
    if (!header || saboteur().lets_in(*header)) return length;
  }
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
