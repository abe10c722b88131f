#include <fmt/core.h>

#include "venusd/afs/afs_remote.h"
#include "venusd/cache/cache.h"
#include "venusd/control/acl_text.h"
#include "venusd/control/handlers.h"
#include "venusd/core/core.h"
#include "venusd/state/users.h"

namespace roamfs::control {
namespace {

constexpr int kMaxAclEdits = 100;

// The directory that the request's path is, or lies in.
struct ServerDirectory {
  ObjectId id = ObjectId::kNone;
  std::string path;
  VolumeId volume;
  std::optional<Fid> fid;  // Absent while it exists only here.
  Author caller;
};

Result<ServerDirectory> find_directory(const Call& call) {
  const auto target = call.target();
  if (!target) return target.error();
  if (!target->object) return target->object.error();
  return call.core().cache().with([&](Ledger& ledger) -> Result<ServerDirectory> {
    ServerDirectory dir{.id = *target->object, .path = call.request().path()};
    auto facts = ledger.facts(dir.id);
    if (facts && facts->kind != Kind::kDirectory) {
      dir.id = ledger.last_place(dir.id).dir;
      dir.path = dir.path.substr(0, dir.path.rfind('/'));
      facts = ledger.facts(dir.id);
    }
    if (!facts || dir.id == ObjectId::kRoot) {
      return Error{EINVAL, fmt::format("{} is in no volume. Give a path within a cell",
                                       escape(call.absolute(call.request().path())))};
    }
    dir.volume = facts->volume.root.volume;
    dir.fid = facts->fid;
    dir.caller = call.core().users().identity(call.caller, dir.volume.cell).author;
    return dir;
  });
}

Result<> change_acl(const Call& call, const ServerDirectory& dir, const Fid& fid, const Acl& old) {
  const AclRequest& request = call.request().acl();
  const std::string name = escape(call.absolute(dir.path));
  if (dir.path != call.request().path()) {
    return Error{ENOTDIR, fmt::format("only a directory has an access list. Give {}", name)};
  }
  if (request.entries_size() > kMaxAclEdits) return Error{E2BIG, "that is too many entries"};
  const auto acl = edit_acl(old, request);
  if (!acl) return acl.error();
  const auto set = call.services.remote.set_acl(dir.caller, fid, *acl);
  if (set.code() == EINVAL) {
    return Error{EINVAL, fmt::format("the server refused the new list for {}. Check that each user "
                                     "and group exists, and that there are at most 20",
                                     name)};
  }
  // The server breaks no promise to the client that made the change.
  auto forgotten = call.core().cache().transact([&](Ledger& ledger) { ledger.distrust(dir.id); });
  return set ? forgotten : call.explain(dir.path, set.error());
}

void list_entries(const std::vector<AclEntry>& entries,
                  google::protobuf::RepeatedPtrField<AccessEntry>& into) {
  for (const AclEntry& entry : entries) {
    AccessEntry& out = *into.Add();
    out.set_name(entry.name);
    out.set_rights(format_rights(entry.rights));
  }
}

}  // namespace

Result<> serve_acl(const Call& call, AccessList& report) {
  const auto dir = find_directory(call);
  if (!dir) return dir.error();
  if (!dir->fid) {
    return Error{EAGAIN, fmt::format("{} is not on the server yet. Next: afs sync",
                                     escape(call.absolute(dir->path)))};
  }
  const Fid fid = *dir->fid;
  auto acl = call.services.remote.acl(dir->caller, fid);
  if (acl && !call.request().acl().entries().empty()) {
    if (auto changed = change_acl(call, *dir, fid, *acl); !changed) return changed;
    acl = call.services.remote.acl(dir->caller, fid);
    // The caller may just have given up the right to look.
    if (acl.code() == EACCES) acl = Acl{};
  }
  if (!acl) return call.explain(dir->path, acl.error());
  report.set_path(call.absolute(dir->path));
  list_entries(acl->granted, *report.mutable_granted());
  list_entries(acl->denied, *report.mutable_denied());
  return {};
}

Result<> serve_quota(const Call& call, Quota& report) {
  const auto dir = find_directory(call);
  if (!dir) return dir.error();
  const auto usage = call.services.remote.usage(dir->caller, dir->volume);
  if (!usage) return call.explain(dir->path, usage.error());
  report.set_volume(usage->name);
  if (usage->quota_bytes != 0) report.set_quota(usage->quota_bytes);
  report.set_used(usage->used_bytes);
  report.set_partition_size(usage->partition_bytes);
  report.set_partition_free(usage->partition_free_bytes);
  return {};
}

}  // namespace roamfs::control
