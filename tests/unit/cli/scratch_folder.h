#pragma once

#include <cstdlib>
#include <filesystem>
#include <string>

#include "tests/support/test.h"

namespace roamfs::test {

class ScratchFolder {
 public:
  ScratchFolder() { ck_assert_ptr_nonnull(::mkdtemp(path_.data())); }
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;
  ~ScratchFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }

  std::string operator/(const std::string& name) const { return path_ + "/" + name; }

 private:
  std::string path_ = "/tmp/roamfs-cli-XXXXXX";
};

}  // namespace roamfs::test
