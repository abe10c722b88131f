// The family of a git directory, bare or not, with its linked working trees.
//
// Git keeps a repository valid on a local disk by the order of its writes, which the optimiser and
// parallel sending do not preserve. So the records go in stages: objects, then what points to them,
// and last the removals. If the other side has changed the repository too, the pointers are merged
// (git_merge.h), none of its objects is removed, and those that it has pruned are put back.
#include <algorithm>

#include "replay/git_repository.h"
#include "replay/notes.h"
#include "replay/order.h"
#include "replay/outcome.h"
#include "replay/subject.h"

namespace roamfs::replay {
namespace git {
namespace {

// After so many setbacks it is another laptop's claim that stands in the way. The plain rules then
// keep both versions.
constexpr std::size_t kMostSetbacks = 4;

enum class Stage {
  kAddObjects,
  kAddPackIndexes,
  kSetPointers,
  kSetPackedRefs,  // And the links of new working trees, which need the rest.
  kRemovePointers,
  kRemovePackIndexes,
  kRemoveObjects,
  kRemoveDirectories,
};

bool is_suggested_by(std::string_view name) {
  return name.ends_with(".lock") || name.starts_with("tmp_");
}

// A name that a pending record removes still counts, so that a repository is removed as one.
bool is_git_directory(Ledger& ledger, ObjectId dir) {
  return std::ranges::all_of(std::array{"HEAD", "objects", "refs"}, [&](const char* name) {
    return !ledger.records_naming({dir, name}).empty() ||
           ledger.entry({dir, name}) != ObjectId::kNone;
  });
}

ObjectId top_of(Ledger& ledger, FamilyFinder& finder, ObjectId dir) {
  if (dir == ObjectId::kNone) return dir;
  const auto [known, is_new] = finder.tops.emplace(dir, ObjectId::kNone);
  if (is_new)
    known->second =
        is_git_directory(ledger, dir) ? dir : top_of(ledger, finder, ledger.last_place(dir).dir);
  return known->second;
}

std::optional<Place> anchor_of(Ledger& ledger, FamilyFinder& finder, const Place& place,
                               ObjectId /*object*/) {
  const ObjectId top = top_of(ledger, finder, place.dir);
  return top == ObjectId::kNone ? std::nullopt : std::optional(Place{top, ""});
}

std::vector<Seq> records_of(Ledger& ledger, FamilyFinder& finder, const Place& anchor) {
  std::vector<Seq> records = ledger.pending();
  std::erase_if(records, [&](Seq seq) {
    const Record& record = *ledger.record(seq);
    const ObjectId dir =
        changes_names(record.op) ? record.at.dir : ledger.last_place(record.object).dir;
    const ObjectId top = top_of(ledger, finder, record.to.dir);
    return (top != ObjectId::kNone ? top : top_of(ledger, finder, dir)) != anchor.dir;
  });
  return records;
}

// Git has begun a change, so the pointers may no longer fit the objects that have been sent.
void follow(Ledger& ledger, const Family& family, const Record& record) {
  constexpr std::string_view kLock = ".lock";
  if (record.op == Op::kCreate && record.at.name.ends_with(kLock)) {
    const Place locked{record.at.dir,
                       record.at.name.substr(0, record.at.name.size() - kLock.size())};
    const std::string path = path_below(ledger, family.anchor.dir, locked);
    if (role_of(path) == Role::kRef) remember_value(ledger, family, path, locked);
  }
  state::FamilyNote note = family_note(ledger, family);
  note.set_generation(note.generation() + 1);
  put_family_note(ledger, family, note);
}

bool note_their_change(Ledger& ledger, const Family& family, const Place& place, ObjectId former) {
  remember_former(ledger, family, path_below(ledger, family.anchor.dir, place), former);
  return false;
}

// A loose ref means what it does only beside the packed-refs that it was merged with.
std::vector<Expectation> guards_of(Ledger& ledger, const Family& family, const Record& record) {
  const Place packed{family.anchor.dir, kPackedRefs};
  if (record.op == Op::kMkdir || role_of(path_of_record(ledger, packed.dir, record)) != Role::kRef)
    return {};
  const std::vector<Seq> naming = ledger.records_naming(packed);
  const Record* first = naming.empty() ? nullptr : ledger.record(naming.front());
  if (first != nullptr && first->op != Op::kRemove && first->op != Op::kCreate) return {};
  const ObjectId object = first == nullptr           ? ledger.entry(packed)
                          : first->op == Op::kRemove ? first->object
                                                     : ObjectId::kNone;
  const ObjectFacts facts = ledger.facts(object).value_or(ObjectFacts{});
  const std::optional<Version> version = first != nullptr ? first->expected
                                         : facts.server   ? std::optional(facts.server->version)
                                                          : std::nullopt;
  if (facts.fid && !version) return {};
  return {{site_of(ledger, packed), facts.fid ? facts.fid->file : 0, version}};
}

struct Step {
  Seq seq = Seq::kNone;
  Stage stage = Stage::kSetPointers;
  Role role = Role::kOther;
  Treatment treatment;
};

Stage stage_of(const Record& record, const std::string& path, Role role, bool removes) {
  if (record.op == Op::kRmdir) return Stage::kRemoveDirectories;
  if (record.op == Op::kMkdir) {
    // A working tree's directory may get another name, which the merge must know.
    const bool is_early = path.starts_with("objects") || path.starts_with("worktrees");
    return is_early && checkout_of(path).empty() ? Stage::kAddObjects : Stage::kSetPointers;
  }
  switch (role) {
    case Role::kObject:
      return removes ? Stage::kRemoveObjects : Stage::kAddObjects;
    case Role::kPackIndex:
      return removes ? Stage::kRemovePackIndexes : Stage::kAddPackIndexes;
    case Role::kWorktreeLink:
      return removes ? Stage::kSetPointers : Stage::kSetPackedRefs;
    case Role::kPackedRefs:
      return removes ? Stage::kRemovePointers : Stage::kSetPackedRefs;
    case Role::kDerived:
      return Stage::kSetPointers;
    default:
      return removes ? Stage::kRemovePointers : Stage::kSetPointers;
  }
}

Step step_of(Ledger& ledger, ObjectId top, const Record& record) {
  using OnConflict = Treatment::OnConflict;
  const std::string path = path_of_record(ledger, top, record);
  const bool removes = record.op == Op::kRemove && replacement_of(ledger, record) == nullptr;
  const Role role = role_of(path);
  Step step{record.seq, stage_of(record, path, role, removes), role};
  Treatment& treatment = step.treatment;
  const bool is_of_directory =
      ledger.facts(record.object).value_or(ObjectFacts{}).kind == Kind::kDirectory;
  if (is_of_directory) {
    const bool is_gits = role_of(path + "/x") != Role::kOther || path == "objects" ||
                         path == "objects/info" || path == "info" || path == "worktrees";
    treatment.always_merges = is_gits;
    step.role = is_gits ? Role::kTemporary : Role::kOther;
    if (record.op == Op::kSetattr) step.stage = Stage::kRemoveDirectories;
    if (record.op == Op::kMkdir && is_gits) treatment.on_conflict = OnConflict::kAskFamily;
    if (record.op != Op::kMkdir && (is_gits || path.starts_with("worktrees/")))
      treatment.on_conflict = OnConflict::kGiveWay;
    if (treatment.on_conflict == OnConflict::kGiveWay) step.role = Role::kTemporary;
    return step;
  }
  if (role == Role::kOther) return step;
  treatment.appears_whole = role != Role::kTemporary;
  treatment.is_named_by_content = role == Role::kObject || role == Role::kPackIndex;
  if (record.op == Op::kSetattr || (record.op == Op::kRemove && !is_pointer(role))) {
    treatment.on_conflict = OnConflict::kGiveWay;
  } else if (record.op != Op::kRename && record.op != Op::kLink && role != Role::kTemporary) {
    treatment.on_conflict = OnConflict::kAskFamily;
  }
  return step;
}

// Git removes a directory that has become empty and makes it again when it needs it. Sent as they
// are, the new directory's objects would have to wait for removals that come last.
void keep_remade_directories(Ledger& ledger, const std::vector<Seq>& records) {
  for (const Seq seq : records) {
    const Record* found = ledger.record(seq);
    if (found == nullptr || found->op != Op::kMkdir || ledger.claimed(seq) || has_begun(*found))
      continue;
    const Record mkdir = *found;
    const std::vector<Seq> naming = ledger.records_naming(mkdir.at);
    const auto at = std::ranges::find(naming, seq);
    if (at == naming.begin()) continue;
    const Record rmdir = *ledger.record(*std::prev(at));
    const ObjectFacts old = ledger.facts(rmdir.object).value_or(ObjectFacts{});
    const std::vector<Seq> within = ledger.records_within(rmdir.object);
    const auto is_busy = [&](Seq one) {
      return ledger.claimed(one) || has_begun(*ledger.record(one));
    };
    if (rmdir.op != Op::kRmdir || !old.fid || !old.server || !is_untouched(ledger, rmdir) ||
        std::ranges::any_of(within, is_busy))
      continue;

    for (const Seq inner : within) {
      Record moved = *ledger.record(inner);
      for (Place* place : {&moved.at, &moved.to}) {
        if (place->dir == rmdir.object) place->dir = mkdir.object;
      }
      ledger.rewrite(moved);
    }
    ledger.erase(rmdir.seq);
    ledger.erase(mkdir.seq);
    ledger.bind(mkdir.object, *old.fid);
    ledger.learn(mkdir.object, *old.server);
  }
}

// Returns false if a record is on its way, so that the log cannot be judged.
bool simplify(Ledger& ledger, FamilyFinder& finder, const Place& anchor) {
  keep_remade_directories(ledger, records_of(ledger, finder, anchor));
  bool is_calm = true;
  for (const Tangle& tangle : tangles_of(ledger, records_of(ledger, finder, anchor))) {
    is_calm = is_calm && !tangle.is_busy;
    // A pack that the server has under its temporary name is not uploaded again.
    const bool is_uploaded = std::ranges::any_of(tangle.changes, [&](const NameChange& change) {
      const ObjectFacts facts = ledger.facts(change.after).value_or(ObjectFacts{});
      return facts.fid && !facts.is_edited && change.after != change.before &&
             !is_pointer(role_of(path_below(ledger, anchor.dir, change.place)));
    });
    if (!is_uploaded) flatten(ledger, tangle);
  }
  return is_calm;
}

// The directories that new files need are made again, ahead of all the other records.
void remake_directories(Ledger& ledger, ObjectId top, const std::vector<Seq>& records,
                        const std::set<ObjectId>& gone) {
  bool is_any_made = false;
  for (const Seq seq : records) {
    const Record record = *ledger.record(seq);
    if (!carries_content(record.op) && record.op != Op::kMkdir) continue;
    const std::vector<ObjectId> above = ancestry(ledger, ledger.last_place(record.object).dir, top);
    for (auto dir = above.rbegin(); dir != above.rend(); ++dir) {
      const ObjectFacts facts = ledger.facts(*dir).value_or(ObjectFacts{});
      if (!gone.contains(*dir) || !facts.fid) continue;
      log_as_new_directory(ledger, *dir, facts.local, ledger.last_place(*dir), record);
      is_any_made = true;
    }
  }
  if (!is_any_made) return;
  for (const Seq seq : records) {
    const Record record = *ledger.record(seq);
    ledger.erase(seq);
    ledger.append(record);
  }
}

// One call of `advance`.
class Advance {
 public:
  Advance(Session& session, const Family& family)
      : session_(session), family_(family), top_(family.anchor.dir) {}

