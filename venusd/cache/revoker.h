// How the cache reaches a front end.
#pragma once

#include <span>

#include "roamfs/ids.h"

namespace roamfs {

// Takes back what a front end was told. Called on any thread, perhaps while a reply about the same
// object is on its way, which must then not be kept. It must not call the core, nor wait for a
// request to finish. What a request's own reply describes is not revoked by it.
class Revoker {
 public:
  virtual ~Revoker() = default;

  // Its Nodes, its window for new opens, its listing, and the names in it with the rights that
  // were granted on what they name.
  virtual void revoke(std::span<const ObjectId> objects) = 0;
  virtual void revoke_all() = 0;
};

}  // namespace roamfs
