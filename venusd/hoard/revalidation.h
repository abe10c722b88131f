// Renews the servers' promises for all that is cached, in bulk, before programs have to ask.
#pragma once

#include "venusd/hoard/context.h"

namespace roamfs::hoard {

// Each object is asked about once, by someone who is known to have the right. No data is fetched.
Result<> revalidate(const Context& context);

}  // namespace roamfs::hoard
