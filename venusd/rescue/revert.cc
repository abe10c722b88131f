// Programs see the server's state with the log laid over it, so erasing a record undoes it. The
// work here is to choose a set of records whose absence leaves the others meaning what they did.
#include "venusd/rescue/revert.h"

#include <fmt/core.h>

#include <map>
#include <set>

#include "replay/families.h"
#include "roamfs/escape.h"
#include "roamfs/path.h"
#include "venusd/cache/cache.h"
#include "venusd/rescue/receipts.h"
#include "venusd/rescue/view.h"

namespace roamfs {
namespace {

class Reversal {
 public:
  Reversal(Transaction& txn, Uid viewer) : txn_(txn), viewer_(viewer) {}

  // Trims `change` to the part of it that is undone.
  void choose(Change& change, const std::string& top) {
    if (path_within(change.path, top) || (change.path.empty() && !is_named(change.object))) {
      take_all(change.object);
      take_all(change.former);
      return;
    }
    // Only a name is meant: what was written under a name elsewhere stays.
    const bool old_name = path_within(change.old_path, top);
    for (const Seq seq : txn_.records_about(change.object)) {
      const Record& record = *txn_.record(seq);
      const bool in_scope = path_within(rescue::path_of(txn_, record.at), top) ||
                            (record.op == Op::kRename && (old_name || moves_into(record, top)));
      if (changes_names(record.op) && !makes_object(record.op) && in_scope) take(seq);
    }
    if (!old_name) change.old_path = change.path;
    change.content_changed = false;
    change.mode = change.old_mode;
    std::erase_if(change.new_links,
                  [&](const std::string& link) { return !path_within(link, top); });
  }

  Result<> check() {
    const replay::FamilyUndo undo = replay::weigh_undo(txn_, chosen_);
    if (undo.obstacle)
      return in_the_way(*txn_.record(undo.obstacle->first), *txn_.record(undo.obstacle->second));
    for (const Seq seq : undo.along) take(seq);
    while (!unexamined_.empty()) {
      const Record& record = *txn_.record(unexamined_.back());
      unexamined_.pop_back();
      if (auto free = check_free(record); !free) return free;
      take_traceless_dependents(record);
    }
    for (const Seq seq : chosen_) {
      const Record& record = *txn_.record(seq);
      for (const Seq later : dependents(record)) {
        if (!chosen_.contains(later)) return in_the_way(record, *txn_.record(later));
      }
      if (record.op == Op::kRename) former_dirs_.emplace(record.object, record.at.dir);
    }
    return check_no_loop();
  }

  void carry_out() {
    for (auto seq = chosen_.rbegin(); seq != chosen_.rend(); ++seq) {
      rescue::note_reverted(txn_, *txn_.record(*seq));
      txn_.erase(*seq);
    }
    for (const auto& [object, dir] : former_dirs_) {
      for (const Seq seq : txn_.records_about(object)) {
        Record record = *txn_.record(seq);
        if (changes_names(record.op)) continue;
        record.at = txn_.last_place(object);
        txn_.rewrite(record);
      }
    }
  }

 private:
  bool is_named(ObjectId object) { return !txn_.places(object).empty(); }
  bool moves_into(const Record& rename, const std::string& top) {
    return path_within(rescue::path_of(txn_, rename.to), top);
  }
  // Made and removed again, like an editor's backup: no one can see it or miss it.
  bool is_traceless(ObjectId object) { return !txn_.find(object)->file && !is_named(object); }
  std::string shown(ObjectId object) { return escape(txn_.path(object)); }

  void take(Seq seq) {
    if (chosen_.insert(seq).second) unexamined_.push_back(seq);
  }
  void take_all(ObjectId object) {
    if (object == ObjectId::kNone) return;
    for (const Seq seq : txn_.records_about(object)) take(seq);
  }
  void take_traceless_dependents(const Record& record) {
    if (is_traceless(record.object)) take_all(record.object);
    if (record.replaced != ObjectId::kNone && is_traceless(record.replaced))
      take_all(record.replaced);
    for (const Seq later : dependents(record)) {
      if (is_traceless(txn_.record(later)->object)) take(later);
    }
  }

