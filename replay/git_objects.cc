// Finds the objects that the other side has pruned.
//
// Git writes no object that the repository already has, so our new commits rest on old objects
// which we never touch. To their `git gc` those may have been garbage. What vanished from the
// server has mostly just moved into a pack, and the packs' indexes tell what has not.
#include <algorithm>
#include <list>

#include "replay/git_repository.h"

namespace roamfs::replay::git {
namespace {

constexpr std::string_view kPackFolder = "objects/pack/";

// A pack is named "pack-<hash>.<kind>". Zero for any other name.
std::size_t hash_bytes_of(std::string_view path) {
  const std::size_t digits = path.rfind('.') - path.rfind('-') - 1;
  return digits == 40 || digits == 64 ? digits / 2 : 0;
}

class ServerObjects {
 public:
  explicit ServerObjects(ServerFiles& server) : server_(server) {
    for (const std::string& name : server.list("objects/pack")) {
      const std::string path = std::string(kPackFolder) + name;
      if (role_of(path) != Role::kPackIndex || hash_bytes_of(path) == 0) continue;
      const std::string& bytes = indexes_.emplace_back(server.read(path).value_or(""));
      if (auto names = parse_pack_index(bytes, hash_bytes_of(path)))
        packs_.push_back(*std::move(names));
    }
  }

  bool has(std::string_view name) {
    const auto holds = [&](const auto& pack) { return std::ranges::binary_search(pack, name); };
    return std::ranges::any_of(packs_, holds) || server_.find(loose_path(name)).status;
  }

 private:
  ServerFiles& server_;
  std::list<std::string> indexes_;
  std::vector<std::vector<std::string_view>> packs_;  // They point into `indexes_`.
};

}  // namespace

std::map<std::string, ObjectId> pruned_by_them(Repository& repository,
                                               const std::map<std::string, ObjectId>& vanished) {
  std::map<std::string, ObjectId> pruned;
  if (vanished.empty()) return pruned;
  ServerObjects objects(repository.server());
  for (const auto& [path, object] : vanished) {
    if (const auto name = loose_name(path); name && !objects.has(*name)) pruned[path] = object;
    // Repacking deletes a pack whose index has yet to arrive, without a look at what it holds.
    const std::string stem = path.substr(0, path.rfind('.'));
    if (path.starts_with(kPackFolder) && path.ends_with(".pack") &&
        !vanished.contains(stem + ".idx"))
      pruned[path] = object;
    if (role_of(path) != Role::kPackIndex || hash_bytes_of(path) == 0) continue;

    const auto pack = vanished.find(stem + ".pack");
    const std::string bytes = repository.read_cached(object, false).value_or("");
    const auto names = parse_pack_index(bytes, hash_bytes_of(path));
    if (pack == vanished.end() || !names ||
        std::ranges::all_of(*names, [&](auto one) { return objects.has(one); }))
      continue;
    pruned[path] = object;
    pruned.insert(*pack);
  }
  return pruned;
}

}  // namespace roamfs::replay::git
