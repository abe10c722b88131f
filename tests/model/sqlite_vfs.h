// Lets SQLite keep its files on a MemoryDisk, so that they crash with everything else.
#pragma once

#include <sqlite3.h>

#include <string>

namespace roamfs::model {

class MemoryDisk;

// Registered under `name()` while it lives. It has no locks and no shared memory, so a database in
// WAL mode needs locking_mode=EXCLUSIVE.
class SqliteVfs {
 public:
  explicit SqliteVfs(MemoryDisk& disk);
  ~SqliteVfs();
  SqliteVfs(const SqliteVfs&) = delete;
  SqliteVfs& operator=(const SqliteVfs&) = delete;

  const std::string& name() const { return name_; }

 private:
  std::string name_;
  sqlite3_vfs vfs_;
};

}  // namespace roamfs::model
