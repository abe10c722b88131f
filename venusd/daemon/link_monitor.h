// Tells when the machine's network comes, goes or changes.
#pragma once

#include <functional>
#include <memory>

#include "roamfs/result.h"

namespace roamfs {

// The network is up while some interface that has a carrier has an IPv4 address outside 127/8.
class LinkMonitor {
 public:
  // Called first from `start`, then from the monitor's thread whenever the usable addresses or the
  // routes change.
  using Listener = std::function<void(bool link_up)>;

  static Result<std::unique_ptr<LinkMonitor>> start(Listener listener);
  // Once it returns, the listener is not called again.
  virtual ~LinkMonitor() = default;
};

}  // namespace roamfs
