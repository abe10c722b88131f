// The statements run since the database's last commit, kept for the death of the process.
//
// The file is never synced. Each frame's checksum is seeded with the boot and the commit that it
// follows, so frames from before a power cut or an earlier commit are not found.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "roamfs/file.h"
#include "roamfs/result.h"
#include "venusd/store/sql.h"

namespace roamfs {

// Not thread-safe.
class Redo {
 public:
  using Runner = std::function<Result<>(std::string_view text, std::span<const sql::Value> values)>;

  explicit Redo(std::shared_ptr<File> file) : file_(std::move(file)) {}

  void add(std::string_view text, std::span<const sql::Value> values);
  // Writes what was added as one frame, which is later found whole or not at all.
  Result<> end_frame();
  // Runs the frames that were written under `seed`. New frames follow them.
  Result<> replay(std::uint64_t seed, const Runner& run);
  // Forgets every frame.
  void restart(std::uint64_t seed);
  bool empty() const { return end_ == 0; }

 private:
  std::shared_ptr<File> file_;
  std::uint64_t seed_ = 0;
  std::uint64_t end_ = 0;
  std::string frame_;
  std::vector<std::string_view> texts_;  // Of the frame's statements; they are literals.
};

}  // namespace roamfs
