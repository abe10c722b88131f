// Finding a cell's volume location servers in DNS.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "roamfs/clock.h"
#include "roamfs/result.h"
#include "venusd/afs/endpoint.h"

namespace roamfs {

struct DnsServer {
  std::string host;
  std::uint16_t port = kLocationPort;
  std::uint16_t priority = 0;
  std::uint32_t seconds_to_live = 0;
};

// The SRV and AFSDB records in a DNS reply, best first. Damaged records are left out.
std::vector<DnsServer> parse_dns_servers(std::span<const unsigned char> reply);

struct DnsCell {
  std::vector<Endpoint> location_servers;
  Duration time_to_live{0};
};

// Asks for SRV records, then for AFSDB. ENOENT if DNS has neither; kUnreachable if it is silent.
Result<DnsCell> find_cell_in_dns(const std::string& name, Duration timeout);

}  // namespace roamfs
