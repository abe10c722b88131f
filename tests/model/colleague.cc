#include "tests/model/colleague.h"

#include <algorithm>
#include <limits>

#include "tests/model/string_file.h"

namespace roamfs::model {

Colleague::Colleague(Server& server, const std::string& name)
    : remote_(server), author_{Uid{2000}, name}, root_(server.root()) {
  remote_.set_enabled(true);
}

template <typename Work>
Result<> Colleague::in_parent(const std::string& path, const Work& work) {
  const auto [parent, name] = split_path(path);
  const auto dir = fid(parent);
  if (!dir) return dir.error();
  return work(*dir, name).outcome();
}

Result<Fid> Colleague::fid(const std::string& path) {
  if (path.empty()) return root_;
  const auto [parent, name] = split_path(path);
  auto dir = fid(parent);
  if (!dir) return dir;
  const auto listing = remote_.list(author_, *dir);
  if (!listing) return listing.error();
  const auto entry = std::ranges::find(listing->entries, name, &RemoteEntry::name);
  if (entry == listing->entries.end()) return Error{ENOENT};
  const Fid found{dir->volume, entry->file};
  if (entry->is_directory) return found;
  const auto link = remote_.read_link(author_, found);
  if (!link || link->status.kind != Kind::kMountPoint) return found;
  const VolumeInfo read_write;
  const auto volume = remote_.resolve_mount(&read_write, link->text);
  if (!volume) return volume.error();
  return volume->root;
}

Result<Status> Colleague::status(const std::string& path) {
  const auto found = fid(path);
  if (!found) return found.error();
  return remote_.status(author_, *found);
}

Result<> Colleague::mount(const std::string& path, const std::string& volume) {
  return in_parent(path, [&](const Fid& dir, const std::string& name) {
    return remote_.symlink(author_, dir, name, '#' + volume + '.', {.mode = 0644});
  });
}

Result<> Colleague::set_acl(const std::string& path, const Acl& acl) {
  const auto dir = fid(path);
  if (!dir) return dir.error();
  return remote_.set_acl(author_, *dir, acl);
}

Result<> Colleague::write(const std::string& path, const std::string& bytes) {
  const auto made = in_parent(path, [&](const Fid& dir, const std::string& name) {
    return remote_.create(author_, dir, name, {.mode = 0644});
  });
  const auto file = fid(path);
  if (!file) return made ? file.error() : made.error();
  StringFile content(bytes);
  return remote_.store(author_, *file, content, StoreRange::whole(bytes.size()), {}).outcome();
}

Result<std::string> Colleague::read(const std::string& path) {
  const auto file = fid(path);
  if (!file) return file.error();
  StringFile content;
  const auto fetched =
      remote_.read(author_, *file, 0, std::numeric_limits<std::int64_t>::max(), content);
  if (!fetched) return fetched.error();
  if (fetched->kind == Kind::kDirectory) return Error{EISDIR};
  return content.bytes();
}

Result<> Colleague::mkdir(const std::string& path) {
  return in_parent(path, [&](const Fid& dir, const std::string& name) {
    return remote_.make_dir(author_, dir, name, {.mode = 0755});
  });
}

Result<> Colleague::symlink(const std::string& path, const std::string& text) {
  return in_parent(path, [&](const Fid& dir, const std::string& name) {
    return remote_.symlink(author_, dir, name, text, {.mode = 0755});
  });
}

Result<> Colleague::link(const std::string& existing, const std::string& path) {
  const auto file = fid(existing);
  if (!file) return file.error();
  return in_parent(path, [&](const Fid& dir, const std::string& name) {
    return remote_.link(author_, dir, name, *file);
  });
}

Result<> Colleague::remove(const std::string& path) {
  return in_parent(path, [&](const Fid& dir, const std::string& name) {
    return remote_.remove(author_, dir, name);
  });
}

Result<> Colleague::rmdir(const std::string& path) {
  return in_parent(path, [&](const Fid& dir, const std::string& name) {
    return remote_.remove_dir(author_, dir, name);
  });
}

Result<> Colleague::rename(const std::string& from, const std::string& to) {
  return in_parent(from, [&](const Fid& from_dir, const std::string& from_name) {
    return in_parent(to, [&](const Fid& to_dir, const std::string& to_name) {
      return remote_.rename(author_, from_dir, from_name, to_dir, to_name);
    });
  });
}

Result<> Colleague::set_attributes(const std::string& path, const AttrChange& attrs) {
  const auto found = fid(path);
  if (!found) return found.error();
  return remote_.set_attributes(author_, *found, attrs).outcome();
}

Result<> Colleague::chmod(const std::string& path, std::uint32_t mode) {
  return set_attributes(path, {.mode = mode});
}

Result<> Colleague::set_mtime(const std::string& path, Timestamp mtime) {
  return set_attributes(path, {.mtime = mtime});
}

Result<Tree> Colleague::tree(const std::string& path) {
  const auto dir = fid(path);
  if (!dir) return dir.error();
  const auto listing = remote_.list(author_, *dir);
  if (!listing) return listing.error();
  Tree found;
  for (const RemoteEntry& entry : listing->entries) {
    const std::string child = join_path(path, entry.name);
    const auto state = status(child);
    if (!state) return state.error();
    if (state->kind == Kind::kDirectory) {
      auto below = tree(child);
      if (!below) return below;
      found.merge(*below);
      found[child] = kDirectoryMark;
    } else {
      const auto bytes = read(child);
      if (!bytes) return bytes.error();
      found[child] = (state->kind == Kind::kSymlink ? "-> " : "") + *bytes;
    }
  }
  return found;
}

}  // namespace roamfs::model
