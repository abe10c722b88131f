// The messages of roamfs/netlink.h, as they are built and taken apart.
#pragma once

#include <cstdint>
#include <cstring>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "roamfs/netlink.h"

struct nl_msg;

namespace roamfs::kmod {

// A message to the module. Not thread-safe.
class Message {
 public:
  // `data_bytes` is the room needed for attributes whose size the ABI does not fix.
  explicit Message(roamfs_command command, std::size_t data_bytes = 0);

  void add_bytes(roamfs_attribute type, std::string_view bytes);

  template <typename T>
  void add(roamfs_attribute type, const T& value) requires std::is_trivially_copyable_v<T> {
    add_bytes(type, {reinterpret_cast<const char*>(&value), sizeof value});
  }

  nl_msg* get() const { return message_.get(); }

 private:
  std::unique_ptr<nl_msg, void (*)(nl_msg*)> message_;
};

// A datagram from the module. It owns its bytes, and its views live as long as it does.
class Incoming {
 public:
  explicit Incoming(std::string datagram) : datagram_(std::move(datagram)) {}

  // The errno with which the module refused one of our messages, if that is what this says.
  std::optional<int> refusal() const;
  // 0 if it is no message of the family.
  int command() const;

  std::vector<std::string_view> all(roamfs_attribute type) const;
  // The first attribute of that type. Empty if there is none.
  std::string_view bytes(roamfs_attribute type) const;

 private:
  std::string datagram_;
};

// An older module sends shorter structures, whose missing end is zero.
template <typename T>
T from_bytes(std::string_view bytes) requires std::is_trivially_copyable_v<T> {
  T value{};
  bytes.copy(reinterpret_cast<char*>(&value), sizeof value);
  return value;
}

}  // namespace roamfs::kmod
