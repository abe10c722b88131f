// Which cells there are: those in the files, and those that DNS has been asked about.
#pragma once

#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "roamfs/clock.h"
#include "roamfs/remote.h"
#include "venusd/afs/afs_options.h"
#include "venusd/afs/cell_files.h"

namespace roamfs {

// Thread-safe.
class Cells {
 public:
  // `options` and `clock` must outlive it.
  Cells(CellFiles files, const AfsOptions& options, Clock& clock)
      : files_(std::move(files)), options_(options), clock_(clock) {}

  const CellFiles& files() const { return files_; }

  // The entries for the top of the mount. Contacts no one.
  std::vector<RootEntry> roots();
  // These ask DNS if they must and are `online`. ENOENT if there is no such cell.
  Result<RootEntry> find_root(const std::string& name, bool online);
  Result<std::string> full_name(const std::string& name_or_alias, bool online);
  // A cell with at least one server.
  Result<Cell> find(const std::string& name, bool online);

  // What `find` would give without asking, if it would not have to ask.
  std::optional<Result<Cell>> known(const std::string& name);
  // For another network, whose DNS may know more.
  void forget_failures();

 private:
  struct DnsAnswer {
    Result<Cell> cell;
    Duration valid_until;
  };

  bool is_configured(const std::string& name) const;

  const CellFiles files_;
  const AfsOptions& options_;
  Clock& clock_;
  std::mutex mutex_;  // Guards `answers_`.
  std::map<std::string, DnsAnswer> answers_;
};

}  // namespace roamfs
