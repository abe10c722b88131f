#include "replay/git_merge.h"

#include "replay/git_formats.h"
#include "replay/merge.h"

namespace roamfs::replay::git {
namespace {

using Report = report::Conflict;
using Refs = std::map<std::string, std::string>;

Text value_of(const Text& file) { return file ? Text(ref_value(*file)) : std::nullopt; }

Text value_in(const Refs& refs, const std::string& ref) {
  const auto found = refs.find(ref);
  return found == refs.end() ? std::nullopt : Text(found->second);
}

std::string log_of(const std::string& ref) { return "logs/" + ref; }

class Merger {
 public:
  explicit Merger(Sides& sides)
      : sides_(sides),
        changed_(sides.changed_paths()),
        knows_packed_base_(sides.base(kPackedRefs) != kUnknown),
        packed_base_(parse_packed_refs(sides.base(kPackedRefs).value_or(""))),
        packed_theirs_(parse_packed_refs(sides.theirs(kPackedRefs).value_or(""))),
        packed_ours_(sides.ours(kPackedRefs) == kUnknown
                         ? packed_theirs_
                         : parse_packed_refs(sides.ours(kPackedRefs).value_or(""))) {}

  // Theirs stands wherever nothing below says otherwise. That goes for the summaries too, and for
  // packed-refs: the refs that we moved are written as files of their own, which take precedence.
  Merge merge() {
    std::set<std::string> checkouts{""};
    for (const std::string& name : sides_.their_worktrees())
      checkouts.insert("worktrees/" + name + "/");
    for (const std::string& path : changed_) {
      result_.files[path] = sides_.theirs(path);
      checkouts.emplace(checkout_of(path));
    }
    for (const std::string& checkout : checkouts) merge_checkout(checkout);
    for (const std::string& ref : changed_refs()) merge_ref(ref);
    for (const std::string& path : changed_) {
      if (role_of(path) == Role::kLog && !settled_logs_.contains(path)) merge_log(path);
    }
    return result_;
  }

 private:
  // What is checked out in a working tree: HEAD, and what the index stages.
  std::pair<Text, Text> checkout_state(const std::string& checkout,
                                       Text (Sides::*side)(const std::string&)) {
    constexpr std::size_t kSha1Bytes = 20, kSha256Bytes = 32;
    const bool is_sha256 =
        sides_.ours("config").value_or("").find("objectformat = sha256") != std::string::npos;
    const Text index = (sides_.*side)(checkout + "index");
    return {
        value_of((sides_.*side)(checkout + "HEAD")),
        index ? Text(staged_entries(*index, is_sha256 ? kSha256Bytes : kSha1Bytes)) : std::nullopt};
  }

  // HEAD and the index make sense only together, so both are from one side.
  void merge_checkout(const std::string& checkout) {
    const auto base = checkout_state(checkout, &Sides::base);
    const auto ours = checkout_state(checkout, &Sides::ours);
    const auto theirs = checkout_state(checkout, &Sides::theirs);
    const bool they_changed = theirs != base && theirs != ours;
    const bool we_changed = ours != base && ours != theirs;
    if (const Text ref = ref_target(theirs.first.value_or("")); ref && they_changed)
      they_stand_on_.insert(*ref);

    const bool is_gone = they_changed && !theirs.first;
    for (const std::string& path : changed_) {
      if (checkout_of(path) != checkout) continue;
      const Role role = role_of(path);
      if (is_gone && !checkout.empty()) settled_logs_.insert(path);
      if (is_gone || (we_changed && they_changed)) continue;
      const bool is_state = role == Role::kState || role == Role::kWorktreeLink;
      const bool is_ours = is_state ? sides_.theirs(path) == sides_.base(path)
                                    : (role == Role::kHead || role == Role::kIndex) && we_changed;
      if (is_ours) result_.files[path] = sides_.ours(path);
    }
    // An unfinished command of ours would go on from their HEAD.
    if (we_changed && they_changed) {
      for (const char* state : {"rebase-merge", "rebase-apply", "sequencer"})
        result_.set_aside.push_back(checkout + state);
    }
    if (!we_changed || !ours.first || ours.first == kUnknown) return;

    if (const Text ref = ref_target(*ours.first)) {
      if (!they_changed && role_of(*ref) == Role::kRef) we_stand_on_.insert(*ref);
    } else if (they_changed && ours.first != base.first && ours.first != theirs.first) {
      // Only HEAD led to these commits.
      const std::string branch = free_ref("refs/heads/HEAD", false);
      result_.files[branch] = *ours.first + '\n';
      result_.conflicts.push_back({Report::BOTH_CHANGED, checkout + "HEAD", branch, theirs.first,
                                   "was detached here, and their work in the same tree stays "
                                   "checked out, so any rebase of yours is called off"});
    }
  }

  std::set<std::string> changed_refs() {
    std::set<std::string> refs = we_stand_on_;
    for (const std::string& path : changed_) {
      if (role_of(path) == Role::kRef) refs.insert(path);
    }
    if (!changed_.contains(kPackedRefs)) return refs;
    for (const Refs* side : {&packed_base_, &packed_ours_}) {
      for (const auto& [ref, value] : *side) {
        if (value_in(packed_base_, ref) != value_in(packed_ours_, ref)) refs.insert(ref);
      }
    }
    return refs;
  }

