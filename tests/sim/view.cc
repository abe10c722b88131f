#include "tests/sim/view.h"

#include <fmt/core.h>
#include <sys/stat.h>

#include <algorithm>

#include "replay/replayer.h"
#include "tests/sim/history.h"

namespace roamfs::sim {
namespace {

void add_from_server(const model::Volume& volume, std::uint64_t dir, const std::string& path,
                     View& view) {
  for (const auto& [name, file] : volume.vnodes.at(dir).entries) {
    const model::Vnode& vnode = volume.vnodes.at(file);
    if (vnode.kind == Kind::kMountPoint) continue;
    const std::string child = model::join_path(path, name);
    view[child] = {.kind = vnode.kind,
                   .bytes = vnode.bytes,
                   .mode = vnode.mode,
                   .links = vnode.links,
                   .mtime = vnode.mtime,
                   .fid = {volume.id, file},
                   .owner = vnode.owner,
                   .is_private = vnode.kind == Kind::kDirectory &&
                                 std::ranges::count(vnode.acl.granted, "system:authuser",
                                                    &AclEntry::name) == 0};
    if (vnode.kind == Kind::kDirectory) add_from_server(volume, file, child, view);
  }
}

Error failed_at(const std::string& path, const Error& error) {
  return {error.code, '"' + path + "\": " + error.describe()};
}

Result<> add_from_laptop(model::Process& process, const std::string& path,
                         const std::string& suffix, View& view) {
  const auto names = process.list(path);
  if (names.code() == EACCES) return {};
  if (!names) return failed_at(path, names.error());
  for (const std::string& name : *names) {
    const std::string child = model::join_path(path, name);
    if (child == kMountPoint || !name.ends_with(suffix)) continue;
    const auto node = process.stat(child);
    if (!node) return failed_at(child, node.error());
    Item& item = view[child];
    item = {.mode = node->mode & 07777, .links = node->links, .mtime = node->mtime, .id = node->id};
    if (S_ISDIR(node->mode)) {
      item.kind = Kind::kDirectory;
      if (auto below = add_from_laptop(process, child, "", view); !below) return below;
      continue;
    }
    if (S_ISLNK(node->mode)) item.kind = Kind::kSymlink;
    const auto bytes = S_ISLNK(node->mode) ? process.readlink(child) : process.read(child);
    if (!bytes) return failed_at(child, bytes.error());
    item.bytes = *bytes;
  }
  return {};
}

std::string item_difference(const Item& expected, const Item& actual) {
  if (expected.kind != actual.kind) return "is of the wrong kind";
  if (expected.open_ended ? !actual.bytes.starts_with(expected.bytes)
                          : actual.bytes != expected.bytes) {
    return fmt::format("holds {}, not {}", abridge(actual.bytes), abridge(expected.bytes));
  }
  if (expected.kind != Kind::kSymlink && expected.mode != actual.mode) {
    return fmt::format("has mode {:o}, not {:o}", actual.mode, expected.mode);
  }
  if (expected.kind == Kind::kFile && expected.links != actual.links) {
    return fmt::format("has {} links, not {}", actual.links, expected.links);
  }
  if (expected.mtime && actual.mtime && expected.mtime != actual.mtime) {
    return fmt::format("has an mtime that is off by {} s",
                       (*actual.mtime - *expected.mtime).count());
  }
  if (expected.id != ObjectId::kNone && actual.id != ObjectId::kNone && expected.id != actual.id) {
    return fmt::format("has inode number {}, not {}", raw(actual.id), raw(expected.id));
  }
  return {};
}

}  // namespace

View view_of(model::Server& server) {
  View view;
  server.inspect([&](const model::Volume& volume) {
    const bool is_root = volume.name == model::Server::kRootVolume;
    add_from_server(volume, model::Volume::kRoot, is_root ? "" : kMountPoint, view);
  });
  return view;
}

Result<View> view_of(model::Process& process, const std::string& suffix) {
  View view;
  for (const char* root : {"", kMountPoint}) {
    if (auto added = add_from_laptop(process, root, suffix, view); !added) return added.error();
  }
  return view;
}

View part_of(const View& view, const std::string& suffix) {
  const std::string mounted = std::string(kMountPoint) + '/';
  View part;
  for (const auto& [path, item] : view) {
    const auto end = path.find('/', path.starts_with(mounted) ? mounted.size() : 0);
    if (path.substr(0, end).ends_with(suffix)) part.emplace(path, item);
  }
  return part;
}

bool is_staged(const std::string& path) {
  const auto [parent, name] = model::split_path(path);
  return replay::is_staging_name(name) || (!parent.empty() && is_staged(parent));
}

std::string difference(const View& expected, const View& actual) {
  for (const auto& [path, item] : actual) {
    if (!expected.contains(path)) return path + " should not exist";
  }
  // Backwards, so that a file is blamed before the directory whose mtime it spoilt.
  for (auto each = expected.rbegin(); each != expected.rend(); ++each) {
    const auto found = actual.find(each->first);
    const std::string wrong =
        found == actual.end() ? "is missing" : item_difference(each->second, found->second);
    if (!wrong.empty()) return each->first + ' ' + wrong;
  }
  return {};
}

}  // namespace roamfs::sim
