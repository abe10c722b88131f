// A local orphanage that no crash harms.
#pragma once

#include <mutex>
#include <string>

#include "replay/replayer.h"
#include "tests/model/files.h"
#include "tests/model/string_file.h"

namespace roamfs::model {

// Thread-safe.
class MemoryOrphanage final : public replay::LocalOrphanage {
 public:
  // Saves as "/orphans/<uid>/<path>", with a "+" for each different file that had the name first.
  Result<std::string> adopt(Uid owner, const std::string& path, File& content) override {
    const auto bytes = read_whole(content);
    if (!bytes) return bytes.error();
    const std::lock_guard lock(mutex_);
    std::string name = "/orphans/" + std::to_string(raw(owner)) + '/' + path;
    while (saved_.emplace(name, *bytes).first->second != *bytes) name += '+';
    return name;
  }

  Tree saved() {
    const std::lock_guard lock(mutex_);
    return saved_;
  }

 private:
  std::mutex mutex_;
  Tree saved_;
};

}  // namespace roamfs::model
