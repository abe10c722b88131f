// How an archive leaves and enters.
#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <string_view>

#include "roamfs/result.h"

namespace roamfs {

// Both are called on the caller's thread, outside any transaction. An error ends the work.
using ByteSink = std::function<Result<>(std::string_view)>;
using ByteSource = std::function<Result<std::size_t>(std::span<char>)>;  // Zero: the end.

}  // namespace roamfs
