// Someone else who works in the cell: always connected, and with no cache.
#pragma once

#include <string>

#include "tests/model/files.h"
#include "tests/model/model_remote.h"

namespace roamfs::model {

// Thread-safe. The server must outlive it.
class Colleague final : public Files {
 public:
  explicit Colleague(Server& server, const std::string& name = "bob");

  ModelRemote& remote() { return remote_; }
  const Author& author() const { return author_; }

  // A mount point gives the root of its volume, on the read-write path.
  Result<Fid> fid(const std::string& path);
  Result<Status> status(const std::string& path);
  Result<> mount(const std::string& path, const std::string& volume);
  Result<> set_acl(const std::string& path, const Acl& acl);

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
  // Returns the outcome of `work(directory, name)`.
  template <typename Work>
  Result<> in_parent(const std::string& path, const Work& work);
  Result<> set_attributes(const std::string& path, const AttrChange& attrs);

  ModelRemote remote_;
  Author author_;
  Fid root_;
};

}  // namespace roamfs::model