  Result<Batch> run() {
    bool is_calm = false;
    Result<> done = transact([&](Ledger& ledger) {
      is_calm = simplify(ledger, finder(), family_.anchor);
      read_log(ledger);
    });
    if (!done) return done.error();
    if (steps_.empty() || !top_fid_ || !is_calm) return Batch{};

    Repository repository(session_, family_, first_, *top_fid_);
    Result<Drift> drift = repository.compare();
    const bool is_refused = !drift && classify(drift.code()) == Failure::kRefusal;
    if (!drift) return is_refused ? Result(plain_batch()) : drift.error();
    if (drift->gone_directories.contains(top_)) return is_removed_ ? plain_batch() : restore();
    is_contended_ = note_.is_contended() || drift->differs;

    const bool is_disturbed = is_contended_ || session_.families.setbacks(family_) > 0;
    if (is_disturbed && !is_removed_ && lowest_stage() >= Stage::kSetPointers)
      done = plan_merge(repository, *drift);
    if (done) done = transact([&](Ledger& ledger) { rewrite_log(ledger, repository, *drift); });
    return done ? Result(batch_) : done.error();
  }

  Result<std::optional<std::vector<report::Conflict>>> forecast() {
    using Conflicts = std::optional<std::vector<report::Conflict>>;
    Result<> done = transact([&](Ledger& ledger) { read_log(ledger); });
    if (!done) return done.error();
    if (steps_.empty() || !top_fid_) return Conflicts();
    Repository repository(session_, family_, first_, *top_fid_);
    const Result<Drift> drift = repository.compare();
    if (!drift && classify(drift.code()) == Failure::kHold) return drift.error();
    if (!drift || is_removed_) return Conflicts();
    if (drift->gone_directories.contains(top_)) {
      if (has_work()) reports_.push_back(restoration());
      done = transact([&](Ledger& ledger) {
        for (report::Conflict& conflict : reports_) place_restoration(ledger, conflict);
      });
      return done ? Result(Conflicts(reports_)) : done.error();
    }
    if (drift->differs || note_.is_contended()) done = plan_merge(repository, {});
    if (done)
      done = transact([&](Ledger& ledger) {
        for (report::Conflict& conflict : reports_) repository.place_report(ledger, conflict);
      });
    return done ? Result(Conflicts(reports_)) : done.error();
  }

