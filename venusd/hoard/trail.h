// Follows a rule's path as a program would, so that all along it is cached too.
#pragma once

#include <string>
#include <vector>

#include "venusd/hoard/context.h"

namespace roamfs::hoard {

enum class Sight {
  kServers,    // Brings status, entries and link texts up to date, where a server can be asked.
  kCache,      // Asks no one.
  kUnguarded,  // The same without regard to rights. What it finds must never be shown.
};

struct Trail {
  enum class End {
    kFound,     // For a symlink that dangles or leaves the mount, the symlink itself.
    kAbsent,    // There is no such path.
    kDenied,    // To this user.
    kUncached,  // The cache cannot tell.
  };

  End end = End::kFound;
  ObjectId object = ObjectId::kNone;
  std::vector<ObjectId> passed;  // Directories, mount points and symlinks.
  std::string cause;             // Of the last failure to fetch.
};

Result<Trail> follow_trail(const Context& context, const Caller& caller, Sight sight,
                           const std::string& path);

}  // namespace roamfs::hoard
