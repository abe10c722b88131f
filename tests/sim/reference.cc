#include "tests/sim/reference.h"

namespace roamfs::sim {
namespace {

std::string parent_of(const std::string& path) { return model::split_path(path).first; }
bool is_below(const std::string& path, const std::string& dir) {
  return path.size() > dir.size() && path[dir.size()] == '/' && path.starts_with(dir);
}

}  // namespace

int Reference::check_parent(const std::string& path) const {
  const std::string parent = parent_of(path);
  if (parent.empty() || parent == kMountPoint) return 0;
  if (const int code = check_existing(parent)) return code;
  return inodes_[names_.at(parent)].kind == Kind::kDirectory ? 0 : ENOTDIR;
}

int Reference::check_existing(const std::string& path) const {
  if (const int code = check_parent(path)) return code;
  return names_.contains(path) ? 0 : ENOENT;
}

int Reference::check_free(const std::string& path) const {
  if (const int code = check_parent(path)) return code;
  return names_.contains(path) ? EEXIST : 0;
}

bool Reference::has_entries(const std::string& dir) const {
  const auto next = names_.lower_bound(dir + '/');
  return next != names_.end() && is_below(next->first, dir);
}

void Reference::stamp_parent(const std::string& path, Timestamp time) {
  if (names_.contains(parent_of(path))) at(parent_of(path)).mtime = time;
}

int Reference::make(const Change& change, Kind kind) {
  if (const int code = check_free(change.path)) return code;
  names_[change.path] = static_cast<int>(inodes_.size());
  inodes_.push_back({kind, kind == Kind::kSymlink ? change.bytes : "",
                     kind == Kind::kFile ? 0644U : 0755U, 1, change.time});
  stamp_parent(change.path, change.time);
  return 0;
}

// Whether a truncation to the same size moves the mtime is left open, as file systems differ.
void Reference::resize(Item& file, const Change& change) {
  const std::uint64_t size = change.call == Change::Call::kOpen ? 0 : change.number;
  file.mtime = change.time;
  if (size == file.bytes.size() || file.open_ended) file.mtime.reset();
  if (file.open_ended && size > file.bytes.size()) return;
  file.bytes.resize(size);
  file.open_ended = false;
}

int Reference::open(const Change& change) {
  const bool makes = change.may_create && check_free(change.path) == 0;
  if (const int code = makes ? make(change, Kind::kFile) : check_existing(change.path)) return code;
  Item& file = at(change.path);
  if (file.kind != Kind::kFile) return file.kind == Kind::kDirectory ? EISDIR : ELOOP;
  if (change.number != 0 && !makes) resize(file, change);
  descriptors_[change.lasting ? 1 : 0] = names_.at(change.path);
  return 0;
}

int Reference::set(const Change& change) {
  if (const int code = check_existing(change.path)) return code;
  Item& item = at(change.path);
  if (change.call == Change::Call::kTouch) {
    item.mtime = Timestamp(std::chrono::seconds(change.number));
  } else if (item.kind == Kind::kSymlink) {
    return ELOOP;
  } else if (change.call == Change::Call::kChmod) {
    item.mode = change.number;
  } else if (item.kind == Kind::kDirectory) {
    return EISDIR;
  } else {
    resize(item, change);
  }
  return 0;
}

int Reference::link(const Change& change) {
  if (const int code = check_existing(change.path)) return code;
  if (const int code = check_free(change.to)) return code;
  if (at(change.path).kind != Kind::kFile) return EPERM;
  if (parent_of(change.path) != parent_of(change.to)) return EXDEV;
  names_[change.to] = names_.at(change.path);
  ++at(change.to).links;
  stamp_parent(change.to, change.time);
  return 0;
}

int Reference::remove(const Change& change) {
  if (const int code = check_existing(change.path)) return code;
  const bool directory = change.call == Change::Call::kRmdir;
  if ((at(change.path).kind == Kind::kDirectory) != directory) return directory ? ENOTDIR : EISDIR;
  if (has_entries(change.path)) return ENOTEMPTY;
  --at(change.path).links;
  names_.erase(change.path);
  stamp_parent(change.path, change.time);
  return 0;
}

int Reference::rename(const Change& change) {
  const std::string& from = change.path;
  const std::string& to = change.to;
  if (const int code = check_parent(from)) return code;
  if (const int code = check_parent(to)) return code;
  if (!names_.contains(from)) return ENOENT;
  if (is_below(to, from)) return EINVAL;
  if (is_below(from, to)) return ENOTEMPTY;
  const bool directory = at(from).kind == Kind::kDirectory;
  const bool replaces = names_.contains(to);
  if (replaces && names_.at(to) == names_.at(from)) return 0;
  if (replaces && (at(to).kind == Kind::kDirectory) != directory)
    return directory ? ENOTDIR : EISDIR;
  if (is_below(from, kMountPoint) != is_below(to, kMountPoint)) return EXDEV;
  if (at(from).links > 1 && parent_of(from) != parent_of(to)) return EXDEV;
  if (has_entries(to)) return ENOTEMPTY;

  if (replaces) --at(to).links;
  names_.erase(to);
  std::map<std::string, int> renamed;
  for (const auto& [path, inode] : names_) {
    renamed[path == from || is_below(path, from) ? to + path.substr(from.size()) : path] = inode;
  }
  names_ = renamed;
  stamp_parent(from, change.time);
  stamp_parent(to, change.time);
  // Whether a directory's mtime moves with its ".." is left open too.
  if (directory && parent_of(from) != parent_of(to)) at(to).mtime.reset();
  return 0;
}

int Reference::apply(const Change& change) {
  using enum Change::Call;
  const int file = descriptors_[change.lasting ? 1 : 0];
  switch (change.call) {
    case kOpen:
      return open(change);
    case kAppend:
      if (file == kNoFile) return EBADF;
      inodes_[file].open_ended |= change.is_partial;
      if (!inodes_[file].open_ended) inodes_[file].bytes += change.bytes;
      inodes_[file].mtime = change.is_partial ? std::nullopt : std::optional(change.time);
      return 0;
    case kResize:
      if (file == kNoFile) return EBADF;
      resize(inodes_[file], change);
      return 0;
    case kSpoil:
      if (file != kNoFile) tear(inodes_[file], true);
      return 0;
    case kClose:
      descriptors_[change.lasting ? 1 : 0] = kNoFile;
      return 0;
    case kRefused:
      for (const std::string& dir : {parent_of(change.path), parent_of(change.to)}) {
        if (names_.contains(dir)) at(dir).mtime.reset();
      }
      return 0;
    case kMkdir:
      return make(change, Kind::kDirectory);
    case kSymlink:
      return make(change, Kind::kSymlink);
    case kLink:
      return link(change);
    case kRemove:
    case kRmdir:
      return remove(change);
    case kRename:
      return rename(change);
    default:
      return set(change);
  }
}

View Reference::view() const {
  View view;
  for (const auto& [path, inode] : names_) view.emplace_hint(view.end(), path, inodes_[inode]);
  return view;
}

void Reference::learn(const View& seen) {
  for (const auto& [path, item] : seen) {
    at(path).id = item.id;
    if (!at(path).open_ended) at(path).mtime = item.mtime;
  }
}

std::size_t Reference::hash() const {
  std::size_t sum = 0;
  const auto mix = [&](const auto& value) {
    sum = sum * 31 + std::hash<std::decay_t<decltype(value)>>()(value);
  };
  for (const auto& [path, inode] : names_) {
    mix(path);
    mix(inode);
  }
  for (const Item& item : inodes_) {
    mix(item.bytes);
    mix(item.mode);
  }
  return sum;
}

void Reference::forget_inode_numbers() {
  for (Item& inode : inodes_) inode.id = ObjectId::kNone;
}

void Reference::forget_directory_times() {
  for (Item& inode : inodes_) {
    if (inode.kind == Kind::kDirectory) inode.mtime.reset();
  }
}

void Reference::tear_if_empty(const std::string& path) {
  if (!names_.contains(path) || !at(path).bytes.empty()) return;
  at(path).open_ended = true;
  at(path).mtime.reset();
}

void Reference::tear_open_file(bool wholly) {
  if (descriptors_[1] != kNoFile) tear(inodes_[descriptors_[1]], wholly);
}

void Reference::tear(Item& file, bool wholly) {
  if (wholly) file.bytes.clear();
  file.open_ended = true;
  file.mtime.reset();
}

}  // namespace roamfs::sim
