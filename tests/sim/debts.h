// The check that no work is lost, which holds whatever conflicts there are.
#pragma once

#include <array>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "tests/sim/history.h"

namespace roamfs::sim {

using Contents = std::set<std::string>;

// Every content that was written is owed: in the end it must exist somewhere, under any name. Only
// a person who overwrites or removes it gives it up; replay never does. No bytes are no content.
class Debts {
 public:
  // `owner` wrote `after` over `before`.
  void replaced(int owner, const std::string& before, const std::string& after);
  void give_up(const std::string& content);
  // For a file that was removed unread: all that could have been in it.
  void give_up_of_size(std::uint64_t size);
  // It may appear, but is not owed.
  void allow(const std::string& content) { known_.insert(content); }
  // So may any first part of it, which a write or a close that failed can leave.
  void allow_first_parts(const std::string& content) { unfinished_.insert(content); }
  bool is_known(const std::string& content) const {
    return known_.contains(content) || starts_one_of(unfinished_, content);
  }

  bool starts_one_given_up(const std::string& bytes) const {
    return starts_one_of(given_up_, bytes);
  }

  void synced(int owner);
  // Neither side of any unsynced write is owed: they may have been torn.
  void forgive(int owner);
  // Each unsynced write may be undone, unless the server has it, but then what it replaced is owed.
  void power_was_cut(int owner, const Contents& on_server);

  // The contents of a debt that `present` does not pay, or none.
  Contents unpaid(const Contents& present);

 private:
  static bool starts_one_of(const Contents& contents, const std::string& bytes);
  void accept(const std::string& owed, const std::string& instead);

  // Writes that a power cut may or may not have undone, as what was replaced and by what.
  std::vector<std::pair<std::string, std::string>> successors_;
  std::vector<Contents> debts_;  // Any one content pays a debt.
  Contents written_;
  Contents known_{""};
  Contents unfinished_;
  Contents given_up_{""};
  std::array<std::vector<std::pair<std::string, std::string>>, kOwners> unsynced_;
};

}  // namespace roamfs::sim
