// A real folder for one test.
#pragma once

#include <sys/stat.h>

#include <boost/filesystem/operations.hpp>
#include <fstream>
#include <sstream>
#include <string>

#include "tests/support/test.h"

namespace roamfs::test {

class ScratchFolder {
 public:
  ScratchFolder() { ck_assert_ptr_nonnull(::mkdtemp(path_.data())); }
  ~ScratchFolder() {
    boost::system::error_code ignored;
    boost::filesystem::remove_all(path_, ignored);
  }

  std::string operator/(const std::string& name) const { return path_ + "/" + name; }

 private:
  std::string path_ = (boost::filesystem::temp_directory_path() / "roamfs-XXXXXX").string();
};

inline std::string bytes_at(const std::string& path) {
  std::ostringstream bytes;
  bytes << std::ifstream(path).rdbuf();
  return bytes.str();
}

inline struct stat status_at(const std::string& path) {
  struct stat status {};
  ck_assert_int_eq(::lstat(path.c_str(), &status), 0);
  return status;
}

}  // namespace roamfs::test
