#include "tests/sim/debts.h"

#include <algorithm>

namespace roamfs::sim {

void Debts::replaced(int owner, const std::string& before, const std::string& after) {
  known_.insert(after);
  written_.insert(after);
  debts_.push_back({after});
  if (owner == kColleague) return give_up(before);
  unsynced_.at(owner).emplace_back(before, after);
}

void Debts::give_up(const std::string& content) { given_up_.insert(content); }

void Debts::give_up_of_size(std::uint64_t size) {
  for (const std::string& content : known_) {
    if (content.size() == size) give_up(content);
  }
}

void Debts::synced(int owner) {
  for (const auto& [before, after] : std::exchange(unsynced_.at(owner), {})) give_up(before);
}

void Debts::forgive(int owner) {
  for (const auto& [before, after] : unsynced_.at(owner)) give_up(after);
  synced(owner);
}

void Debts::power_was_cut(int owner, const Contents& on_server) {
  const auto writes = std::exchange(unsynced_.at(owner), {});
  for (const auto& [before, after] : writes) {
    if (!before.empty()) successors_.emplace_back(before, after);
  }
  for (const auto& [before, after] : successors_) accept(before, after);
  for (auto write = writes.rbegin(); write != writes.rend(); ++write) {
    const auto& [before, after] = *write;
    if (!after.empty() && !on_server.contains(after)) accept(after, before);
    if (!written_.contains(before)) give_up(before);  // What a cut store left is no one's work.
  }
}

bool Debts::starts_one_of(const Contents& contents, const std::string& bytes) {
  const auto next = contents.lower_bound(bytes);
  return next != contents.end() && next->starts_with(bytes);
}

void Debts::accept(const std::string& owed, const std::string& instead) {
  for (Contents& debt : debts_) {
    if (debt.contains(owed)) debt.insert(instead);
  }
}

Contents Debts::unpaid(const Contents& present) {
  for (const auto& [before, after] : successors_) accept(before, after);
  for (int owner = 0; owner < kOwners; ++owner) synced(owner);
  const auto pays = [&](const std::string& content) {
    return present.contains(content) || given_up_.contains(content);
  };
  for (const Contents& debt : debts_) {
    if (std::ranges::none_of(debt, pays)) return debt;
  }
  return {};
}

}  // namespace roamfs::sim
