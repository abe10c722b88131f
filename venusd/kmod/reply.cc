#include "venusd/kmod/reply.h"

#include <sys/mman.h>

#include <algorithm>
#include <limits>

namespace roamfs::kmod {
namespace {

static_assert(raw(ObjectId::kRoot) == ROAMFS_ROOT_ID && Window::kEndless == ROAMFS_ENDLESS);
static_assert(kMaxNameBytes == ROAMFS_NAME_MAX && kMaxLinkTextBytes == ROAMFS_LINK_MAX);
static_assert(may::kExecute == ROAMFS_MAY_EXECUTE && may::kWrite == ROAMFS_MAY_WRITE &&
              may::kRead == ROAMFS_MAY_READ && may::kStat == ROAMFS_MAY_STAT);

std::uint32_t as_lease(Duration lease) {
  return std::clamp<Duration::rep>(lease.count(), 0, std::numeric_limits<std::uint32_t>::max());
}

std::int64_t as_offset(std::uint64_t offset) {
  return static_cast<std::int64_t>(std::min(offset, Window::kEndless));
}

std::string as_dirents(std::span<const DirEntry> entries) {
  std::string bytes;
  for (const DirEntry& entry : entries) {
    // AFS allows a name of 256 bytes, which no program could use.
    if (entry.name.size() > ROAMFS_NAME_MAX) continue;
    const std::size_t size = (sizeof(roamfs_dirent) + entry.name.size() + 7) / 8 * 8;
    const roamfs_dirent head{.id = raw(entry.id),
                             .size = static_cast<std::uint16_t>(size),
                             .type = entry.type,
                             .name_length = static_cast<std::uint8_t>(entry.name.size())};
    const std::size_t end = bytes.size() + size;
    bytes.append(reinterpret_cast<const char*>(&head), sizeof head).append(entry.name).resize(end);
  }
  return bytes;
}

}  // namespace

Reply::Reply(std::string_view request, std::size_t data_bytes)
    : message_(ROAMFS_CMD_REPLY, request.size() + data_bytes), data_bytes_(data_bytes) {
  message_.add_bytes(ROAMFS_ATTR_REQUEST, request);
}

void Reply::add(const Error& error) {
  message_.add(ROAMFS_ATTR_ERROR, static_cast<std::uint32_t>(error.code));
}

void Reply::add_node(roamfs_attribute type, const Node& node) {
  message_.add(type, roamfs_node{.id = raw(node.id),
                                 .size = node.size,
                                 .mtime = node.mtime.time_since_epoch().count(),
                                 .container = raw(node.container),
                                 .mode = node.mode,
                                 .links = node.links,
                                 .owner = node.uid,
                                 .group = node.gid,
                                 .may = node.may,
                                 .flags = (node.is_public ? ROAMFS_NODE_PUBLIC : 0) |
                                          (node.read_only ? ROAMFS_NODE_READ_ONLY : 0),
                                 .lease_ms = as_lease(node.lease)});
}

void Reply::add(const Entry& entry) {
  message_.add(ROAMFS_ATTR_LEASE, as_lease(entry.lease));
  if (entry.node) add(*entry.node);
}

void Reply::add(const Changed& changed) {
  add(Entry{changed.node, changed.to_dir.value_or(changed.dir).lease});
  add_node(ROAMFS_ATTR_DIR, changed.dir);
  if (changed.to_dir) add_node(ROAMFS_ATTR_TO_DIR, *changed.to_dir);
  if (changed.replaced) add_node(ROAMFS_ATTR_REPLACED, *changed.replaced);
}

void Reply::add(const Window& window, bool reusable) {
  container_ = window.file;
  message_.add(ROAMFS_ATTR_WINDOW,
               roamfs_window_info{.fd = container_->descriptor(),
                                  .flags = reusable ? ROAMFS_WINDOW_REUSABLE : 0,
                                  .begin = as_offset(window.begin),
                                  .read_end = as_offset(window.read_end),
                                  .write_end = as_offset(window.write_end)});
}

void Reply::add(const Opened& opened) {
  add(opened.node);
  add(opened.window, opened.reusable);
}

void Reply::add(const Created& created) {
  add(Changed{created.opened.node, created.dir});
  add(created.opened.window, created.opened.reusable);
}

void Reply::add(const DirListing& listing) {
  const std::string bytes = as_dirents(listing.entries);
  listing_ = UniqueFd(::memfd_create("roamfs-listing", MFD_CLOEXEC));
  if (!listing_) return add(Error{errno});
  if (::write(listing_.get(), bytes.data(), bytes.size()) != std::ssize(bytes)) {
    return add(Error{ENOMEM});
  }
  add(listing.node);
  message_.add(ROAMFS_ATTR_LISTING, std::int32_t{listing_.get()});
}

void Reply::add(const FsUsage& usage) {
  message_.add(ROAMFS_ATTR_USAGE, roamfs_usage{usage.total_bytes, usage.free_bytes});
}

void Reply::add(const std::string& data) {
  if (data.size() > data_bytes_) return add(Error{E2BIG});
  message_.add_bytes(ROAMFS_ATTR_DATA, data);
}

}  // namespace roamfs::kmod
