// Looks at the server around every change to it, and judges what the change destroyed.
#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "tests/sim/stage.h"

namespace roamfs::sim {

// The stage must outlive it. Its methods throw Violations.
class Watch {
 public:
  explicit Watch(Stage& stage);

  // The calling task has made no call yet, so nothing that has happened lies in a gap of its own.
  void task_began() const;
  // The calling task is about to make `call` for a laptop.
  void call_leaves(int laptop, const model::Call& call);
  // The server has carried it out, or half of it.
  void call_served(int laptop, const model::Call& call, bool cut_short);
  // The colleague or an administrator has acted.
  void others_acted();
  // No step is under way any more.
  void round_ended();

  const View& server() const { return view_; }
  // As it can be after a restore.
  bool reused_directory_fid() const { return reused_directory_fid_; }
  bool was_moved(const Fid& file) const { return moved_.contains(file); }
  // What became of a content, for a message.
  std::string fate(const std::string& content) const;

 private:
  // Someone who was not replaying put these bytes in a new place.
  struct Arrival {
    std::uint64_t time;
    int actor;
    std::string bytes;
    bool only_moved;
  };

  // Takes a new view of the server, and returns the last.
  View refresh(int actor, bool by_replay);
  void note_arrivals(int actor, bool by_replay, const View& before);
  // The contents that have been overwritten, or have lost their last name.
  Contents destroyed_since(const View& before, bool by_replay) const;
  bool lost_race(int laptop, const model::Call& call, const std::string& content,
                 std::uint64_t gap_start) const;
  bool connected_writer_acted(int laptop, std::uint64_t since) const;
  void check_author(int laptop, const model::Call& call);
  void check_old_or_new(int laptop, const model::Call& call, const View& before);
  void check_steady_files();

  Stage& stage_;
  View view_;
  std::uint64_t now_ = 0;  // Counts the calls that were served, and the steps of others.
  std::set<Fid> linked_by_replay_;
  std::set<Fid> moved_;
  std::set<Fid> directories_;
  bool reused_directory_fid_ = false;
  std::map<std::string, int> tearers_;  // Whose cut store left these bytes.
  std::set<std::string> steady_;        // Files that exist, and that no step removes or renames.
  std::vector<Arrival> arrivals_;       // In this round.
  // When each actor last changed the server other than by replay.
  std::array<std::uint64_t, kActors> last_direct_change_{};
  std::array<bool, kLaptops> owes_report_{};
  std::map<std::string, std::string> fates_;
};

}  // namespace roamfs::sim
