// Access lists as people write them. Pure.
#pragma once

#include <string>
#include <string_view>

#include "roamfs/control.pb.h"
#include "roamfs/remote.h"
#include "roamfs/result.h"

namespace roamfs::control {

// Letters of "rlidwka" and "A" to "H", or one of the words read, write, all and none.
Result<Rights> parse_rights(std::string_view text);
std::string format_rights(Rights rights);

// `acl` with the request's entries put in.
Result<Acl> edit_acl(Acl acl, const AclRequest& request);

}  // namespace roamfs::control
