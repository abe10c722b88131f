// The process's one Rx port, and a gate that every packet passes.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>

#include "roamfs/result.h"
#include "venusd/afs/endpoint.h"

// Thread-safe. Rx starts once and never stops, so this is the state of the process.
namespace roamfs::rx_port {

// Starts Rx with the gate shut, or finds it started. Returns the port in use.
Result<std::uint16_t> start(std::uint16_t wanted);

// Once a call that shuts the gate has returned, no packet leaves and none is let in.
void set_open(bool open);

// `heard` is called on Rx's thread for each packet that is let in. Once this returns, the one
// before is no longer running.
void set_listener(std::function<void(const Endpoint&)> heard);

// Asks for the peer's Rx version, which it answers at once however busy its threads are.
void ping(const Endpoint& peer);

// The address that packets to `peer` would come from, if there is a route. Sends nothing.
std::optional<std::uint32_t> source_address(const Endpoint& peer);

}  // namespace roamfs::rx_port
