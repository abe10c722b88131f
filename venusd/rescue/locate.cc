#include "venusd/rescue/locate.h"

#include <fmt/core.h>

#include "roamfs/escape.h"
#include "venusd/fetch/fetcher.h"
#include "venusd/rescue/manifest_check.h"
#include "venusd/state/modes.h"
#include "venusd/state/users.h"
#include "venusd/tables/tables.h"

namespace roamfs::rescue {
namespace {

constexpr int kMaxClimb = 256;

class Locator {
 public:
  Locator(Core& core, const Caller& caller, const Manifest& manifest)
      : core_(core), asker_{caller}, manifest_(manifest) {}

  Result<std::set<ObjectId>> run(const std::set<ObjectId>& wanted) {
    for (const ObjectId id : wanted) {
      const ManifestObject& object = manifest_.objects.at(id);
      if (object.place.dir != ObjectId::kNone) continue;
      if (auto found = find_volume(object); !found) return found.error();
    }
    std::vector<ObjectId> ids;
    auto done = core_.cache().update([&](Transaction& txn) {
      for (const ObjectId id : wanted) {
        const ManifestObject& object = manifest_.objects.at(id);
        ids.push_back(txn.intern({object.volume, *object.file}, Kind::kUnknown));
        txn.tables().objects.flush();
      }
    });
    if (done) done = core_.fetcher().statuses(asker_, ids);
    auto local = ids.begin();
    for (const ObjectId id : wanted) {
      if (done) done = settle(id, *local++);
    }
    if (!done) return done.error();
    return std::move(lost_);
  }

 private:
  Result<> find_volume(const ManifestObject& root) {
    const std::string shown = escape(root.mount_path);
    const auto id = core_.fetcher().walk(asker_, root.mount_path);
    if (!id) {
      return Error{id.code(), fmt::format("cannot reach {}: {}", shown, id.error().describe())};
    }
    const Author who = core_.users().identity(asker_.caller, root.volume.cell).author;
    const Reach reach = core_.modes().reach(who, root.volume);
    if (reach == Reach::kNoToken) {
      return Error{EKEYEXPIRED, "an import needs a token for " + shown + ". Next: afs login"};
    }
    if (reach == Reach::kOffline) {
      return Error{ENETDOWN, "an import needs the server of " + shown +
                                 ". Next: afs reconnect, or afs disconnect --fetch-only"};
    }
    return core_.cache().with([&](Transaction& txn) -> Result<> {
      if (txn.fid(*txn.find(*id)) == Fid{root.volume, *root.file}) return {};
      return Error{ENODEV, shown +
                               " is not the volume that the archive was made for. Unpack the "
                               "archive with tar and copy the files"};
    });
  }

  Result<> settle(ObjectId id, ObjectId local) {
    const ManifestObject& claimed = manifest_.objects.at(id);
    const std::string shown = escape(claimed.place.name);
    const auto asked = core_.fetcher().status(asker_, local);
    const bool gone = asked.code() == remote_error::kObjectGone || asked.code() == ENOENT;
    if (!asked && !gone && asked.code() != EACCES) return asked;
    // Replay and the view both need the entries of each directory on the way.
    if (asked && claimed.kind == Kind::kDirectory) {
      const auto listed = core_.fetcher().listing(asker_, local);
      if (remote_error::is_transient(listed.code())) return listed;
    }
    if (asked) {
      if (auto placed = place(local); !placed) return placed;
    }
    return core_.cache().with([&](Transaction& txn) -> Result<> {
      // Without a status or a name, nothing keeps it in the cache between two transactions.
      const Object& object = *txn.find(txn.intern({claimed.volume, *claimed.file}, Kind::kUnknown));
      if (object.kind != claimed.kind && object.kind != Kind::kUnknown &&
          claimed.kind != Kind::kUnknown) {
        return bad_archive(shown + " is of another kind on the server");
      }
      if (gone && !object.server && !object.listed) lost_.insert(id);
      return {};
    });
  }

  // Lists the directories that the server says it lies in, up to one whose place is known.
  Result<> place(ObjectId id) {
    for (int level = 0; level < kMaxClimb; ++level) {
      auto looked = core_.cache().update([&](Transaction& txn) {
        const Object* object = txn.find(std::exchange(id, ObjectId::kNone));
        if (object == nullptr || !object->server || object->place.dir != ObjectId::kNone) return;
        const Fid root = txn.volume(object->volume).info.root;
        if (object->file == root.file) return;
        id = txn.intern({root.volume, object->server->parent}, Kind::kDirectory);
      });
      if (!looked || id == ObjectId::kNone) return looked;
      const auto listed = core_.fetcher().listing(asker_, id);
      if (!listed) return remote_error::is_transient(listed.code()) ? listed : Result<>{};
    }
    return {};
  }

  Core& core_;
  const Asker asker_;
  const Manifest& manifest_;
  std::set<ObjectId> lost_;
};

}  // namespace

Result<std::set<ObjectId>> locate(Core& core, const Caller& caller, const Manifest& manifest,
                                  const std::set<ObjectId>& wanted) {
  return Locator(core, caller, manifest).run(wanted);
}

}  // namespace roamfs::rescue
