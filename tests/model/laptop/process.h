// A program's system calls, by path.
#pragma once

#include <string>
#include <vector>

#include "tests/model/files.h"
#include "tests/model/laptop/kernel.h"

namespace roamfs::model {

// Paths start at the cell's read-write root or, with a leading slash, at the top of the mount.
// Thread-safe. The kernel must outlive it.
class Process : public Files {
 public:
  Process(Kernel& kernel, const Caller& caller) : kernel_(kernel), caller_(caller) {}

  const Caller& caller() const { return caller_; }

  Result<Node> stat(const std::string& path);
  ObjectId id(const std::string& path);  // kNone if `stat` fails.
  Result<Place> place(const std::string& path);
  Result<std::vector<std::string>> list(const std::string& path);  // Sorted, without "." and "..".
  Result<std::string> readlink(const std::string& path);
  Result<OpenFile> open(const std::string& path, const OpenRequest& request);
  Result<OpenFile> create(const std::string& path, std::uint32_t mode = 0644);  // As O_EXCL.
  Result<OpenFile> overwrite(const std::string& path);                          // As creat(2).
  Result<> append(const std::string& path, const std::string& bytes);
  Result<> truncate(const std::string& path, std::uint64_t size);
  Result<> fsync(const std::string& path);
  Result<> setattr(const std::string& path, const SetAttrRequest& change);

  Result<> write(const std::string& path, const std::string& bytes) override;
  Result<std::string> read(const std::string& path) override;
  Result<> mkdir(const std::string& path) override;
  Result<> symlink(const std::string& path, const std::string& text) override;
  Result<> link(const std::string& existing, const std::string& path) override;
  Result<> remove(const std::string& path) override;
  Result<> rmdir(const std::string& path) override;
  Result<> rename(const std::string& from, const std::string& to) override;
  Result<> chmod(const std::string& path, std::uint32_t mode) override;
  Result<> set_mtime(const std::string& path, Timestamp mtime) override;
  Result<Tree> tree(const std::string& path = "") override;

 private:
  // A name, and what it means.
  struct Walk {
    Place place;
    std::optional<Node> node;
  };

  Result<Walk> walk(const std::string& path);
  Result<Place> free_place(const std::string& path);
  Result<> remove_name(const std::string& path, bool directory);

  Kernel& kernel_;
  Caller caller_;
};

}  // namespace roamfs::model
