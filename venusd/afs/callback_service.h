// The calls that file servers make to us.
#pragma once

#include <cstdint>

#include "roamfs/result.h"
#include "venusd/afs/counters.h"
#include "venusd/afs/endpoint.h"

namespace roamfs {

// Called on Rx's threads, while the server waits. Must not wait for a call of our own.
class CallbackHandler {
 public:
  virtual ~CallbackHandler() = default;

  virtual void called_by(const Endpoint& server) = 0;
  // Vnode 0 stands for the whole volume.
  virtual void promise_broken(const Endpoint& server, std::uint32_t volume, std::uint64_t file) = 0;
  virtual void all_promises_broken(const Endpoint& server) = 0;
};

// Thread-safe. Like the port, there is one for the process.
namespace callback_service {

// Needs the port. Both must stay alive until `stop`.
Result<> start(CallbackHandler& handler, CallCounters& counters);
// Returns once no call is in the handler.
void stop();
// From now on servers take us for another client, to which they have promised nothing.
void change_identity();

}  // namespace callback_service
}  // namespace roamfs
