// For the fs commands that are about the whole client.
#include <arpa/inet.h>

#include <algorithm>
#include <array>
#include <set>

#include "venusd/afs/afs_remote.h"
#include "venusd/cache/cache.h"
#include "venusd/core/connectivity.h"
#include "venusd/core/core.h"
#include "venusd/fetch/fetcher.h"
#include "venusd/pioctl/calls.h"
#include "venusd/state/sys_names.h"

namespace roamfs::pioctl {
namespace {

// As fs numbers them.
enum class StockMode : std::int32_t { kOffline = 0, kOnline = 1, kFetchOnly = 3 };

StockMode stock_mode(Mode mode) {
  if (mode == Mode::kDisconnected) return StockMode::kOffline;
  return mode == Mode::kFetchOnly ? StockMode::kFetchOnly : StockMode::kOnline;
}

Result<> enter(Connectivity& connectivity, StockMode mode) {
  if (mode == StockMode::kOffline || mode == StockMode::kFetchOnly) {
    return connectivity.disconnect(mode == StockMode::kFetchOnly);
  }
  if (mode != StockMode::kOnline) return Error{EOPNOTSUPP, ""};
  const auto summary = connectivity.reconnect(false, {});
  if (!summary) return summary.error();
  if (summary->records_left > 0) return Error{EAGAIN, "some changes are held; see afs status"};
  return {};
}

}  // namespace

Output this_cell(Call& call) {
  const std::string name = call.remote.this_cell();
  return name.empty() ? Error{ESRCH, ""} : Output(packed_text(name));
}

// Gives the addresses of the servers that are down.
Output check_servers(Call& call) {
  struct Request {
    std::int32_t magic;
    std::array<char, 128> cell;
    std::int32_t cell_bytes;
    std::int32_t interval;
    std::int32_t flags;
  };
  constexpr std::int32_t kWithoutAsking = 1;
  constexpr std::int32_t kThisCellOnly = 2;
  const auto request = call.input.take<Request>();
  if (!call.input.ok()) return Error{EINVAL, ""};
  if (request.interval >= 0) return Error{EOPNOTSUPP, "the probe interval is in the config file"};
  const std::string named(request.cell.data(), ::strnlen(request.cell.data(), request.cell.size()));
  const bool all_cells = named.empty() && (request.flags & kThisCellOnly) == 0;
  const auto cell = all_cells ? named : call.remote.cell_name(named);
  if (!cell) return Error{ESRCH, ""};
  if (call.core.connectivity().mode() == Mode::kDisconnected) return Error{ENETDOWN, ""};

  if ((request.flags & kWithoutAsking) == 0) call.remote.check_servers();
  std::set<std::uint32_t> down;
  for (const ServerReport& server : call.remote.report().servers) {
    if (!server.up && (all_cells || server.cell == *cell)) {
      down.insert(::inet_addr(server.address.c_str()));
    }
  }
  std::string out;
  for (const std::uint32_t host : down) out += packed(host);
  return out + packed<std::uint32_t>(0);
}

Output check_volumes(Call& call) {
  call.remote.forget_locations();
  call.core.fetcher().forget_mounts();
  call.core.cache().revoke_all();
  return std::string();
}

// A count and that many names. With a count of zero it only reads them.
Output sys_names(Call& call) {
  constexpr std::uint32_t kMostNames = 32;
  constexpr std::size_t kLongestName = 127;
  const auto count = call.input.take<std::uint32_t>();
  if (!call.input.ok() || count > kMostNames) return Error{EINVAL, ""};
  if (count == 0) {
    const std::vector<std::string> names = call.core.sys_names().get();
    std::string out = packed<std::uint32_t>(names.size());
    for (const std::string& name : names) out += packed_text(name);
    return out;
  }
  if (call.caller.uid != Uid::kRoot) return Error{EACCES, ""};
  std::vector<std::string> names(count);
  for (std::string& name : names) {
    name = call.input.text();
    if (name.empty() || name.size() > kLongestName || name == "." || name == ".." ||
        name.find('/') != std::string::npos) {
      return Error{EINVAL, ""};
    }
  }
  call.core.sys_names().set(std::move(names));
  call.core.cache().revoke_all();
  return std::string();
}

// The first byte is the mode plus one. The rest ask the stock client to let one side of a conflict
// win, or to discard work, and neither is ever done.
Output change_mode(Call& call) {
  const int wanted = call.input.take<std::uint8_t>();
  if (!call.input.ok()) return Error{EINVAL, ""};
  Connectivity& connectivity = call.core.connectivity();
  if (wanted != 0) {
    if (call.caller.uid != Uid::kRoot) return Error{EPERM, ""};
    const auto entered = enter(connectivity, static_cast<StockMode>(wanted - 1));
    if (!entered) return entered.error();
  }
  return packed(stock_mode(connectivity.mode()));
}

Output cache_usage(Call& call) {
  const auto usage = call.core.cache().usage();
  if (!usage) return usage.error();
  const auto blocks = [](std::uint64_t bytes) {
    return static_cast<std::uint32_t>(std::min<std::uint64_t>(bytes >> 10, INT32_MAX));
  };
  return packed(
      std::array<std::uint32_t, 16>{blocks(usage->capacity_bytes), blocks(usage->used_bytes)});
}

Output encryption_level(Call& call) {
  return packed<std::uint32_t>(call.remote.report().encrypted ? 1 : 0);
}

}  // namespace roamfs::pioctl
