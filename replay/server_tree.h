// Reading whole trees, and files by their paths, from the server.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "replay/session.h"

namespace roamfs::replay {

// A name on the server, and what it holds.
struct Found {
  Site site;  // Its `place.dir` is kNone unless the caller has given it.
  std::uint64_t file = 0;
  std::optional<Status> status;  // Absent if the name holds nothing.

  bool is_directory() const { return status && status->kind == Kind::kDirectory; }
};

// As it is now. The site's `dir` is zero if the directory is gone.
Result<Found> look_up(Survey& survey, Calls& calls, const Site& site);

// The name of a directory. The site's `dir` is zero if it has none, as a volume's root does.
Result<Site> name_of_directory(Survey& survey, Calls& calls, std::uint64_t dir);

// All that lies below a directory, each directory after what it holds. Mount points are not
// entered.
Result<std::vector<Found>> walk_tree(Session& session, Calls& calls, std::uint64_t dir);

// It changes if any of the names or of the contents does.
std::string digest_of(const std::vector<Found>& files);

// Notes in `conflict` what its two sides are, which decides how it can be settled, and the state of
// their tree if its `their_file` is a directory.
Result<> note_kinds(Session& session, Calls& calls, Kind ours, Kind theirs,
                    report::Conflict& conflict);

// The files below one directory, by their paths. Each directory is checked once, and each file is
// fetched once. After the first error, which is kept, nothing more is found. For one thread.
class ServerFiles {
 public:
  ServerFiles(Session& session, Calls& calls, std::uint64_t top)
      : session_(session), calls_(calls), top_(top) {}

  const Found& find(const std::string& path);
  // Absent unless it is a file.
  std::optional<std::string> read(const std::string& path);
  // Sorted. Empty unless it is a directory.
  std::vector<std::string> list(const std::string& path);

  Result<> outcome() const { return error_ ? Result<>(*error_) : Result<>(); }

 private:
  // Zero unless it is a directory.
  std::uint64_t enter(const std::string& path);

  Session& session_;
  Calls& calls_;
  const std::uint64_t top_;
  std::map<std::string, Found> found_;
  std::map<std::string, std::string> contents_;
  std::set<std::uint64_t> checked_;
  std::optional<Error> error_;
};

}  // namespace roamfs::replay
