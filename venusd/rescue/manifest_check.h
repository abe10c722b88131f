// What must hold of a manifest before a cache may act on it.
#pragma once

#include "venusd/rescue/manifest.h"

namespace roamfs::rescue {

// EBADMSG, with `cause` and the cure.
Error bad_archive(std::string_view cause);

Result<> check_manifest(const Manifest& manifest);

}  // namespace roamfs::rescue
