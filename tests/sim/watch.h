// Looks at the server around every change to it, and judges what the change destroyed.
#pragma once

#include <map>
#include <set>
#include <string>

#include "tests/sim/stage.h"

namespace roamfs::sim {

// The stage must outlive it. Its methods throw Violations.
class Watch {
 public:
  explicit Watch(Stage& stage);

  // A laptop is about to make `call`.
  void call_leaves(int laptop, const model::Call& call);
  // The server has carried it out, or half of it.
  void call_served(int laptop, const model::Call& call, bool cut_short);
  // The colleague or an administrator has acted.
  void others_acted();
  // A step ran in the middle of a laptop's, and the server showed `before` when it began.
  void interleaved(int laptop, const View& before);
  // The laptop's outermost step is over.
  void step_ended(int laptop);

  const View& server() const { return view_; }
  // What became of a content, for a message.
  // As it can be after a restore.
  bool reused_directory_fid() const { return reused_directory_fid_; }
  bool was_moved(const Fid& file) const { return moved_.contains(file); }
  std::string fate(const std::string& content) const;

 private:
  // Returns the contents that have been overwritten, or have lost their last name.
  Contents refresh(int actor, bool by_replay);
  void check_old_or_new(int laptop, const model::Call& call, const View& before);

  Stage& stage_;
  View view_;
  std::set<Fid> linked_by_replay_;
  std::set<Fid> moved_;
  std::set<Fid> directories_;
  bool reused_directory_fid_ = false;
  std::array<Contents, kLaptops> only_moved_;  // Of those in `unseen_`.
  std::map<std::string, int> tearers_;         // Whose cut store left these bytes.
  std::set<std::string> steady_;  // Files that exist, and that no step removes or renames.
  // What others have put in a new place since the server served the laptop's last call.
  std::array<Contents, kLaptops> unseen_;
  std::array<bool, kLaptops> others_changed_{};  // Whether they have changed anything since then.
  std::array<bool, kLaptops> owes_report_{};
  std::map<std::string, std::string> fates_;
};

}  // namespace roamfs::sim
