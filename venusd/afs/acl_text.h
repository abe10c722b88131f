// An access list as the file server and the stock tools write it.
#pragma once

#include <string>
#include <string_view>

#include "roamfs/remote.h"
#include "roamfs/result.h"

namespace roamfs {

// Two counts, then a name and a number for each granted and each denied entry. EINVAL if not.
Result<Acl> parse_acl_text(std::string_view text);

// EINVAL if a name is empty or has blanks in it; E2BIG if no server would take the list.
Result<std::string> format_acl_text(const Acl& acl);

}  // namespace roamfs
