// The seam for the cache directory.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "roamfs/file.h"
#include "roamfs/result.h"

namespace roamfs {

// Where SQLite finds a database.
struct DatabaseLocation {
  std::string path;
  std::string vfs;  // Empty for the default.
};

// Thread-safe. Names are relative to the cache directory. A power cut may undo, in any order and
// in part, whatever has not been synced.
class Disk {
 public:
  virtual ~Disk() = default;

  // Files are open for reading and writing. `create` replaces a file of that name and makes missing
  // folders, as does `rename`.
  virtual Result<std::shared_ptr<File>> open(const std::string& name) = 0;
  virtual Result<std::shared_ptr<File>> create(const std::string& name) = 0;
  // An empty file without a name.
  virtual Result<std::shared_ptr<File>> scratch() = 0;
  // Makes the empty file `to` a copy of `from`, sharing blocks and keeping holes where it can.
  virtual Result<> copy(File& from, File& to) = 0;
  virtual Result<> rename(const std::string& from, const std::string& to) = 0;
  virtual Result<> remove(const std::string& name) = 0;
  // The names of all files below `folder`, at any depth, as `open` takes them.
  virtual Result<std::vector<std::string>> list(const std::string& folder) = 0;
  // Makes the content and the name of each file durable. Missing files are passed over.
  virtual Result<> sync(const std::vector<std::string>& names) = 0;

  virtual Result<std::uint64_t> free_bytes() = 0;
  // Differs from the last run's if unsynced writes may have been lost since.
  virtual std::string boot_id() = 0;
  // SQLite keeps its write-ahead log under `name` + "-wal".
  virtual DatabaseLocation database(const std::string& name) = 0;
  // `name` as a person would look for it.
  virtual std::string full_path(const std::string& name) = 0;
};

}  // namespace roamfs