  // The later records that make no sense without this one.
  std::vector<Seq> dependents(const Record& record) {
    std::vector<Seq> found;
    if (!changes_names(record.op)) return found;
    const auto add = [&](const std::vector<Seq>& seqs, const auto& counts) {
      for (const Seq seq : seqs) {
        if (seq > record.seq && counts(*txn_.record(seq))) found.push_back(seq);
      }
    };
    const auto any = [](const Record&) { return true; };
    add(txn_.records_naming(record.at), any);
    if (record.op == Op::kRename) add(txn_.records_naming(record.to), any);
    if (makes_object(record.op)) add(txn_.records_about(record.object), any);
    if (record.op == Op::kMkdir) add(txn_.records_within(record.object), any);
    if (removes_name(record.op) || record.op == Op::kRename) {
      add(txn_.records_about(record.at.dir), [&](const Record& later) {
        return later.op == Op::kRmdir || later.replaced == record.at.dir;
      });
    }
    return found;
  }

  Result<> check_free(const Record& record) {
    const auto refuse = [&](int code, std::string_view why) {
      return Error{code, fmt::format("{} {}", shown(record.object), why)};
    };
    if (viewer_ != Uid::kRoot && record.author.uid != viewer_) {
      return refuse(EACCES, "was also changed by another user. Only root can revert both");
    }
    if (txn_.claimed(record.seq)) return refuse(EBUSY, "is being sent right now. Try again");
    if (!record.intent.empty()) {
      return refuse(EBUSY, "may have reached the server in part. Next: afs sync");
    }
    if (carries_content(record.op) && txn_.find(record.object)->draft) {
      return refuse(EBUSY, "is open for writing. Close it, and try again");
    }
    return {};
  }

  Error in_the_way(const Record& record, const Record& later) {
    if (viewer_ != Uid::kRoot && later.author.uid != viewer_) {
      return {EACCES, fmt::format("another user's change depends on {}", shown(record.object))};
    }
    return {ENOTEMPTY,
            fmt::format("the change to {0} depends on {1}. Revert {0} first, or a folder that "
                        "holds both",
                        shown(later.object), shown(record.object))};
  }

  // A directory cannot go back into one that has since been moved into it.
  Result<> check_no_loop() {
    for (const auto& [object, former_dir] : former_dirs_) {
      std::set<ObjectId> seen;
      for (ObjectId dir = former_dir; dir != ObjectId::kNone && seen.insert(dir).second;) {
        if (dir == object) {
          return Error{ENOTEMPTY, fmt::format("{} came from {}. Revert that first", shown(object),
                                              shown(former_dir))};
        }
        const auto moved = former_dirs_.find(dir);
        dir = moved != former_dirs_.end() ? moved->second : txn_.last_place(dir).dir;
      }
    }
    return {};
  }

  Transaction& txn_;
  const Uid viewer_;
  std::set<Seq> chosen_;
  std::vector<Seq> unexamined_;
  std::map<ObjectId, ObjectId> former_dirs_;  // Of what is moved back.
};

}  // namespace

Result<std::vector<Change>> revert_changes(Cache& cache, Uid viewer, const std::string& path,
                                           bool dry_run) {
  if (const auto failure = cache.disk_failure(); failure && !dry_run) return *failure;
  auto reverted = cache.with([&](Transaction& txn) -> Result<std::vector<Change>> {
    std::vector<Change> changes = pending_changes(txn, viewer, path);
    const std::string top = rescue::canonical_path(txn, path);
    Reversal reversal(txn, viewer);
    for (Change& change : changes) reversal.choose(change, top);
    if (auto possible = reversal.check(); !possible) return possible.error();
    if (!dry_run) reversal.carry_out();
    return changes;
  });
  if (!reverted || dry_run) return reverted;
  if (auto synced = cache.sync(); !synced) return synced.error();
  return reverted;
}

}  // namespace roamfs
