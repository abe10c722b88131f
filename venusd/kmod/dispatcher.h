// Turns the module's requests into calls of the core.
#pragma once

#include <functional>
#include <optional>

#include "venusd/kmod/message.h"
#include "venusd/kmod/reply.h"
#include "venusd/pioctl/pioctl.h"
#include "venusd/vnode/vnode_ops.h"

namespace roamfs::kmod {

// Thread-safe, and keeps no state. What it is given must outlive it.
class Dispatcher {
 public:
  // With no `pioctls`, each is refused.
  Dispatcher(VnodeOps& vnodes, PioctlHandler* pioctls, std::function<void()> on_unmounted)
      : vnodes_(vnodes), pioctls_(pioctls), on_unmounted_(std::move(on_unmounted)) {}

  // The reply to a request, unless it needs none.
  std::optional<Reply> answer(const Incoming& message) const;

 private:
  struct Request;

  void perform(const Request& request, Reply& reply) const;
  void create(const Request& request, Reply& reply) const;
  Result<Node> release(const Request& request) const;
  Result<std::string> pioctl(const Request& request) const;

  VnodeOps& vnodes_;
  PioctlHandler* const pioctls_;
  const std::function<void()> on_unmounted_;
};

}  // namespace roamfs::kmod
