#include "venusd/rescue/view.h"

#include "roamfs/path.h"
#include "venusd/fetch/access.h"

namespace roamfs::rescue {

std::string path_of(Transaction& txn, const Place& place) {
  return child_path(txn.path(place.dir), place.name);
}

std::string canonical_path(Transaction& txn, const std::string& path) {
  const std::vector<std::string> names = path_names(path);
  ObjectId dir = ObjectId::kRoot;
  auto name = names.begin();
  for (; name != names.end(); ++name) {
    const Object* next = txn.find(txn.entry({dir, *name}));
    if (next != nullptr && next->kind == Kind::kMountPoint) next = txn.find(next->target);
    if (next == nullptr || next->kind != Kind::kDirectory) break;
    dir = next->id;
  }
  std::string canonical = dir == ObjectId::kRoot ? "" : txn.path(dir);
  for (; name != names.end(); ++name) canonical = child_path(canonical, *name);
  return canonical;
}

bool may_see_base(Transaction& txn, const Author& author, const Object& file) {
  return may_read(txn, {author, txn.volume(file.volume).info.root.volume.cell}, file);
}

bool may_see_current(Transaction& txn, const Author& author, const Object& file) {
  const Author& writer = file.draft ? file.draft->author : file.content.editor;
  const bool written = file.draft || file.content.edited();
  return (written ? writer.uid == author.uid : !file.file) || may_see_base(txn, author, file);
}

ContainerId base_container(const Object& file) {
  if (file.content.edited() || file.content.base != ContainerId::kNone) return file.content.base;
  return file.content.whole() ? file.content.container : ContainerId::kNone;
}

}  // namespace roamfs::rescue