 private:
  FamilyFinder& finder() { return session_.families.finder(); }
  Result<> transact(const std::function<void(Ledger&)>& work) {
    return session_.shared.journal.transact(work);
  }
  std::vector<Seq> records(Ledger& ledger) { return records_of(ledger, finder(), family_.anchor); }

  void read_log(Ledger& ledger) {
    steps_.clear();
    for (const Seq seq : records(ledger))
      steps_.push_back(step_of(ledger, top_, *ledger.record(seq)));
    if (!steps_.empty()) first_ = *ledger.record(steps_.front().seq);
    note_ = family_note(ledger, family_);
    top_fid_ = ledger.facts(top_).value_or(ObjectFacts{}).fid;
    is_removed_ = ledger.entry({top_, "HEAD"}) == ObjectId::kNone &&
                  ledger.entry({top_, "objects"}) == ObjectId::kNone;
  }

  Stage lowest_stage() const { return std::ranges::min(steps_, {}, &Step::stage).stage; }

  // False if git has only looked at it, which renews the index.
  bool has_work() const {
    return std::ranges::any_of(steps_, [](const Step& step) {
      return step.role != Role::kIndex && step.role != Role::kTemporary;
    });
  }

  report::Conflict restoration() {
    report::Conflict conflict =
        session_.new_conflict(first_.author, top_fid_->volume, std::nullopt);
    conflict.set_kind(report::Conflict::RESTORED);
    conflict.set_involves_directory(true);
    return conflict;
  }

