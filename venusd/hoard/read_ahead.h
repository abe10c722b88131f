// Fetches what a program that works through a tree is about to want.
//
// A few misses in one directory bring in its small files and the entries of its subdirectories.
// When one process goes on to miss in other directories, the tree that holds them all follows, in
// lots that double for as long as the process keeps coming back for more.
#pragma once

#include <deque>
#include <map>
#include <mutex>
#include <optional>
#include <vector>

#include "venusd/hoard/chores.h"
#include "venusd/hoard/survey.h"

namespace roamfs::hoard {

// Thread-safe.
class ReadAhead {
 public:
  ReadAhead(const Context& context, Chores& chores) : context_(context), chores_(chores) {}

  // As UseObserver::fetching.
  void fetching(const Caller& caller, ObjectId id);

 private:
  // Misses that came close together.
  struct Streak {
    Duration last{0};
    int files = 0;
    int directories = 0;
  };
  struct Reader : Streak {
    std::vector<ObjectId> above_files;  // The directories above all its file misses, top first.
    bool spread = false;                // They were in more than one directory.
    int lots = 0;
  };
  struct Lot {
    Caller caller;
    Foray foray;
    ObjectId awaited = ObjectId::kNone;  // The program fetches this one itself.
  };

  std::optional<Foray> plan(const Caller& caller, bool is_file, const std::vector<ObjectId>& above);
  void work();
  Result<> fetch(const Lot& lot);

  const Context& context_;
  Chores& chores_;
  std::mutex mutex_;
  std::map<std::pair<Uid, ObjectId>, Streak> by_directory_;
  std::map<std::pair<Uid, std::uint32_t>, Reader> by_process_;
  std::deque<Lot> waiting_;
  std::optional<Foray> under_way_;
  bool working_ = false;
};

}  // namespace roamfs::hoard
