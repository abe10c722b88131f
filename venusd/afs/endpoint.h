// Where a server listens.
#pragma once

#include <arpa/inet.h>

#include <array>
#include <compare>
#include <cstdint>
#include <string>

namespace roamfs {

inline constexpr std::uint16_t kFileServerPort = 7000;
inline constexpr std::uint16_t kProtectionPort = 7002;
inline constexpr std::uint16_t kLocationPort = 7003;

struct Endpoint {
  std::uint32_t host = 0;  // IPv4, in network byte order.
  std::uint16_t port = 0;

  auto operator<=>(const Endpoint&) const = default;

  std::string address() const {
    std::array<char, INET_ADDRSTRLEN> text{};
    return ::inet_ntop(AF_INET, &host, text.data(), text.size());
  }

  sockaddr_in socket_address() const {
    return {.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {host}};
  }
};

}  // namespace roamfs
