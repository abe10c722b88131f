// The netlink socket to the module.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "roamfs/result.h"
#include "venusd/kmod/message.h"
#include "venusd/vnode/vnode_ops.h"

struct nl_sock;

namespace roamfs::kmod {

// Thread-safe once attached. For the module, its end is the daemon's end.
class Channel : public Revoker {
 public:
  // ENODEV if there is no module.
  static Result<std::unique_ptr<Channel>> connect();

  // Becomes the daemon of `cache`. ENODEV if this process may not, EPROTO if the module speaks
  // another ABI.
  Result<std::vector<HeldOpen>> attach(std::uint64_t cache);

  // The module has acted on the message by the time this returns. A refusal arrives as a message.
  void send(const Message& message);
  // Waits for the next message, which goes to one caller only. ECANCELED after an `interrupt`.
  Result<Incoming> receive();
  // Ends one `receive`, now or to come.
  void interrupt();

  void revoke(std::span<const ObjectId> objects) override;
  void revoke_all() override;

  using Socket = std::unique_ptr<nl_sock, void (*)(nl_sock*)>;
  Channel(Socket socket, int family) : socket_(std::move(socket)), family_(family) {}

 private:
  Result<Incoming> receive_into(std::span<char> buffer);

  const Socket socket_;
  const int family_;
};

}  // namespace roamfs::kmod
