#include "tests/model/laptop/process.h"

#include <sys/stat.h>

#include <algorithm>

#include "tests/model/server.h"

namespace roamfs::model {
namespace {

// Whichever fails first.
Result<> then_close(const Result<>& wrote, OpenFile& file) {
  auto closed = file.close();
  return wrote ? closed : wrote;
}

}  // namespace

Result<Process::Walk> Process::walk(const std::string& path) {
  std::string rest =
      path.starts_with('/') ? path.substr(1) : '.' + std::string(Server::kCell) + '/' + path;
  Walk walked{.node = Node{.id = ObjectId::kRoot, .mode = S_IFDIR}};
  while (!rest.empty()) {
    if (!walked.node) return Error{ENOENT};
    if (!S_ISDIR(walked.node->mode)) return Error{ENOTDIR};
    walked.place = {walked.node->id, rest.substr(0, rest.find('/'))};
    rest.erase(0, walked.place.name.size() + 1);
    const auto entry = kernel_.vnodes().lookup(caller_, walked.place);
    if (!entry) return entry.error();
    walked.node = entry->node;
  }
  return walked;
}

Result<Node> Process::stat(const std::string& path) {
  if (path == "/") return kernel_.vnodes().getattr(caller_, ObjectId::kRoot);
  const auto walked = walk(path);
  if (!walked) return walked.error();
  if (!walked->node) return Error{ENOENT};
  return *walked->node;
}

ObjectId Process::id(const std::string& path) {
  const auto node = stat(path);
  return node ? node->id : ObjectId::kNone;
}

Result<Place> Process::place(const std::string& path) {
  const auto walked = walk(path);
  if (!walked) return walked.error();
  return walked->place;
}

Result<Place> Process::free_place(const std::string& path) {
  const auto walked = walk(path);
  if (!walked) return walked.error();
  if (walked->node) return Error{EEXIST};
  return walked->place;
}

Result<std::vector<std::string>> Process::list(const std::string& path) {
  const auto node = stat(path);
  if (!node) return node.error();
  if (!S_ISDIR(node->mode)) return Error{ENOTDIR};
  const auto listing = kernel_.vnodes().list(caller_, node->id);
  if (!listing) return listing.error();
  std::vector<std::string> names;
  for (const DirEntry& entry : listing->entries) {
    if (entry.name != "." && entry.name != "..") names.push_back(entry.name);
  }
  std::ranges::sort(names);
  return names;
}

Result<std::string> Process::readlink(const std::string& path) {
  const auto node = stat(path);
  if (!node) return node.error();
  if (!S_ISLNK(node->mode)) return Error{EINVAL};
  return kernel_.vnodes().readlink(caller_, node->id);
}

Result<OpenFile> Process::open(const std::string& path, const OpenRequest& request) {
  const auto node = stat(path);
  if (!node) return node.error();
  if (!S_ISREG(node->mode)) return Error{S_ISDIR(node->mode) ? EISDIR : ELOOP};
  return kernel_.open(caller_, node->id, request);
}

Result<OpenFile> Process::create(const std::string& path, std::uint32_t mode) {
  const auto free = free_place(path);
  if (!free) return free.error();
  return kernel_.create(caller_, *free, mode);
}

Result<OpenFile> Process::overwrite(const std::string& path) {
  if (auto created = create(path); created.code() != EEXIST) return created;
  return open(path, {.truncate = true});
}

Result<> Process::write(const std::string& path, const std::string& bytes) {
  auto file = overwrite(path);
  if (!file) return file.error();
  return then_close(file->write(0, bytes), *file);
}

Result<> Process::append(const std::string& path, const std::string& bytes) {
  auto file = open(path, {.write = true});
  if (!file) return file.error();
  return then_close(file->append(bytes), *file);
}

Result<std::string> Process::read(const std::string& path) {
  auto file = open(path, {.read = true});
  if (!file) return file.error();
  return file->read();
}

Result<> Process::setattr(const std::string& path, const SetAttrRequest& change) {
  const auto node = stat(path);
  if (!node) return node.error();
  if (S_ISLNK(node->mode) && (change.size || change.mode)) return Error{ELOOP};
  if (S_ISDIR(node->mode) && change.size) return Error{EISDIR};
  return kernel_.setattr(caller_, node->id, change).outcome();
}

Result<> Process::truncate(const std::string& path, std::uint64_t size) {
  return setattr(path, {.size = size});
}

Result<> Process::chmod(const std::string& path, std::uint32_t mode) {
  return setattr(path, {.mode = mode});
}

Result<> Process::set_mtime(const std::string& path, Timestamp mtime) {
  return setattr(path, {.mtime = mtime});
}

Result<> Process::fsync(const std::string& path) {
  const auto node = stat(path);
  if (!node) return node.error();
  return kernel_.vnodes().flush(caller_, node->id, {.durable = true}).outcome();
}

Result<> Process::mkdir(const std::string& path) {
  const auto free = free_place(path);
  if (!free) return free.error();
  return kernel_.vnodes().mkdir(caller_, *free, 0755).outcome();
}

Result<> Process::symlink(const std::string& path, const std::string& text) {
  const auto free = free_place(path);
  if (!free) return free.error();
  return kernel_.vnodes().symlink(caller_, *free, text).outcome();
}

Result<> Process::link(const std::string& existing, const std::string& path) {
  const auto file = stat(existing);
  if (!file) return file.error();
  const auto free = free_place(path);
  if (!free) return free.error();
  if (S_ISDIR(file->mode)) return Error{EPERM};
  return kernel_.vnodes().link(caller_, *free, file->id).outcome();
}

Result<> Process::remove_name(const std::string& path, bool directory) {
  const auto walked = walk(path);
  if (!walked) return walked.error();
  if (!walked->node) return Error{ENOENT};
  if (S_ISDIR(walked->node->mode) != directory) return Error{directory ? ENOTDIR : EISDIR};
  const auto changed = directory ? kernel_.vnodes().rmdir(caller_, walked->place)
                                 : kernel_.vnodes().remove(caller_, walked->place);
  if (changed) kernel_.name_removed(changed->node);
  return changed.outcome();
}

Result<> Process::remove(const std::string& path) { return remove_name(path, false); }

Result<> Process::rmdir(const std::string& path) { return remove_name(path, true); }

Result<> Process::rename(const std::string& from, const std::string& to) {
  const auto source = walk(from);
  if (!source) return source.error();
  const auto target = walk(to);
  if (!target) return target.error();
  if (!source->node) return Error{ENOENT};
  if (to.starts_with(from + '/')) return Error{EINVAL};
  if (from.starts_with(to + '/')) return Error{ENOTEMPTY};
  if (target->node) {
    if (target->node->id == source->node->id) return {};
    const bool directory = S_ISDIR(source->node->mode);
    if (S_ISDIR(target->node->mode) != directory) return Error{directory ? ENOTDIR : EISDIR};
  }
  const auto changed = kernel_.vnodes().rename(caller_, source->place, target->place, true);
  if (changed && changed->replaced) kernel_.name_removed(*changed->replaced);
  return changed.outcome();
}

Result<Tree> Process::tree(const std::string& path) {
  const auto failure = [](const std::string& where, const Error& error) {
    return Error{error.code, '"' + where + "\": " + error.describe()};
  };
  const auto names = list(path);
  if (!names) return failure(path, names.error());
  Tree found;
  for (const std::string& name : *names) {
    const std::string child = join_path(path, name);
    const auto node = stat(child);
    if (!node) return failure(child, node.error());
    if (S_ISDIR(node->mode)) {
      auto below = tree(child);
      if (!below) return below;
      found.merge(*below);
      found[child] = kDirectoryMark;
    } else {
      const auto bytes = S_ISLNK(node->mode) ? readlink(child) : read(child);
      if (!bytes) return failure(child, bytes.error());
      found[child] = (S_ISLNK(node->mode) ? "-> " : "") + *bytes;
    }
  }
  return found;
}

}  // namespace roamfs::model
