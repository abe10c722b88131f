#include "venusd/kmod/channel.h"

#include <fmt/core.h>
#include <netlink/genl/ctrl.h>
#include <netlink/genl/genl.h>
#include <sys/socket.h>

#include <algorithm>
#include <map>

#include "venusd/os/logging.h"

namespace roamfs::kmod {
namespace {

// A limit, not an allocation. Each waiting program has one request in the queue.
constexpr int kQueueBytes = 64 << 20;
constexpr std::size_t kLargestRequestBytes = ROAMFS_DATA_MAX + 4096;

void set_option(int fd, int level, int name, int value) {
  if (::setsockopt(fd, level, name, &value, sizeof value) != 0) {
    log_debug("{}", last_system_error("cannot set a netlink option").message);
  }
}

Error attach_error(int code) {
  switch (code) {
    case EPERM:
      return {ENODEV, "only root may serve the roamfs module. Run venusd as root"};
    case EPROTO:
      return {EPROTO, fmt::format("the loaded roamfs module does not speak this venusd's ABI "
                                  "(version {}). Unmount, then run: rmmod roamfs; modprobe roamfs",
                                  ROAMFS_ABI_VERSION)};
    case EBUSY:
      return {EBUSY, "another venusd is serving this cache. Stop it first"};
    default:
      return {code, "the roamfs module refused this venusd: " + Error{code}.describe()};
  }
}

}  // namespace

Result<std::unique_ptr<Channel>> Channel::connect() {
  Socket socket(nl_socket_alloc(), nl_socket_free);
  if (const int failure = socket ? genl_connect(socket.get()) : -NLE_NOMEM; failure < 0) {
    return Error{ENODEV, fmt::format("cannot open a netlink socket: {}", nl_geterror(failure))};
  }
  // An acknowledgement would be left in the queue. The kernel runs modprobe if it must.
  nl_socket_disable_auto_ack(socket.get());
  const int family = genl_ctrl_resolve(socket.get(), ROAMFS_FAMILY);
  if (family < 0) {
    return Error{ENODEV,
                 "the roamfs module is not loaded, and modprobe could not load it. Install "
                 "roamfs-dkms or insmod roamfs.ko, or use --frontend fuse"};
  }
  const int fd = nl_socket_get_fd(socket.get());
  set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, kQueueBytes);
  set_option(fd, SOL_NETLINK, NETLINK_NO_ENOBUFS, 1);
  set_option(fd, SOL_NETLINK, NETLINK_CAP_ACK, 1);
  return std::make_unique<Channel>(std::move(socket), family);
}

Result<std::vector<HeldOpen>> Channel::attach(std::uint64_t cache) {
  Message hello(ROAMFS_CMD_ATTACH);
  hello.add(ROAMFS_ATTR_ABI, std::uint32_t{ROAMFS_ABI_VERSION});
  hello.add(ROAMFS_ATTR_CACHE, cache);
  send(hello);

  // The answer is there by now, ahead of any request. Its size has no bound.
  const ssize_t size =
      ::recv(nl_socket_get_fd(socket_.get()), nullptr, 0, MSG_PEEK | MSG_TRUNC | MSG_DONTWAIT);
  if (size < 0) return last_system_error("the roamfs module did not answer");
  std::vector<char> buffer(size);
  const auto answer = receive_into(buffer);
  if (!answer) return answer.error();
  if (answer->command() != ROAMFS_CMD_ATTACH) {
    return attach_error(answer->refusal().value_or(EPROTO));
  }

  std::map<ObjectId, std::uint32_t> writers;
  for (const std::string_view id : answer->all(ROAMFS_ATTR_HELD)) {
    ++writers[from_bytes<ObjectId>(id)];
  }
  std::vector<HeldOpen> held;
  held.reserve(writers.size());
  for (const auto& [id, count] : writers) held.push_back({id, count});
  return held;
}

void Channel::send(const Message& message) {
  nlmsghdr* header = nlmsg_hdr(message.get());
  header->nlmsg_type = family_;
  if (const int sent = nl_sendto(socket_.get(), header, header->nlmsg_len); sent < 0) {
    log_error("cannot send to the roamfs module: {}", nl_geterror(sent));
  }
}

Result<Incoming> Channel::receive() {
  thread_local std::vector<char> buffer(kLargestRequestBytes);
  return receive_into(buffer);
}

Result<Incoming> Channel::receive_into(std::span<char> buffer) {
  for (;;) {
    sockaddr_nl sender{};
    socklen_t length = sizeof sender;
    const ssize_t size = ::recvfrom(nl_socket_get_fd(socket_.get()), buffer.data(), buffer.size(),
                                    0, reinterpret_cast<sockaddr*>(&sender), &length);
    if (size < 0 && errno != EINTR) return last_system_error("cannot hear the roamfs module");
    if (size < 0) continue;
    // A request names its caller, so it counts only if the kernel sent it.
    if (sender.nl_pid == 0) return Incoming(std::string(buffer.data(), size));
    if (sender.nl_pid == nl_socket_get_local_port(socket_.get())) return Error{ECANCELED};
  }
}

void Channel::interrupt() {
  const sockaddr_nl self{.nl_family = AF_NETLINK,
                         .nl_pid = nl_socket_get_local_port(socket_.get())};
  const nlmsghdr nothing{.nlmsg_len = sizeof nothing, .nlmsg_type = NLMSG_NOOP};
  if (::sendto(nl_socket_get_fd(socket_.get()), &nothing, sizeof nothing, 0,
               reinterpret_cast<const sockaddr*>(&self), sizeof self) < 0) {
    log_error("{}", last_system_error("cannot wake the module's listener").message);
  }
}

void Channel::revoke(std::span<const ObjectId> objects) {
  while (!objects.empty()) {
    const auto batch = objects.first(std::min(objects.size(), ROAMFS_DATA_MAX / sizeof(ObjectId)));
    Message message(ROAMFS_CMD_REVOKE, batch.size_bytes());
    message.add_bytes(ROAMFS_ATTR_DATA,
                      {reinterpret_cast<const char*>(batch.data()), batch.size_bytes()});
    send(message);
    objects = objects.subspan(batch.size());
  }
}

void Channel::revoke_all() { send(Message(ROAMFS_CMD_REVOKE)); }

}  // namespace roamfs::kmod
