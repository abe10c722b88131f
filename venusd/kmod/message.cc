#include "venusd/kmod/message.h"

#include <netlink/genl/genl.h>

#include <new>

namespace roamfs::kmod {
namespace {

// The headers, and every attribute of a fixed size at once.
constexpr std::size_t kFixedBytes = 1024;

// Null unless the datagram holds one whole message.
const nlmsghdr* header_of(const std::string& datagram) {
  const auto* header = reinterpret_cast<const nlmsghdr*>(datagram.data());
  return nlmsg_ok(header, static_cast<int>(datagram.size())) != 0 ? header : nullptr;
}

const genlmsghdr* generic_header_of(const std::string& datagram) {
  const nlmsghdr* header = header_of(datagram);
  if (header == nullptr || header->nlmsg_type < NLMSG_MIN_TYPE ||
      nlmsg_datalen(header) < static_cast<int>(GENL_HDRLEN)) {
    return nullptr;
  }
  return static_cast<const genlmsghdr*>(nlmsg_data(header));
}

}  // namespace

Message::Message(roamfs_command command, std::size_t data_bytes)
    : message_(nlmsg_alloc_size(kFixedBytes + data_bytes), nlmsg_free) {
  // The channel fills in the family.
  if (!message_ ||
      genlmsg_put(get(), 0, 0, 0, 0, NLM_F_REQUEST, command, ROAMFS_ABI_VERSION) == nullptr) {
    throw std::bad_alloc();
  }
}

void Message::add_bytes(roamfs_attribute type, std::string_view bytes) {
  if (nla_put(get(), type, static_cast<int>(bytes.size()), bytes.data()) != 0) {
    throw std::bad_alloc();
  }
}

std::optional<int> Incoming::refusal() const {
  const nlmsghdr* header = header_of(datagram_);
  if (header == nullptr || header->nlmsg_type != NLMSG_ERROR ||
      nlmsg_datalen(header) < static_cast<int>(sizeof(nlmsgerr))) {
    return std::nullopt;
  }
  return -static_cast<const nlmsgerr*>(nlmsg_data(header))->error;
}

int Incoming::command() const {
  const genlmsghdr* header = generic_header_of(datagram_);
  return header == nullptr ? 0 : header->cmd;
}

std::vector<std::string_view> Incoming::all(roamfs_attribute type) const {
  std::vector<std::string_view> found;
  const genlmsghdr* header = generic_header_of(datagram_);
  if (header == nullptr) return found;
  int left = genlmsg_attrlen(header, 0);
  for (const nlattr* at = genlmsg_attrdata(header, 0); nla_ok(at, left) != 0;
       at = nla_next(at, &left)) {
    if (nla_type(at) == type) found.emplace_back(static_cast<char*>(nla_data(at)), nla_len(at));
  }
  return found;
}

std::string_view Incoming::bytes(roamfs_attribute type) const {
  const std::vector<std::string_view> found = all(type);
  return found.empty() ? std::string_view() : found.front();
}

}  // namespace roamfs::kmod
