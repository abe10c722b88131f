#include "venusd/afs/cell_dns.h"

#include <arpa/nameser.h>
#include <netdb.h>
#include <resolv.h>

#include <algorithm>
#include <array>
#include <memory>
#include <optional>

#include "roamfs/remote.h"

namespace roamfs {
namespace {

std::optional<DnsServer> server_in_record(const ns_msg& message, const ns_rr& record) {
  constexpr unsigned kAfsSubtype = 1;
  const bool is_srv = ns_rr_type(record) == ns_t_srv;
  const std::size_t fixed_bytes = is_srv ? 6 : 2;
  const unsigned char* data = ns_rr_rdata(record);
  if (ns_rr_rdlen(record) <= fixed_bytes) return std::nullopt;
  if (!is_srv && (ns_rr_type(record) != ns_t_afsdb || ns_get16(data) != kAfsSubtype)) {
    return std::nullopt;
  }
  std::array<char, NS_MAXDNAME> host{};
  if (dn_expand(ns_msg_base(message), ns_msg_end(message), data + fixed_bytes, host.data(),
                host.size()) < 0 ||
      host.front() == '\0') {
    return std::nullopt;
  }
  DnsServer server{.host = host.data(), .seconds_to_live = ns_rr_ttl(record)};
  if (is_srv) {
    server.priority = ns_get16(data);
    server.port = ns_get16(data + 4);
  }
  return server;
}

// Empty if DNS says that there are none.
Result<std::vector<DnsServer>> query_servers(const std::string& name, ns_type type,
                                             Duration timeout) {
  const Error silent{remote_error::kUnreachable, "DNS does not answer"};
  struct __res_state resolver {};
  if (res_ninit(&resolver) != 0) return silent;
  resolver.retry = 2;
  const auto seconds = std::chrono::floor<std::chrono::seconds>(timeout).count();
  resolver.retrans = std::max(1, static_cast<int>(seconds) / (2 * std::max(1, resolver.nscount)));
  std::vector<unsigned char> reply(NS_MAXMSG);
  const int length = res_nquery(&resolver, name.c_str(), ns_c_in, type, reply.data(), NS_MAXMSG);
  const bool answered =
      length >= 0 || resolver.res_h_errno == HOST_NOT_FOUND || resolver.res_h_errno == NO_DATA;
  res_nclose(&resolver);
  if (!answered) return silent;
  reply.resize(std::clamp(length, 0, NS_MAXMSG));
  return parse_dns_servers(reply);
}

void add_addresses(const DnsServer& server, std::vector<Endpoint>& endpoints) {
  const addrinfo hints{.ai_family = AF_INET, .ai_socktype = SOCK_DGRAM};
  addrinfo* first = nullptr;
  if (::getaddrinfo(server.host.c_str(), nullptr, &hints, &first) != 0) return;
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(first, ::freeaddrinfo);
  for (const addrinfo* found = first; found != nullptr; found = found->ai_next) {
    const auto* address = reinterpret_cast<const sockaddr_in*>(found->ai_addr);
    endpoints.push_back({address->sin_addr.s_addr, server.port});
  }
}

}  // namespace

std::vector<DnsServer> parse_dns_servers(std::span<const unsigned char> reply) {
  constexpr std::size_t kMostServers = 16;
  std::vector<DnsServer> servers;
  ns_msg message{};
  if (reply.empty() || ns_initparse(reply.data(), static_cast<int>(reply.size()), &message) != 0) {
    return servers;
  }
  for (int index = 0; index < ns_msg_count(message, ns_s_an); ++index) {
    ns_rr record{};
    if (ns_parserr(&message, ns_s_an, index, &record) != 0) break;
    if (auto server = server_in_record(message, record)) servers.push_back(std::move(*server));
  }
  std::stable_sort(servers.begin(), servers.end(),
                   [](const auto& a, const auto& b) { return a.priority < b.priority; });
  servers.resize(std::min(servers.size(), kMostServers));
  return servers;
}

Result<DnsCell> find_cell_in_dns(const std::string& name, Duration timeout) {
  auto servers = query_servers("_afs3-vlserver._udp." + name, ns_t_srv, timeout);
  if (servers && servers->empty()) servers = query_servers(name, ns_t_afsdb, timeout);
  if (!servers) return servers.error();
  if (servers->empty()) return Error{ENOENT, ""};

  DnsCell cell{.time_to_live = std::chrono::hours(24)};
  for (const DnsServer& server : *servers) {
    add_addresses(server, cell.location_servers);
    cell.time_to_live =
        std::min<Duration>(cell.time_to_live, std::chrono::seconds(server.seconds_to_live));
  }
  if (cell.location_servers.empty()) {
    return Error{remote_error::kUnreachable, "DNS has no IPv4 address for the cell's servers"};
  }
  return cell;
}

}  // namespace roamfs
