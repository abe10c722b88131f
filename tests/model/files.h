// A tree of files, worked on by path.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <utility>

#include "roamfs/clock.h"
#include "roamfs/result.h"

namespace roamfs::model {

// Each path, with a file's bytes, "<dir>", or "-> " and a link's text.
using Tree = std::map<std::string, std::string>;

// Paths start at the cell's root and have no leading slash: "docs/a.txt", or "" for the root
// itself. They cross mount points and do not follow symlinks.
class Files {
 public:
  virtual ~Files() = default;

  // Makes the file, with mode 0644, or replaces its content.
  virtual Result<> write(const std::string& path, const std::string& bytes) = 0;
  virtual Result<std::string> read(const std::string& path) = 0;
  virtual Result<> mkdir(const std::string& path) = 0;
  virtual Result<> symlink(const std::string& path, const std::string& text) = 0;
  virtual Result<> link(const std::string& existing, const std::string& path) = 0;
  virtual Result<> remove(const std::string& path) = 0;
  virtual Result<> rmdir(const std::string& path) = 0;
  virtual Result<> rename(const std::string& from, const std::string& to) = 0;
  virtual Result<> chmod(const std::string& path, std::uint32_t mode) = 0;
  virtual Result<> set_mtime(const std::string& path, Timestamp mtime) = 0;
  // Reads everything below `path`. The keys are whole paths.
  virtual Result<Tree> tree(const std::string& path) = 0;
};

inline constexpr const char* kDirectoryMark = "<dir>";

// "a/b/c" gives "a/b" and "c".
inline std::pair<std::string, std::string> split_path(const std::string& path) {
  const auto slash = path.rfind('/');
  if (slash == std::string::npos) return {"", path};
  return {path.substr(0, slash), path.substr(slash + 1)};
}

inline std::string join_path(const std::string& dir, const std::string& name) {
  return dir.empty() ? name : dir + '/' + name;
}

// "a=one b=<dir> b/c=two", for comparing and printing. An error gives "error: " and its text.
inline std::string to_text(const Result<Tree>& tree) {
  if (!tree) return "error: " + tree.error().describe();
  std::string text;
  for (const auto& [path, content] : *tree) {
    text.append(text.empty() ? "" : " ").append(path).append("=").append(content);
  }
  return text;
}

}  // namespace roamfs::model
