// The real LocalOrphanage.
#pragma once

#include <mutex>
#include <string>

#include "replay/replayer.h"

namespace roamfs {

// Keeps each copy at <folder>/<uid>/<path>. The folder lies outside the private cache; anyone may
// pass through it, and all below <uid> belongs to that user alone. It is made at the first need.
// Thread-safe.
class FolderOrphanage final : public replay::LocalOrphanage {
 public:
  explicit FolderOrphanage(std::string folder) : folder_(std::move(folder)) {}

  Result<std::string> adopt(Uid owner, const std::string& path, File& content) override;

 private:
  const std::string folder_;
  std::mutex mutex_;  // Guards the one staging name.
};

}  // namespace roamfs
