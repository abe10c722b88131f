// What the contract tests need of a cell. afs/ provides a real one, tests/unit/contract a model.
#pragma once

#include <memory>
#include <string>

#include "roamfs/remote.h"

namespace roamfs::contract {

// The users who have tokens. "admin" is in system:administrators.
Author alice();
Author bob();
Author admin();

// One for each test.
class Site {
 public:
  using Deed = void (*)(Remote& remote, const Fid& fid);

  virtual ~Site() = default;

  // Enabled, and with everyone's tokens.
  virtual Remote& remote() = 0;
  virtual std::string cell() = 0;
  // Runs `deed` on another client, and returns when it is done.
  virtual void elsewhere(Deed deed, const Fid& fid) = 0;
  // Has the administrator do something, and returns the name of the volume concerned.
  //   share    a volume that other tests use too
  //   create   a new volume, to which the following then apply
  //   limit    sets its quota to 100 KiB
  //   release, back-up, restore, remove
  // Alice has all rights in each.
  virtual std::string administer(const std::string& request) = 0;
};

std::unique_ptr<Site> open_site();

}  // namespace roamfs::contract
