#include "venusd/afs/location_client.h"

#include <fmt/core.h>

#include <algorithm>
#include <span>

#include "venusd/afs/openafs.h"

namespace roamfs {

struct LocationClient::Site {
  afsUUID server;
  afs_int32 generation;
  afs_int32 flags;

  bool holds(VolumeType type) const {
    // A backup volume lies beside its read-write volume.
    return (flags & (type == VolumeType::kReadOnly ? VLSF_ROVOL : VLSF_RWVOL)) != 0;
  }
};

Result<std::vector<Endpoint>> LocationClient::addresses_of(const Cell& cell, const Site& site) {
  // A server without a UUID has its address in that place.
  if ((site.flags & VLSF_UUID) == 0) {
    return std::vector<Endpoint>{{htonl(site.server.time_low), kFileServerPort}};
  }
  const std::string key = fmt::format(
      "{} {} {}", cell.name, site.generation,
      std::string_view(reinterpret_cast<const char*>(&site.server), sizeof site.server));
  {
    const std::scoped_lock lock(mutex_);
    if (const auto known = addresses_.find(key); known != addresses_.end()) return known->second;
  }
  ListAddrByAttributes wanted{.Mask = VLADDR_UUID, .uuid = site.server};
  Decoded<bulkaddrs, xdr_bulkaddrs> found;
  const auto asked = Operation(transport_, {"VL.GetAddrsU"}, nullptr, [&](rx_connection* rx) {
                       afsUUID uuid{};
                       afs_int32 generation = 0;
                       afs_int32 count = 0;
                       return VL_GetAddrsU(rx, &wanted, &uuid, &generation, &count, found.out());
                     }).on_database(cell.location_servers);
  std::vector<Endpoint> addresses;
  if (asked.code() == remote_error::kVolumeGone)
    return addresses;  // It is the server that is gone.
  if (!asked) return asked.error();
  for (const afs_uint32 address : std::span(found->bulkaddrs_val, found->bulkaddrs_len)) {
    addresses.push_back({htonl(address), kFileServerPort});
  }
  const std::scoped_lock lock(mutex_);
  addresses_[key] = addresses;
  return addresses;
}

Result<VolumeGroup> LocationClient::look_up(const Cell& cell, const std::string& name) {
  transport_.servers.add(cell.name, Service::kLocation, cell.location_servers);
  uvldbentry entry{};
  const auto asked = Operation(transport_, {"VL.GetEntryByNameU"}, nullptr, [&](rx_connection* rx) {
                       return VL_GetEntryByNameU(rx, name.c_str(), &entry);
                     }).on_database(cell.location_servers);
  if (!asked) return asked.error();

  constexpr std::array kExistsFlags{VLF_RWEXISTS, VLF_ROEXISTS, VLF_BACKEXISTS};
  const std::string stem(entry.name, ::strnlen(entry.name, sizeof entry.name));
  VolumeGroup group;
  for (std::size_t index = 0; index < group.size(); ++index) {
    const auto type = static_cast<VolumeType>(index);
    group.at(index) = {entry.volumeId[index], type, stem + std::string(suffix_of(type)),
                       (entry.flags & kExistsFlags.at(index)) != 0};
  }

  std::vector<Site> sites;
  for (int index = 0; index < std::min(entry.nServers, NMAXNSERVERS); ++index) {
    if ((entry.serverFlags[index] & VLSF_DONTUSE) != 0) continue;
    sites.push_back(
        {entry.serverNumber[index], entry.serverUnique[index], entry.serverFlags[index]});
  }
  // In the middle of a release, some sites have the new content already.
  std::stable_partition(sites.begin(), sites.end(),
                        [](const Site& site) { return (site.flags & VLSF_NEWREPSITE) != 0; });
  for (const Site& site : sites) {
    const auto addresses = addresses_of(cell, site);
    if (!addresses) return addresses.error();
    transport_.servers.add(cell.name, Service::kFile, *addresses);
    for (VolumeLocation& volume : group) {
      if (!site.holds(volume.type)) continue;
      volume.servers.insert(volume.servers.end(), addresses->begin(), addresses->end());
    }
  }
  return group;
}

}  // namespace roamfs
