// Questions about cache and log that the parts of rescue share.
#pragma once

#include <string>

#include "venusd/cache/transaction.h"

namespace roamfs::rescue {

std::string path_of(Transaction& txn, const Place& place);
// `path` as the cache spells it: several mount points may lead to one volume.
std::string canonical_path(Transaction& txn, const std::string& path);

// The cache is shared, and the right to change or remove a file is not the right to read it.
bool may_see_base(Transaction& txn, const Author& author, const Object& file);
// One's own edits stay readable when the rights are withdrawn.
bool may_see_current(Transaction& txn, const Author& author, const Object& file);

// The container with the server's bytes that the file's edits started from, if it is whole.
ContainerId base_container(const Object& file);

}  // namespace roamfs::rescue
