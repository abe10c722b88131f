// One request being served: who asks, about which path, and what that user may see.
#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "roamfs/clock.h"
#include "roamfs/control.pb.h"
#include "roamfs/path.h"
#include "roamfs/result.h"
#include "venusd/control/commands.h"
#include "venusd/control/session.h"
#include "venusd/state/caller.h"

namespace roamfs::control {

// The request's path, as far as the cache or a server knows it.
struct Target {
  // Below the mount, and spelled as the log and the reports spell it, although a volume can be
  // reached by several paths. It need not exist.
  std::string path;
  Result<ObjectId> object = ObjectId::kRoot;  // Or why there is none.

  bool covers(std::string_view other) const { return path_within(other, path); }
};

struct Call {
  const Services& services;
  Session& session;
  Caller caller;

  Core& core() const { return services.core; }
  const Request& request() const { return session.request(); }

  // Records, conflicts and the like are their author's and root's alone.
  bool may_see(Uid owner) const { return caller.uid == owner || caller.uid == Uid::kRoot; }
  // EPERM unless the caller is root or in the admin group. `deed` is such as "change the mode".
  Result<> require_admin(std::string_view deed) const;

  Result<Target> target() const;
  // The client's input, in a file without a name. It may be as large as the cache.
  Result<std::shared_ptr<File>> receive_file() const;
  // A path below the mount as programs see it. One that is absolute already stays as it is.
  std::string absolute(const std::string& path) const;
  // The same, or a shorter way there from where the client stands.
  std::string shown(const std::string& path) const;
  // An error about `path`, with the cause in words and the cure.
  Error explain(const std::string& path, const Error& error) const;
};

}  // namespace roamfs::control