  // Git allows no ref `a` beside `a/b`.
  bool have_packed_below(const std::string& ref) const {
    for (auto below = packed_theirs_.lower_bound(ref + '/');
         below != packed_theirs_.end() && below->first.starts_with(ref + '/'); ++below) {
      if (knows_packed_base_ && value_in(packed_base_, below->first) != below->second) return true;
    }
    return false;
  }

  Text their_value(const std::string& ref) {
    if (sides_.is_their_directory(ref) || have_packed_below(ref)) return kUnknown;
    const Text loose = value_of(sides_.theirs(ref));
    return loose ? loose : value_in(packed_theirs_, ref);
  }

  void merge_ref(const std::string& ref) {
    // Packing removes the loose file, so one that we did not touch is not what we packed.
    const bool reads_loose =
        changed_.contains(ref) || value_in(packed_base_, ref) == value_in(packed_ours_, ref);
    Text base = reads_loose ? value_of(sides_.base(ref)) : std::nullopt;
    Text ours = reads_loose ? value_of(sides_.ours(ref)) : std::nullopt;
    const Text theirs = their_value(ref);
    if (!base) base = knows_packed_base_ || !theirs ? value_in(packed_base_, ref) : kUnknown;
    if (!ours) ours = value_in(packed_ours_, ref);
    if (theirs && ours != base && changed_.contains(ref) && theirs == sides_.superseded(ref))
      base = theirs;
    if (ours == kUnknown || ours == theirs) return;
    if (ours == base && (theirs || !we_stand_on_.contains(ref))) return;

    const bool is_in_use = theirs && they_stand_on_.contains(ref);
    const std::string cause =
        theirs == base ? "is checked out on the server, with work in progress" : "";
    if (theirs == base && !is_in_use) {
      if (theirs) result_.superseded[ref] = *theirs;
      ours ? void(result_.files[ref] = *ours + '\n') : delete_ref(sides_, ref, result_);
      if (!ours) settled_logs_.insert(log_of(ref));
    } else if (!ours) {
      settled_logs_.insert(log_of(ref));
      result_.conflicts.push_back({Report::NOT_REMOVED, ref, "", theirs, cause});
    } else if (!theirs) {
      result_.files[ref] = *ours + '\n';
      result_.conflicts.push_back({Report::RESTORED, ref, ref});
    } else {
      const std::string copy = free_ref(ref, !base);
      result_.files[copy] = *ours + '\n';
      // The reflog goes with it, since for the stash it is the stack.
      if (const Text log = sides_.ours(log_of(ref)); log && log != kUnknown)
        result_.files[log_of(copy)] = log;
      settled_logs_.insert(log_of(ref));
      result_.conflicts.push_back(
          {base ? Report::BOTH_CHANGED : Report::NAME_TAKEN, ref, copy, theirs, cause});
    }
  }

  std::string free_ref(const std::string& ref, bool is_new) {
    for (unsigned times = 1;; ++times) {
      std::string copy = sides_.with_suffix(ref, is_new, times);
      if (!their_value(copy) && !sides_.ours(copy) && !packed_ours_.contains(copy) &&
          !result_.files.contains(copy))
        return copy;
    }
  }

  void merge_log(const std::string& path) {
    const Text base = sides_.base(path);
    const Text ours = sides_.ours(path);
    const Text theirs = sides_.theirs(path);
    if (ours == kUnknown) return;
    const std::string ref = path.substr(path.find("logs/") + std::string_view("logs/").size());
    if (theirs == base || (ours && !theirs && has_value(ref))) {
      result_.files[path] = ours;
    } else if (ours && theirs) {
      result_.files[path] = union_of(
          base == kUnknown ? std::nullopt
                           : std::optional<std::string_view>(base ? *base : std::string_view()),
          *ours, *theirs);
    }
  }

  bool has_value(const std::string& ref) {
    const auto merged = result_.files.find(ref);
    return (merged != result_.files.end() && merged->second) || their_value(ref);
  }

  Sides& sides_;
  const std::set<std::string> changed_;
  const bool knows_packed_base_;
  const Refs packed_base_;
  const Refs packed_theirs_;
  const Refs packed_ours_;
  // The branches that a side has checked out in a working tree which it has changed.
  std::set<std::string> they_stand_on_;
  std::set<std::string> we_stand_on_;
  std::set<std::string> settled_logs_;
  Merge result_;
};

}  // namespace

Merge merge_pointers(Sides& sides) { return Merger(sides).merge(); }

Text their_ref(Sides& sides, const std::string& ref) {
  const Text loose = value_of(sides.theirs(ref));
  return loose ? loose : find_packed_ref(sides.theirs(kPackedRefs).value_or(""), ref);
}

void delete_ref(Sides& sides, const std::string& ref, Merge& merge) {
  merge.files[ref] = merge.files[log_of(ref)] = std::nullopt;
  Text& packed = merge.files.try_emplace(kPackedRefs, sides.theirs(kPackedRefs)).first->second;
  if (packed) packed = without_packed_ref(*packed, ref);
}

}  // namespace roamfs::replay::git