  void place_restoration(Ledger& ledger, report::Conflict& conflict) const {
    assign(conflict.mutable_disputed(), site_of(ledger, ledger.last_place(top_)));
    *conflict.mutable_ours() = conflict.disputed();
    fill_paths(ledger, conflict);
  }

  // They have removed the repository. An edit beats a delete.
  Result<Batch> restore() {
    Site parent;
    Result<> done =
        transact([&](Ledger& ledger) { parent = site_of(ledger, ledger.last_place(top_)); });
    Calls calls(session_.remote, session_.shared.survey, first_.author, top_fid_->volume);
    const auto place = done ? calls.status(parent.dir) : done.error();
    if (!place) return place.error();
    report::Conflict conflict = restoration();
    Batch batch{.is_stale = true};
    done = transact([&](Ledger& ledger) {
      if (has_changed(ledger)) return;
      if (!has_work()) {
        for (const Seq seq : records(ledger)) ledger.erase(seq);
        return;
      }
      batch.new_records = {log_whole_repository(ledger, top_, records(ledger),
                                                {.author = first_.author, .time = first_.time})};
      // If its place is gone, it is the orphanage that reports it.
      place_restoration(ledger, conflict);
      if (*place) batch.conflict_keys.push_back(put_conflict(ledger, conflict));
    });
    return done ? Result(batch) : done.error();
  }

