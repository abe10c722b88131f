// The framing of the control socket: each message is a 32-bit big-endian length and that many bytes
// of protobuf. Documentation/control-protocol.md has the rules.
#pragma once

#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "roamfs/escape.h"
#include "roamfs/result.h"
#include "roamfs/unique_fd.h"

namespace roamfs::control {

// Raised only by a change that an older peer would misread. New fields and commands leave it alone.
inline constexpr std::uint32_t kProtocolVersion = 1;
inline constexpr std::size_t kMaxRequestBytes = std::size_t{1} << 20;
inline constexpr std::size_t kMaxReplyBytes = std::size_t{256} << 20;
inline constexpr std::size_t kMaxPathBytes = 4096;
// How much of an archive or a file goes into one message.
inline constexpr std::size_t kDataBytes = std::size_t{256} << 10;
// The pioctl that answers with a Request::voucher: _IOW('R', 1, struct ViceIoctl).
inline constexpr std::uint32_t kVoucherPioctl = 0x40185201;
inline constexpr std::size_t kVoucherBytes = 16;
inline constexpr std::string_view kDefaultSocket = "/run/roamfs/control";

inline Result<sockaddr_un> socket_address(const std::string& path) {
  sockaddr_un address{.sun_family = AF_UNIX};
  if (path.empty() || path.size() >= sizeof address.sun_path) {
    return Error{ENAMETOOLONG, "the socket path '" + escape(path) + "' must have 1 to " +
                                   std::to_string(sizeof address.sun_path - 1) +
                                   " bytes. Give another with --socket"};
  }
  path.copy(address.sun_path, path.size());
  return address;
}

// One end of a connection. One thread may send while another receives.
class Channel {
 public:
  // How long one whole message may take. Absent: for ever.
  using Patience = std::optional<std::chrono::milliseconds>;

  explicit Channel(UniqueFd socket) : socket_(std::move(socket)) {}

  // The error is the bare errno of connect(2), unless the path cannot be a socket's.
  static Result<Channel> connect(const std::string& path) {
    const auto address = socket_address(path);
    if (!address) return address.error();
    UniqueFd socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
    if (!socket) return last_system_error("cannot make a socket");
    const auto* generic = reinterpret_cast<const sockaddr*>(&*address);
    if (::connect(socket.get(), generic, sizeof *address) != 0) return Error{errno};
    return Channel(std::move(socket));
  }

  int descriptor() const { return socket_.get(); }

  // After a failure of either, the stream may be inside a message and is of no further use.
  Result<> send(std::string_view message, Patience patience) const {
    std::string frame;
    for (const int shift : {24, 16, 8, 0}) frame += static_cast<char>(message.size() >> shift);
    frame += message;
    return transfer(POLLOUT, frame, deadline_after(patience));
  }

  // EPIPE if the peer has closed, EMSGSIZE above `limit`, ETIMEDOUT.
  Result<std::string> receive(std::size_t limit, Patience patience) const {
    const Deadline deadline = deadline_after(patience);
    std::array<char, 4> header{};
    if (auto got = transfer(POLLIN, header, deadline); !got) return got.error();
    std::size_t size = 0;
    for (const char byte : header) size = size << 8 | static_cast<unsigned char>(byte);
    if (size > limit) {
      return Error{EMSGSIZE, "a message of " + std::to_string(size) +
                                 " bytes is over the limit of " + std::to_string(limit)};
    }
    std::string message(size, '\0');
    if (auto got = transfer(POLLIN, message, deadline); !got) return got.error();
    return message;
  }

 private:
  using Deadline = std::optional<std::chrono::steady_clock::time_point>;

  static Deadline deadline_after(Patience patience) {
    if (!patience) return std::nullopt;
    return std::chrono::steady_clock::now() + *patience;
  }

  Result<> wait(short direction, Deadline deadline) const {
    int timeout = -1;
    if (deadline) {
      const auto left = *deadline - std::chrono::steady_clock::now();
      if (left.count() <= 0) return Error{ETIMEDOUT};
      timeout = static_cast<int>(std::chrono::ceil<std::chrono::milliseconds>(left).count());
    }
    pollfd watched{.fd = socket_.get(), .events = direction};
    if (::poll(&watched, 1, timeout) < 0 && errno != EINTR) return Error{errno};
    return {};
  }

  Result<> transfer(short direction, std::span<char> bytes, Deadline deadline) const {
    while (!bytes.empty()) {
      const ssize_t count =
          direction == POLLIN
              ? ::recv(socket_.get(), bytes.data(), bytes.size(), MSG_DONTWAIT)
              : ::send(socket_.get(), bytes.data(), bytes.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
      if (count > 0) {
        bytes = bytes.subspan(static_cast<std::size_t>(count));
      } else if (count == 0 || errno == ECONNRESET) {
        return Error{EPIPE};
      } else if (errno != EAGAIN && errno != EINTR) {
        return Error{errno};
      } else if (auto waited = wait(direction, deadline); !waited) {
        return waited;
      }
    }
    return {};
  }

  UniqueFd socket_;
};

}  // namespace roamfs::control
