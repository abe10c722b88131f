// Runs merge programs and resolvers as child processes.
#pragma once

#include "replay/programs.h"

namespace roamfs {

// Thread-safe. A program gets the user's ids and groups, a fresh environment, no descriptor of the
// daemon's, and its files as /dev/fd/N. Whatever it leaves in its process group is ended with it.
class UserPrograms final : public replay::Programs {
 public:
  // No file that is passed, or that the program writes, may be larger.
  static constexpr std::uint64_t kMostBytes = std::uint64_t{256} << 20;

  Result<int> run(Uid user, const std::vector<replay::Argument>& command, File& output,
                  Duration limit) override;
};

}  // namespace roamfs
