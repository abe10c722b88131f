#include "venusd/store/witness.h"

#include <array>
#include <bit>

#include "venusd/store/checksum.h"

namespace roamfs {
namespace {

struct Testimony {
  std::uint64_t generation = 0;
  std::uint64_t checksum = 0;
};
using TestimonyBytes = std::array<char, sizeof(Testimony)>;

}  // namespace

Witness::Witness(Disk& disk) {
  auto file = disk.open("witness");
  if (!file) file = disk.create("witness");
  if (file) file_ = *file;
}

bool Witness::saw_later_than(std::uint64_t generation) const {
  TestimonyBytes bytes{};
  if (!file_ || !file_->read_at(0, bytes)) return false;
  const auto seen = std::bit_cast<Testimony>(bytes);
  return seen.checksum == checksum("witness", seen.generation) && seen.generation > generation;
}

void Witness::saw(std::uint64_t generation) {
  const auto bytes =
      std::bit_cast<TestimonyBytes>(Testimony{generation, checksum("witness", generation)});
  if (file_) (void)file_->write_at(0, {bytes.data(), bytes.size()});
}

}  // namespace roamfs
