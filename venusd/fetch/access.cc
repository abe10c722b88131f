#include "venusd/fetch/access.h"

#include <sys/stat.h>

namespace roamfs {

Identity identity_for(Transaction& txn, const Users& users, const Caller& caller,
                      const Object& object) {
  return users.identity(caller, txn.volume(object.volume).info.root.volume.cell);
}

Rights rights_on(Transaction& txn, const Identity& who, const Object& object) {
  if (object.volume == VolumeKey::kNone) return right::kRead | right::kLookup;
  const Object* dir = object.kind == Kind::kDirectory ? &object : txn.find(txn.parent(object));
  const bool is_maker = !object.server && !object.file && object.content.editor == who.author;
  // An open file can outlive its directory.
  if (dir == nullptr) return is_maker ? right::kRead | right::kWrite : 0;
  Rights rights =
      txn.rights(who.author, dir->id).value_or(dir->server ? dir->server->anonymous_rights : 0);
  const bool is_owner = is_maker || (object.server && object.server->owner == who.cell_id);
  if (object.kind == Kind::kFile && is_owner && (rights & right::kInsert) != 0) {
    rights |= who.author.name.empty() ? right::kWrite : right::kWrite | right::kRead;
  }
  return rights;
}

bool may_read(Transaction& txn, const Identity& who, const Object& file) {
  return (rights_on(txn, who, file) & right::kRead) != 0 &&
         (txn.attributes(file).mode & S_IRUSR) != 0;
}

}  // namespace roamfs
