// Rx cannot be told to keep quiet, nor to say when it last heard from a server. The linker
// therefore routes its two socket calls through here (--wrap, in CMakeLists.txt).
#include "venusd/afs/rx_port.h"

#include <array>
#include <atomic>
#include <mutex>
#include <shared_mutex>

#include "roamfs/unique_fd.h"
#include "venusd/afs/openafs.h"
#include "venusd/os/logging.h"

namespace roamfs::rx_port {

int real_send(int socket, msghdr* message, int flags) __asm__("__real_rxi_Sendmsg");
int real_receive(int socket, msghdr* message, int flags) __asm__("__real_rxi_Recvmsg");
int gated_send(int socket, msghdr* message, int flags) __asm__("__wrap_rxi_Sendmsg");
int gated_receive(int socket, msghdr* message, int flags) __asm__("__wrap_rxi_Recvmsg");

namespace {

constexpr int kWindowPackets = 128;
constexpr int kSocketBufferBytes = 4 << 20;

struct Gate {
  std::atomic<bool> open = false;
  std::shared_mutex sending;  // Held by each sender, so that shutting can wait for them.
  std::mutex listening;       // Guards `heard`.
  std::function<void(const Endpoint&)> heard;
};

// Rx's threads run on while the process exits, so it is never destroyed.
Gate& gate() {
  static union Immortal {
    Gate gate;
    Immortal() : gate() {}
    ~Immortal() {}  // NOLINT(modernize-use-equals-default): that would delete it.
  } immortal;
  return immortal.gate;
}

bool port_is_free(std::uint16_t port) {
  const UniqueFd fd(::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  const sockaddr_in address = Endpoint{INADDR_ANY, port}.socket_address();
  return ::bind(fd.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0;
}

std::optional<Endpoint> own_endpoint(int socket) {
  sockaddr_in address{};
  socklen_t length = sizeof address;
  if (::getsockname(socket, reinterpret_cast<sockaddr*>(&address), &length) != 0) {
    return std::nullopt;
  }
  return Endpoint{address.sin_addr.s_addr, ntohs(address.sin_port)};
}

// The privileged option may exceed the system's limit.
void enlarge_buffer(int privileged_option, int option) {
  for (const int name : {privileged_option, option}) {
    if (::setsockopt(rx_socket, SOL_SOCKET, name, &kSocketBufferBytes, sizeof(int)) == 0) return;
  }
}

Result<std::uint16_t> start_once(std::uint16_t port) {
  if (port != 0 && !port_is_free(port)) {
    log_info("UDP port {} is not free, so callbacks come to another", port);
    port = 0;
  }
  rx_SetMaxReceiveWindow(kWindowPackets);
  rx_SetMaxSendWindow(kWindowPackets);
  const auto own = rx_Init(htons(port)) == 0 ? own_endpoint(rx_socket) : std::nullopt;
  if (!own) return Error{EADDRINUSE, "cannot open a UDP port for AFS"};
  rx_SetNoJumbo();  // They travel as IP fragments, which NATs and tunnels tend to drop.
  enlarge_buffer(SO_RCVBUFFORCE, SO_RCVBUF);
  enlarge_buffer(SO_SNDBUFFORCE, SO_SNDBUF);
  return own->port;
}

}  // namespace

// Rx sends with its locks held, so a full queue must lose the packet rather than wait.
int gated_send(int socket, msghdr* message, int flags) {
  if (!gate().open) return 0;
  const std::shared_lock lock(gate().sending);
  if (!gate().open) return 0;
  const int code = real_send(socket, message, flags | MSG_DONTWAIT);
  return code == -EAGAIN ? 0 : code;
}

int gated_receive(int socket, msghdr* message, int flags) {
  const int length = real_receive(socket, message, flags);
  if (length <= 0) return length;
  if (!gate().open) return 0;
  const auto* from = static_cast<const sockaddr_in*>(message->msg_name);
  const std::scoped_lock lock(gate().listening);
  if (gate().heard) gate().heard({from->sin_addr.s_addr, ntohs(from->sin_port)});
  return length;
}

Result<std::uint16_t> start(std::uint16_t wanted) {
  static const Result<std::uint16_t> port = start_once(wanted);
  return port;
}

void set_open(bool open) {
  gate().open = open;
  if (!open) const std::scoped_lock senders_done(gate().sending);
}

void set_listener(std::function<void(const Endpoint&)> heard) {
  const std::scoped_lock lock(gate().listening);
  gate().heard = std::move(heard);
}

void ping(const Endpoint& peer) {
  constexpr std::size_t kTypeOffset = 20;
  constexpr char kVersionRequest = 13;
  constexpr char kLastFromClient = 5;
  std::array<char, 29> packet{};  // A header that names no connection, and one byte.
  packet[kTypeOffset] = kVersionRequest;
  packet[kTypeOffset + 1] = kLastFromClient;
  sockaddr_in address = peer.socket_address();
  iovec bytes{packet.data(), packet.size()};
  msghdr message{
      .msg_name = &address, .msg_namelen = sizeof address, .msg_iov = &bytes, .msg_iovlen = 1};
  gated_send(rx_socket, &message, 0);
}

std::optional<std::uint32_t> source_address(const Endpoint& peer) {
  const UniqueFd fd(::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  const sockaddr_in address = peer.socket_address();
  if (::connect(fd.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    return std::nullopt;
  }
  const auto own = own_endpoint(fd.get());
  return own ? std::optional(own->host) : std::nullopt;
}

}  // namespace roamfs::rx_port
