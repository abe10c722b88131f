// A git directory with unsent work: its files in the cache and in the log, and on the server.
#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "replay/family.h"
#include "replay/git_formats.h"
#include "replay/git_merge.h"
#include "replay/net_changes.h"
#include "replay/server_tree.h"

namespace roamfs::replay::git {

// From the git directory `top`, which must lie above it.
std::string path_below(Ledger& ledger, ObjectId top, const Place& place);
// Of the name that the record leads to.
std::string path_of_record(Ledger& ledger, ObjectId top, const Record& record);
// What programs see there, or kNone.
ObjectId object_at(Ledger& ledger, ObjectId top, const std::string& path);

// A listing has shown that someone else changed `path`. What it meant when our work began is kept.
void remember_former(Ledger& ledger, const Family& family, const std::string& path,
                     ObjectId former);
std::map<std::string, ObjectId> former_files(Ledger& ledger, const Family& family);
// Git has locked `ref` to change it. Keeps its value, unless an earlier change of it is unsent.
void remember_value(Ledger& ledger, const Family& family, const std::string& ref,
                    const Place& place);

// git_restore.cc. The repository is gone from the server, so all that the cache has of it is logged
// as new. Returns the record that makes the git directory.
Seq log_whole_repository(Ledger& ledger, ObjectId top, const std::vector<Seq>& records,
                         const Record& cause);

// How the server's directories differ from the cache's, apart from the names that we change.
struct Drift {
  bool differs = false;
  std::set<ObjectId> gone_directories;
  std::map<std::string, ObjectId> vanished;  // Objects and packs, by path.
};

// For one thread, during a visit to the survey. It reads each file of the server once.
class Repository final : public Sides {
 public:
  // `cause` gives the author and the time of the records that are logged.
  Repository(Session& session, const Family& family, const Record& cause, const Fid& top);

  Session& session() const { return session_; }
  const Family& family() const { return family_; }
  ServerFiles& server() { return server_; }
  // The first error of the reading methods, which then go on as if nothing was there.
  Result<> outcome() const { return local_ ? server_.outcome() : local_; }

  Result<Drift> compare();
  // The sides are those of these records from now on.
  void take_changes(Ledger& ledger, const std::vector<Seq>& records);
  // The bytes of a cached file.
  Text read_cached(ObjectId object, bool base);

  // Makes sure that `apply` needs no server.
  void look_up(const Merge& merge);
  // Rewrites the log so that it leads to `merge`.
  void apply(Ledger& ledger, const Merge& merge);
  // The place for a new name, with its directories logged where the server lacks them.
  Place make_place(Ledger& ledger, const std::string& path);
  report::Conflict report(const RefConflict& conflict);
  // Gives a report from `report` its names.
  void place_report(Ledger& ledger, report::Conflict& conflict) const;
  const Record& cause() const { return cause_; }

  std::set<std::string> changed_paths() override;
  Text base(const std::string& path) override;
  Text ours(const std::string& path) override;
  Text theirs(const std::string& path) override { return server_.read(path); }
  Text superseded(const std::string& ref) override;
  bool is_their_directory(const std::string& path) override;
  std::vector<std::string> their_worktrees() override { return server_.list("worktrees"); }
  std::string with_suffix(const std::string& path, bool is_new, unsigned times) override;

 private:
  // What the server was known to have at a path when our work began.
  struct Before {
    ObjectId object = ObjectId::kNone;
    std::uint64_t file = 0;
    std::optional<Version> version;
  };

  Before before(Ledger& ledger, const std::string& path);
  bool is_unchanged(const Before& before, const std::string& path);
  void write(Ledger& ledger, const std::string& path, const Text& bytes);
  void note_outcome(const Result<>& result);

  Session& session_;
  const Family family_;
  Record cause_;
  Calls calls_;
  ServerFiles server_;
  std::map<std::string, NameChange> changes_;  // Of pointers, by path.
  std::map<std::string, ObjectId> former_;
  std::set<std::string> removed_directories_;
  Result<> local_;
};

// The rules of kGitFamily that have files of their own.

// git_objects.cc. Of the objects and packs that have vanished from the server, those that hold
// something which it no longer has in any form. Our refs may need them.
std::map<std::string, ObjectId> pruned_by_them(Repository& repository,
                                               const std::map<std::string, ObjectId>& vanished);

// git_conflicts.cc
Result<std::string> settle(Dispute& dispute, Choice choice);
std::string describe(const report::Conflict& conflict, const std::string& path,
                     const std::string& ours);

}  // namespace roamfs::replay::git
