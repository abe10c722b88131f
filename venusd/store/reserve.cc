#include "venusd/store/reserve.h"

#include <algorithm>
#include <string>

namespace roamfs {
namespace {
constexpr const char* kReserveFile = "reserve";
}

void Reserve::adjust() {
  auto free = disk_.free_bytes();
  while (free && *free < bytes_ / 16 && spend()) free = disk_.free_bytes();
  if (whole_) return;
  if (bytes_ > 0) {
    auto file = disk_.open(kReserveFile);
    if (!file) file = disk_.create(kReserveFile);
    if (!file) return;
    const auto state = (*file)->state();
    if (!state || !free || (state->size < bytes_ && *free < 2 * bytes_)) return;
    const std::string filling(bytes_ - std::min(bytes_, state->size), 'r');
    if (!(*file)->write_at(state->size, filling) || !disk_.sync({kReserveFile})) return;
  }
  whole_ = true;
  spent_ = false;
}

std::uint64_t Reserve::spare_bytes() {
  const auto free = disk_.free_bytes();
  const std::uint64_t kept = bytes_ / 4 + (spent_ ? bytes_ : 0);
  return free ? *free - std::min(*free, kept) : INT64_MAX;
}

bool Reserve::spend() {
  const auto file = disk_.open(kReserveFile);
  if (!file) return false;
  const auto state = (*file)->state();
  if (!state || state->size == 0) return false;
  whole_ = false;
  spent_ = true;
  return static_cast<bool>((*file)->resize(state->size > (64 << 10) ? state->size / 2 : 0));
}

}  // namespace roamfs
