// The local process on whose behalf the daemon works.
#pragma once

#include <cstdint>

#include "roamfs/ids.h"

namespace roamfs {

struct Caller {
  Uid uid{};
  std::uint32_t pag = 0;  // The process authentication group; 0 for none.
  std::uint32_t pid = 0;  // In the daemon's namespace; 0 if unknown.
};

}  // namespace roamfs