  // True if what was read of the log at the start no longer holds.
  bool has_changed(Ledger& ledger) {
    const auto is_busy = [&](Seq seq) {
      return ledger.claimed(seq) || has_begun(*ledger.record(seq));
    };
    return family_note(ledger, family_).generation() != note_.generation() ||
           std::ranges::any_of(records(ledger), is_busy);
  }

  // The repository is closed to the author, or both sides have removed it.
  Batch plain_batch() {
    Batch batch{.generation = note_.generation()};
    for (const Step& step : steps_) {
      if (!session_.families.was_released(step.seq))
        batch.records.emplace_back(step.seq, Treatment{});
    }
    return batch;
  }

  Result<> plan_merge(Repository& repository, Drift drift) {
    Result<> done = transact([&](Ledger& ledger) {
      repository.take_changes(ledger, records(ledger));
      for (const auto& [path, object] : former_files(ledger, family_)) {
        const bool is_unnamed = object_at(ledger, top_, path) == ObjectId::kNone;
        if (is_unnamed && !is_pointer(role_of(path))) drift.vanished.emplace(path, object);
      }
      std::erase_if(drift.vanished, [&](const auto& file) {
        const ObjectFacts facts = ledger.facts(file.second).value_or(ObjectFacts{});
        return facts.kind != Kind::kFile || !facts.has_content ||
               !ledger.records_about(file.second).empty();
      });
    });
    if (!done) return done;
    merge_ = merge_pointers(repository);
    repository.look_up(*merge_);
    for (const RefConflict& conflict : merge_->conflicts)
      reports_.push_back(repository.report(conflict));

    const bool adds_pointers = std::ranges::any_of(merge_->files, [&](const auto& file) {
      return file.second && file.second != repository.theirs(file.first);
    });
    std::erase_if(drift.vanished, [&](const auto& file) {
      return !adds_pointers || session_.families.was_checked(file.second);
    });
    pruned_ = pruned_by_them(repository, drift.vanished);
    for (const auto& [path, object] : drift.vanished) checked_.push_back(object);
    return repository.outcome();
  }

  void rewrite_log(Ledger& ledger, Repository& repository, const Drift& drift) {
    batch_ = {.is_stale = true, .generation = note_.generation()};
    if (has_changed(ledger)) return;
    note_.set_is_contended(is_contended_ || family_note(ledger, family_).is_contended());
    put_family_note(ledger, family_, note_);

    // What they have built may rest on anything that we took for garbage.
    for (const Step& step : is_contended_ ? steps_ : std::vector<Step>()) {
      const Record* record = ledger.record(step.seq);
      const bool holds_objects = step.role == Role::kObject || step.role == Role::kPackIndex;
      if (record != nullptr && (is_removed_ || (holds_objects && record->op == Op::kRemove)))
        ledger.erase(step.seq);
    }
    if (merge_) repository.apply(ledger, *merge_);
    for (const auto& [path, object] : pruned_) {
      const ObjectFacts facts = ledger.facts(object).value_or(ObjectFacts{});
      if (facts.has_content)
        log_as_new(ledger, object, facts.local, repository.make_place(ledger, path),
                   repository.cause());
    }
    for (const ObjectId object : checked_) session_.families.note_checked(object);
    remake_directories(ledger, top_, records(ledger), drift.gone_directories);
    for (report::Conflict& conflict : reports_) {
      repository.place_report(ledger, conflict);
      batch_.conflict_keys.push_back(put_conflict(ledger, conflict));
    }
    read_log(ledger);
    batch_.is_stale = false;
    if (!steps_.empty()) choose_batch(ledger);
  }

