#include "venusd/fetch/standing.h"

#include "venusd/fetch/access.h"
#include "venusd/state/events.h"
#include "venusd/state/usage.h"

namespace roamfs {

Standing standing_of(const FetchContext& context, Transaction& txn, const Caller& caller,
                     const Object& object) {
  Standing standing{identity_for(txn, context.users, caller, object), txn.fid(object)};
  if (object.volume == VolumeKey::kNone) return standing;
  const Identity& who = standing.who;
  standing.reach = context.modes.reach(who.author, txn.volume(object.volume).info.root.volume);
  if (standing.reach == Reach::kNoToken) {
    context.events.token_needed(who.author.uid, who.cell, context.clock.uptime());
  }
  return standing;
}

Error miss(const FetchContext& context, const Asker& asker, Reach reach, ObjectId id,
           const std::string& name) {
  if (!asker.background) context.usage->missed(asker.caller, id, name);
  if (reach == Reach::kNoToken) {
    return {EKEYEXPIRED,
            "it is not cached, and your token has expired. Next: kinit, then afs login"};
  }
  return {ENETDOWN, "it is not cached, and its server cannot be asked"};
}

Error miss(const FetchContext& context, const Asker& asker, const Error& failure, ObjectId id,
           const std::string& name) {
  if (!remote_error::is_transient(failure.code) || failure.code == remote_error::kVolumeBusy) {
    return failure;
  }
  const bool no_token = failure.code == remote_error::kNoToken;
  return miss(context, asker, no_token ? Reach::kNoToken : Reach::kOffline, id, name);
}

}  // namespace roamfs
