// Include this once in a target, and define `fuzz_one`.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <string_view>

namespace roamfs {

void fuzz_one(std::string_view input);

// libFuzzer keeps the input and prints the stack.
inline void require(bool holds) {
  if (!holds) std::abort();
}

}  // namespace roamfs

// NOLINTNEXTLINE(readability-identifier-naming,misc-definitions-in-headers): libFuzzer's entry.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  roamfs::fuzz_one({reinterpret_cast<const char*>(data), size});
  return 0;
}