  void choose_batch(Ledger& ledger) {
    const Stage stage = lowest_stage();
    std::map<Seq, Step> unreleased;
    std::vector<Seq> waiting;
    for (const Step& step : steps_) {
      if (!session_.families.was_released(step.seq)) unreleased[step.seq] = step;
      if (step.stage == stage) waiting.push_back(step.seq);
    }
    // A record may wait for one of a later stage, as a ref does for the removal of a directory of
    // its name. That one then goes early, unless the objects are not all there yet.
    for (std::set<Seq> seen; !waiting.empty();) {
      const Seq seq = waiting.back();
      waiting.pop_back();
      if (!seen.insert(seq).second) continue;
      const auto step = unreleased.find(seq);
      if (step != unreleased.end()) add(ledger, step->second);
      if (stage < Stage::kSetPointers || (step != unreleased.end() && step->second.stage == stage))
        continue;
      std::ranges::copy(prerequisites(ledger, *ledger.record(seq)), std::back_inserter(waiting));
    }
  }

  void add(Ledger& ledger, Step step) {
    Record record = *ledger.record(step.seq);
    // The stages order it. The content that it would wait for may be of a later one.
    if (record.op == Op::kRemove && step.stage < Stage::kSetPointers && !record.processes.empty()) {
      record.processes.clear();
      ledger.rewrite(record);
    }
    if (step.treatment.on_conflict == Treatment::OnConflict::kAskFamily &&
        session_.families.setbacks(family_) >= kMostSetbacks && step.role != Role::kPackedRefs) {
      step.treatment.on_conflict = Treatment::OnConflict::kReport;
    }
    batch_.records.emplace_back(step.seq, step.treatment);
  }

  Session& session_;
  const Family& family_;
  const ObjectId top_;

  std::vector<Step> steps_;
  Record first_;
  state::FamilyNote note_;
  std::optional<Fid> top_fid_;
  bool is_removed_ = false;  // We have removed the whole repository.
  bool is_contended_ = false;

  std::optional<Merge> merge_;
  std::vector<report::Conflict> reports_;
  std::map<std::string, ObjectId> pruned_;
  std::vector<ObjectId> checked_;
  Batch batch_;
};

Result<Batch> advance(Session& session, const Family& family) {
  return Advance(session, family).run();
}

Result<std::optional<std::vector<report::Conflict>>> forecast(Session& session,
                                                              const Family& family) {
  return Advance(session, family).forecast();
}

bool is_plain(Ledger& ledger, const Family& family, const Record& record) {
  return step_of(ledger, family.anchor.dir, record).role == Role::kOther;
}

// A pointer that stays may name an object that would never be sent.
void weigh_undo(Ledger& ledger, const Family& family, const std::vector<Seq>& undone,
                const std::vector<Seq>& staying, FamilyUndo& undo) {
  const auto step = [&](Seq seq) {
    return step_of(ledger, family.anchor.dir, *ledger.record(seq));
  };
  const auto object = std::ranges::find_if(undone, [&](Seq seq) {
    return carries_content(ledger.record(seq)->op) &&
           path_of_record(ledger, family.anchor.dir, *ledger.record(seq)).starts_with("objects/");
  });
  const auto pointer =
      std::ranges::find_if(staying, [&](Seq seq) { return is_pointer(step(seq).role); });
  if (object != undone.end() && pointer != staying.end()) undo.obstacle = {*object, *pointer};
}

Result<> check_mergeable(Dispute& /*dispute*/) {
  return Error{EINVAL, "refs are joined by git itself. Next: git merge"};
}

}  // namespace
}  // namespace git

const FamilyRules kGitFamily{.name = "git",
                             .is_suggested_by = git::is_suggested_by,
                             .anchor_of = git::anchor_of,
                             .records_of = git::records_of,
                             .follow = git::follow,
                             .note_foreign_change = git::note_their_change,
                             .guards_of = git::guards_of,
                             .advance = git::advance,
                             .forecast = git::forecast,
                             .is_plain = git::is_plain,
                             .weigh_undo = git::weigh_undo,
                             .settle = git::settle,
                             .check_mergeable = git::check_mergeable,
                             .describe = git::describe};

}  // namespace roamfs::replay
