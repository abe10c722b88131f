#include "venusd/daemon/link_monitor.h"

#include <net/if.h>
#include <netinet/in.h>
#include <netlink/msg.h>
#include <netlink/netlink.h>
#include <netlink/route/addr.h>
#include <netlink/route/link.h>
#include <poll.h>
#include <sys/eventfd.h>

#include <array>
#include <cstring>
#include <optional>
#include <set>
#include <thread>

#include "roamfs/unique_fd.h"

namespace roamfs {
namespace {

using RouteSocket = std::unique_ptr<nl_sock, decltype(&nl_socket_free)>;
using RouteCache = std::unique_ptr<nl_cache, decltype(&nl_cache_free)>;
using RouteLink = std::unique_ptr<rtnl_link, decltype(&rtnl_link_put)>;
using Addresses = std::set<in_addr_t>;

Error route_error(int code) {
  return {EIO, std::string("cannot watch the network links: ") + nl_geterror(code)};
}

Result<RouteSocket> open_route_socket() {
  RouteSocket socket(nl_socket_alloc(), nl_socket_free);
  if (!socket) return route_error(NLE_NOMEM);
  if (const int code = nl_connect(socket.get(), NETLINK_ROUTE); code < 0) return route_error(code);
  return socket;
}

// Absent if the kernel could not be asked.
std::optional<Addresses> usable_addresses() {
  const auto socket = open_route_socket();
  nl_cache* filled = nullptr;
  if (!socket || rtnl_link_alloc_cache(socket->get(), AF_UNSPEC, &filled) < 0) return std::nullopt;
  const RouteCache links(filled, nl_cache_free);
  if (rtnl_addr_alloc_cache(socket->get(), &filled) < 0) return std::nullopt;
  const RouteCache addresses(filled, nl_cache_free);

  Addresses usable;
  for (nl_object* at = nl_cache_get_first(filled); at != nullptr; at = nl_cache_get_next(at)) {
    auto* address = static_cast<rtnl_addr*>(static_cast<void*>(at));
    const RouteLink link(rtnl_link_get(links.get(), rtnl_addr_get_ifindex(address)), rtnl_link_put);
    nl_addr* local = rtnl_addr_get_local(address);
    if (rtnl_addr_get_family(address) != AF_INET || !link || local == nullptr) continue;
    if ((rtnl_link_get_flags(link.get()) & IFF_RUNNING) == 0) continue;
    in_addr_t number = 0;
    std::memcpy(&number, nl_addr_get_binary_addr(local), sizeof number);
    if (ntohl(number) >> IN_CLASSA_NSHIFT != IN_LOOPBACKNET) usable.insert(number);
  }
  return usable;
}

class NetlinkMonitor final : public LinkMonitor {
 public:
  NetlinkMonitor(RouteSocket events, UniqueFd stop, Listener listener)
      : events_(std::move(events)), stop_(std::move(stop)), listener_(std::move(listener)) {
    const auto on_message = [](nl_msg* message, void* data) -> int {
      const int type = nlmsg_hdr(message)->nlmsg_type;
      if (type == RTM_NEWROUTE || type == RTM_DELROUTE) *static_cast<bool*>(data) = true;
      return NL_OK;
    };
    nl_socket_modify_cb(events_.get(), NL_CB_VALID, NL_CB_CUSTOM, on_message, &must_report_);
    report();
    thread_ = std::thread([this] { watch(); });
  }

  ~NetlinkMonitor() override {
    ::eventfd_write(stop_.get(), 1);
    thread_.join();
  }

 private:
  void watch() {
    std::array<pollfd, 2> sources{
        {{nl_socket_get_fd(events_.get()), POLLIN}, {stop_.get(), POLLIN}}};
    while (true) {
      if (::poll(sources.data(), sources.size(), -1) < 0) continue;
      if (sources[1].revents != 0) return;
      // One change makes a burst of events. An error here means that some were lost.
      do {
        if (nl_recvmsgs_default(events_.get()) < 0) must_report_ = true;
      } while (::poll(sources.data(), 1, 0) > 0);
      report();
    }
  }

  // Wireless links send events that change nothing, so the state is compared.
  void report() {
    const std::optional<Addresses> now = usable_addresses();
    if (!std::exchange(must_report_, false) && now == known_) return;
    known_ = now;
    listener_(!now || !now->empty());
  }

  const RouteSocket events_;
  const UniqueFd stop_;
  const Listener listener_;
  std::optional<Addresses> known_;
  bool must_report_ = true;
  std::thread thread_;
};

}  // namespace

Result<std::unique_ptr<LinkMonitor>> LinkMonitor::start(Listener listener) {
  auto events = open_route_socket();
  if (!events) return events.error();
  nl_socket_disable_seq_check(events->get());
  for (const int group : {RTNLGRP_LINK, RTNLGRP_IPV4_IFADDR, RTNLGRP_IPV4_ROUTE}) {
    if (const int code = nl_socket_add_membership(events->get(), group); code < 0) {
      return route_error(code);
    }
  }
  if (const int code = nl_socket_set_nonblocking(events->get()); code < 0) return route_error(code);
  UniqueFd stop(::eventfd(0, EFD_CLOEXEC));
  if (!stop) return last_system_error("cannot watch the network links");
  return std::unique_ptr<LinkMonitor>(
      std::make_unique<NetlinkMonitor>(*std::move(events), std::move(stop), std::move(listener)));
}

}  // namespace roamfs
