#include "tests/sim/outcomes.h"

#include <fmt/format.h>

#include <algorithm>
#include <cstring>
#include <set>

#include "tests/sim/violation.h"

namespace roamfs::sim {
namespace {

// There can be thousands: each step that may or may not have been sent doubles them.
class DistinctTrees {
 public:
  void add(const Reference& tree) {
    std::vector<std::size_t>& alike = by_hash_[tree.hash()];
    if (std::ranges::any_of(alike, [&](std::size_t at) { return trees_[at] == tree; })) return;
    alike.push_back(trees_.size());
    trees_.push_back(tree);
  }
  std::vector<Reference> take() { return std::move(trees_); }

 private:
  std::vector<Reference> trees_;
  std::map<std::size_t, std::vector<std::size_t>> by_hash_;
};

const char* errno_name(int code) { return code == 0 ? "success" : strerrorname_np(code); }

bool shortens(const Change& change) {
  using enum Change::Call;
  return change.call == kResize || change.call == kTruncate ||
         (change.call == kOpen && change.number != 0);
}

}  // namespace

void Outcomes::returned(const Change& change, int code) {
  int expected = 0;
  std::vector<Reference> agreeing;
  for (Reference& tree : possible_) {
    expected = tree.apply(change);
    if (expected == code) agreeing.push_back(std::move(tree));
  }
  possible_ = std::move(agreeing);
  if (possible_.empty()) {
    throw Violation("wrong result", fmt::format("a call on \"{}\" gave {}, not {}", change.path,
                                                errno_name(code), errno_name(expected)));
  }
  if (code == 0) unsynced_.back().changes.push_back(change);
}

void Outcomes::interrupted(Change change) {
  change.is_partial = true;
  DistinctTrees either;
  for (const Reference& tree : possible_) either.add(tree);
  for (Reference& tree : possible_) {
    if (tree.apply(change) == 0) either.add(tree);
  }
  possible_ = either.take();
  // A step that is not surely sent is one that the rest can do without.
  end_step(true, false);
  unsynced_.back() = {{change}, true};
  unsynced_.emplace_back();
}

void Outcomes::end_step(bool were_sent, bool surely) {
  if (unsynced_.back().changes.empty()) return;
  unsynced_.back().sent = were_sent;
  unsynced_.back().surely_sent = were_sent && surely;
  unsynced_.emplace_back();
}

void Outcomes::synced() {
  when_synced_ = possible_;
  unsynced_.assign(1, {});
}

void Outcomes::power_was_cut() {
  bool writes = false;
  bool shortened = false;
  for (const Unsynced& step : unsynced_) {
    for (const Change& change : step.changes) {
      shortened |= shortens(change);
      writes |= shortened || change.call == Change::Call::kAppend;
    }
  }
  // Returns what `tree` passes through.
  const auto advance = [&](Reference& tree, const Unsynced& step) {
    std::vector<Reference> passed{tree};
    for (const Change& change : step.changes) {
      tree.apply(change);
      if (writes) tree.tear_open_file(shortened);
      passed.push_back(tree);
    }
    return passed;
  };

  std::vector<Reference> whole = when_synced_;  // The log is complete so far.
  std::vector<Reference> cut;                   // It has ended, and only sent changes follow.
  for (Reference& tree : whole) {
    if (writes) tree.tear_open_file(shortened);
  }
  for (const Unsynced& step : unsynced_) {
    DistinctTrees next_cut;
    DistinctTrees next_whole;
    for (Reference& tree : cut) {
      if (!step.sent) next_cut.add(tree);
      if (!step.sent) continue;
      for (const Reference& passed : advance(tree, step)) {
        next_cut.add(step.surely_sent ? tree : passed);
      }
    }
    for (Reference& tree : whole) {
      if (step.sent && !step.surely_sent) next_whole.add(tree);
      for (const Reference& passed : advance(tree, step)) {
        if (!step.surely_sent) next_cut.add(passed);
      }
      next_whole.add(tree);
    }
    cut = next_cut.take();
    whole = next_whole.take();
  }

  DistinctTrees after;
  cut.insert(cut.end(), whole.begin(), whole.end());
  for (Reference& tree : cut) {
    tree.forget_inode_numbers();
    // Replay may put back the time from before a connected change that the cache has forgotten.
    if (std::ranges::any_of(unsynced_, &Unsynced::sent)) tree.forget_directory_times();
    tree.apply({.call = Change::Call::kClose});
    tree.apply({.call = Change::Call::kClose, .lasting = true});
    after.add(tree);
  }
  possible_ = after.take();
  synced();
}

void Outcomes::was_left_unfinished(const std::string& path) {
  for (Reference& tree : possible_) tree.tear_if_empty(path);
  synced();
}

void Outcomes::saw(const View& view, const std::string& check) {
  std::set<std::string> faults;
  std::erase_if(possible_, [&](const Reference& tree) {
    return !faults.insert(difference(tree.view(), view)).first->empty();
  });
  if (possible_.empty()) throw Violation(check, fmt::format("{}", fmt::join(faults, ", or ")));
  for (Reference& tree : possible_) tree.learn(view);
}

void Outcomes::saw_content(const std::string& path, const std::string& bytes) {
  std::erase_if(possible_, [&](const Reference& tree) {
    const View view = tree.view();
    const auto found = view.find(path);
    if (found == view.end()) return true;
    const Item& item = found->second;
    return item.open_ended ? !bytes.starts_with(item.bytes) : bytes != item.bytes;
  });
  if (possible_.empty()) throw Violation("wrong content", path + " reads as " + abridge(bytes));
}

}  // namespace roamfs::sim
