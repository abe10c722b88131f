// The family of a SQLite database.
//
// A journal or a write-ahead log holds pages for one state of one database, and SQLite lays them
// over whatever file has the name. So if both sides touched any member, theirs keeps all the names
// and ours is sent whole under others.
#include <fmt/core.h>

#include <algorithm>

#include "replay/content.h"
#include "replay/families.h"
#include "replay/names.h"
#include "replay/notes.h"
#include "replay/order.h"
#include "replay/outcome.h"
#include "replay/sqlite_set.h"
#include "replay/subject.h"

namespace roamfs::replay {
namespace sqlite {
namespace {

// After this many, it is another laptop's claim that stands in the way.
constexpr std::size_t kMostSetbacks = 3;

bool starts_as(Ledger& ledger, ObjectId object, const MemberKind& kind) {
  return !kind.magic.empty() && ledger.read(object, false, kind.magic.size()) == kind.magic;
}

bool is_suggested_by(std::string_view name) { return family_stem(name) != name; }

std::optional<Place> anchor_of(Ledger& ledger, FamilyFinder& /*finder*/, const Place& place,
                               ObjectId object) {
  if (is_staging_name(place.name)) return std::nullopt;
  if (starts_as(ledger, object, kMembers.front())) return place;
  const Place database{place.dir, std::string(family_stem(place.name))};
  for (const MemberKind& kind : kMembers) {
    // A database is empty until its first transaction is over, and may have been removed.
    const bool is_candidate = database != place || ledger.read(object, false, 1) == "";
    const Place member = member_place(database, kind);
    if (is_candidate && starts_as(ledger, member == place ? object : ledger.entry(member), kind))
      return database;
  }
  return std::nullopt;
}

std::vector<Seq> records_of(Ledger& ledger, FamilyFinder& /*finder*/, const Place& anchor) {
  std::set<Seq> found;
  for (const MemberKind& kind : kMembers) {
    const Place place = member_place(anchor, kind);
    for (const Seq seq : ledger.records_naming(place)) found.insert(seq);
    const ObjectId object = ledger.entry(place);
    for (const Seq seq :
         object == ObjectId::kNone ? std::vector<Seq>() : ledger.records_about(object))
      found.insert(seq);
  }
  // A store to a file that has been removed or renamed since still comes first.
  for (const Seq naming : std::set(found)) {
    const Record& record = *ledger.record(naming);
    for (const ObjectId object : {record.object, record.replaced}) {
      if (object == ObjectId::kNone) continue;
      for (const Seq seq : ledger.records_about(object)) found.insert(seq);
    }
  }
  return {found.begin(), found.end()};
}

bool is_a_hold(Ledger& ledger, Seq seq) {
  const Record& record = *ledger.record(seq);
  return is_hold(record, ledger.facts(record.object).value_or(ObjectFacts{}));
}

// The members that have no record get a hold, and holds that are all that is left go.
void follow(Ledger& ledger, const Family& family, const Record& record) {
  FamilyFinder finder;
  const std::vector<Seq> records = records_of(ledger, finder, family.anchor);
  if (std::ranges::all_of(records, [&](Seq seq) { return is_a_hold(ledger, seq); })) {
    for (const Seq seq : records) {
      if (is_untouched(ledger, *ledger.record(seq))) ledger.erase(seq);
    }
    return;
  }
  for (const MemberKind& kind : kMembers) {
    const ObjectId member = ledger.entry(member_place(family.anchor, kind));
    if (kind.holds_data && member != ObjectId::kNone && ledger.records_about(member).empty())
      append_hold(ledger, member, record);
  }
}

bool keeps_name(Ledger& ledger, const Family& family, const Place& /*place*/, ObjectId /*former*/) {
  FamilyFinder finder;
  return !records_of(ledger, finder, family.anchor).empty();
}

// Our side, read at one moment.
struct OurSet {
  std::vector<Seq> records;
  std::vector<Tangle> tangles;
  std::vector<NameChange> members;  // In the order of kMembers.
  std::vector<Expectation> expected;
  std::vector<ObjectFacts> facts;  // Of each member's `after`.
  Record first;
  VolumeInfo volume;

  // True if programs have only read it, which leaves an empty log and an index behind.
  bool holds_no_work() const {
    for (std::size_t at = 0; at < members.size(); ++at) {
      const bool is_as_it_was = members[at].after == members[at].before && !facts[at].is_edited;
      const bool is_blank =
          at > 0 && members[at].before == ObjectId::kNone && facts[at].local.size == 0;
      if (facts[at].is_open || (kMembers.at(at).holds_data && !is_as_it_was && !is_blank))
        return false;
    }
    return true;
  }

  bool has_companions() const {
    for (std::size_t at = 1; at < members.size(); ++at) {
      if (kMembers.at(at).holds_data && facts[at].local.size > 0) return true;
    }
    return false;
  }
};

OurSet read_our_set(Ledger& ledger, const Place& anchor) {
  FamilyFinder finder;
  OurSet set{.records = records_of(ledger, finder, anchor)};
  if (set.records.empty()) return set;
  set.tangles = tangles_of(ledger, set.records);
  set.first = *ledger.record(set.records.front());
  set.volume = ledger.facts(anchor.dir).value_or(ObjectFacts{}).volume;
  for (const MemberKind& kind : kMembers) {
    const Place place = member_place(anchor, kind);
    const ObjectId shown = ledger.entry(place);
    NameChange member{place, shown, version_seen(ledger.facts(shown).value_or(ObjectFacts{})),
                      shown};
    for (const Tangle& tangle : set.tangles) {
      const auto change = std::ranges::find(tangle.changes, place, &NameChange::place);
      if (change != tangle.changes.end()) member = *change;
    }
    const std::optional<Fid> fid = ledger.facts(member.before).value_or(ObjectFacts{}).fid;
    set.expected.push_back({site_of(ledger, place), fid ? fid->file : 0, member.expected});
    set.facts.push_back(ledger.facts(member.after).value_or(ObjectFacts{}));
    set.members.push_back(std::move(member));
  }
  return set;
}

std::vector<Expectation> guards_of(Ledger& ledger, const Family& family, const Record& record) {
  std::vector<Expectation> guards = read_our_set(ledger, family.anchor).expected;
  std::erase_if(guards, [&](const Expectation& guard) {
    return guard.site.place == record.at || guard.site.place == record.to;
  });
  return guards;
}

struct Verdict {
  enum class Way {
    kPlain,      // There is no place or no right for the set, so the plain rules send each file.
    kUntouched,  // The other side has not touched the family.
    kApart,
    kGiveWay,  // They have changed it, and ours holds nothing worth keeping.
  };
  Way way = Way::kPlain;
  std::vector<Found> theirs;
  report::Conflict conflict;
};

Result<bool> has_same_bytes(Session& session, Calls& calls, ObjectId ours, const Found& theirs) {
  const Result<Snapshot> content = session.shared.journal.peek(ours);
  if (!content || theirs.status->kind != Kind::kFile || content->size != theirs.status->size)
    return false;
  const auto copy = download(session.shared.journal, session.remote, calls.asker().who,
                             calls.fid(theirs.file), content->size);
  return copy ? same_start(*content->file, *copy->content.file, content->size) : copy.error();
}

// The first name with `suffix` under which the whole set is free, on the server and in the log.
Result<Site> free_stem(Session& session, Calls& calls, const Site& taken, std::string_view suffix) {
  for (unsigned times = 1;; ++times) {
    // The stem is cut as if it had the longest companion's suffix, which must fit too.
    std::string name = with_suffix(taken.name(), session.shared.options.suffix_tag, suffix, times);
    constexpr std::size_t kLongest = kMaxNameBytes - std::string_view("-journal").size();
    if (name.size() > kLongest)
      name = with_suffix(taken.name().substr(0, kLongest / 2), session.shared.options.suffix_tag,
                         suffix, times);
    const Site site = taken.sibling(name);
    const auto set = look_up_set(session, calls, site);
    if (!set) return set.error();
    bool is_free = std::ranges::none_of(*set, [](const Found& found) { return found.file != 0; });
    const Result<> read = session.shared.journal.transact([&](Ledger& ledger) {
      for (const Found& found : *set)
        is_free = is_free && ledger.records_naming(found.site.place).empty();
    });
    if (!read) return read.error();
    if (is_free) return site;
  }
}

Result<Verdict> judge(Session& session, const Family& family, const OurSet& ours) {
  using Report = report::Conflict;
  const Site& site = ours.expected.front().site;
  Calls calls(session.remote, session.shared.survey, ours.first.author, ours.volume.root.volume);
  const auto theirs = look_up_set(session, calls, site);
  const auto dir =
      theirs ? session.shared.survey.status(calls.asker(), calls.fid(site.dir)) : theirs.error();
  if (!dir && classify(dir.code()) == Failure::kHold) return dir.error();
  if (!dir) {
    const auto still_there = calls.status(site.dir);
    const bool has_changed = dir.code() == remote_error::kObjectGone && still_there && *still_there;
    return has_changed ? Result<Verdict>(dir.error()) : Verdict{};
  }

  Verdict verdict{Verdict::Way::kUntouched, *theirs};
  const Found* changed = nullptr;
  for (std::size_t at = kMembers.size(); at-- > 0;) {
    const Found& found = (*theirs)[at];
    const Expectation& expected = ours.expected[at];
    if (found.file != expected.file || (found.status && found.status->version != expected.version))
      changed = &found;
  }
  constexpr Rights kNeeded = right::kWrite | right::kInsert | right::kDelete;
  const bool is_single = !ours.has_companions() && !has_companions(*theirs);
  if ((dir->rights & kNeeded) != kNeeded && (is_single || changed == nullptr)) return Verdict{};
  if (changed == nullptr && session.families.setbacks(family) < kMostSetbacks) return verdict;

  if (ours.holds_no_work()) return Verdict{Verdict::Way::kGiveWay, *theirs};
  const bool we_have_it = ours.members.front().after != ObjectId::kNone;
  const bool they_have_any =
      std::ranges::any_of(*theirs, [](const Found& found) { return found.file != 0; });
  if (!we_have_it && !they_have_any) return Verdict{};
  const bool is_alone =
      std::ranges::count(ours.members, ObjectId::kNone, &NameChange::after) == kMembers.size() - 1;
  if (is_single && is_alone && we_have_it && theirs->front().status) {
    const Result<bool> same =
        has_same_bytes(session, calls, ours.members.front().after, theirs->front());
    if (!same) return same.error();
    if (*same) return Verdict{};
  }

  verdict.way = Verdict::Way::kApart;
  Report& conflict = verdict.conflict;
  conflict = family_conflict(
      session, family, ours.first.author, ours.volume.root.volume,
      changed != nullptr && changed->status ? changed->status : theirs->front().status);
  conflict.set_kind(!we_have_it                       ? Report::NOT_REMOVED
                    : !they_have_any                  ? Report::RESTORED
                    : ours.expected.front().file == 0 ? Report::NAME_TAKEN
                                                      : Report::BOTH_CHANGED);
  assign(conflict.mutable_disputed(), site);
  conflict.set_their_file(theirs->front().file);
  if (theirs->front().status)
    assign(conflict.mutable_their_version(), theirs->front().status->version);
  conflict.set_their_state(digest_of_set(*theirs));
  conflict.set_involves_set(!is_single);
  if (!we_have_it) return verdict;
  if (!ours.facts.front().has_content)
    conflict.set_cause("only its journal: the database itself was not cached");
  const Result<Site> stem =
      !they_have_any ? site
                     : free_stem(session, calls, site,
                                 conflict.kind() == Report::NAME_TAKEN ? kCreatSuffix : kRenSuffix);
  if (!stem) return stem.error();
  assign(conflict.mutable_ours(), *stem);
  return verdict;
}

void show_theirs(Ledger& ledger, const Family& family, const OurSet& ours, const Verdict& verdict) {
  std::vector<EntryEdit> edits;
  for (const Found& found : verdict.theirs) {
    const Fid fid{ours.volume.root.volume, found.file};
    edits.push_back({found.site.name(),
                     found.status ? ledger.intern(fid, found.status->kind) : ObjectId::kNone});
  }
  ledger.directory_changed(family.anchor.dir, std::nullopt, edits);
}

// Ours becomes a set of new files beside theirs, and nothing of theirs is removed or replaced.
std::string set_apart(Ledger& ledger, const Family& family, Verdict verdict) {
  report::Conflict& conflict = verdict.conflict;
  const NameChange database = read_our_set(ledger, family.anchor).members.front();
  if (conflict.kind() == report::Conflict::BOTH_CHANGED)
    conflict.set_base(raw(ledger.keep_base(database.before)));
  for (const Tangle& tangle : read_our_set(ledger, family.anchor).tangles) flatten(ledger, tangle);

  const OurSet ours = read_our_set(ledger, family.anchor);
  for (const Seq seq : ours.records) {
    const Record& record = *ledger.record(seq);
    // The hidden file of a swap that was under way must still go.
    if (record.op != Op::kRemove || !is_staging_name(record.at.name)) ledger.erase(seq);
  }
  for (std::size_t at = 0; at < kMembers.size() && conflict.has_ours(); ++at) {
    if (!ours.facts[at].has_content || ours.facts[at].kind != Kind::kFile) continue;
    log_as_new(ledger, ours.members[at].after, ours.facts[at].local,
               member_place(place_of(conflict.ours()), kMembers.at(at)), ours.first);
  }
  show_theirs(ledger, family, ours, verdict);
  if (conflict.has_ours()) ledger.divert(family.anchor, database.after);
  fill_paths(ledger, conflict);
  return put_conflict(ledger, conflict);
}

// A database and its companions cannot change in one call. So the new files are all uploaded under
// hidden names first, which leaves the old set whole until a few calls swap the names.
void prepare_swap(Ledger& ledger, const std::string& client_id, const OurSet& ours) {
  for (const Seq seq : ours.records) ledger.erase(seq);
  std::vector<NameChange> removals;
  std::vector<Record> renames;
  for (std::size_t at = 0; at < kMembers.size(); ++at) {
    NameChange member = ours.members[at];
    const bool is_sent = ours.facts[at].has_content;
    const Place hidden{
        member.place.dir,
        hidden_names(fmt::format("{}-o{}", client_id, raw(member.after)), ours.records.back())
            .incoming};
    if (is_sent) {
      const ObjectId stand_in =
          log_as_new(ledger, member.after, ours.facts[at].local, hidden, ours.first);
      if (member.before == member.after) member.before = stand_in;
      renames.push_back({.op = Op::kRename,
                         .author = ours.first.author,
                         .time = ours.first.time,
                         .object = member.after,
                         .at = hidden,
                         .to = member.place});
    }
    if (at == 0) {
      renames.front().replaced = member.before;
      renames.front().expected = member.expected;
    } else if (member.before != ObjectId::kNone) {
      removals.push_back(member);
    }
  }
  Record cause = ours.first;
  cause.processes.clear();
  for (NameChange& removal : removals) {
    removal.after = ObjectId::kNone;
    log_removal(ledger, removal, cause);
  }
  for (const Record& rename : renames) ledger.append(rename);
  for (const Record& rename : renames) append_hold(ledger, rename.object, cause);
}

bool is_swapping(Ledger& ledger, const OurSet& ours) {
  return std::ranges::any_of(ours.records, [&](Seq seq) {
    return ledger.record(seq)->op == Op::kRename && is_staging_name(ledger.record(seq)->at.name);
  });
}

bool needs_swap(const OurSet& ours, const Verdict& verdict) {
  const NameChange& database = ours.members.front();
  return database.before != ObjectId::kNone && ours.facts.front().has_content &&
         ours.facts.front().is_edited &&
         (ours.has_companions() || has_companions(verdict.theirs)) &&
         std::ranges::all_of(ours.tangles, [&](const Tangle& tangle) {
           return tangle.is_flat && tangle.can_be_rewritten;
         });
}

// The other side has not touched the family, so it only has to arrive in a safe order.
Batch next_batch(Ledger& ledger, const std::string& client_id, const Family& family,
                 const Verdict& verdict) {
  OurSet ours = read_our_set(ledger, family.anchor);
  if (!is_swapping(ledger, ours)) {
    for (const Tangle& tangle : ours.tangles) flatten(ledger, tangle);
    ours = read_our_set(ledger, family.anchor);
    if (!ours.records.empty() && needs_swap(ours, verdict)) prepare_swap(ledger, client_id, ours);
    ours = read_our_set(ledger, family.anchor);
  }
  std::vector<Seq> uploads = ours.records;
  std::erase_if(uploads, [&](Seq seq) {
    return ledger.record(seq)->op != Op::kCreate || !is_staging_name(ledger.record(seq)->at.name);
  });
  Batch batch{.is_in_order = uploads.empty()};
  for (const Seq seq : uploads) batch.records.emplace_back(seq, Treatment{});
  if (!uploads.empty()) return batch;

  // Companions go before the database changes, and come after it. Holds last to the end.
  const auto rank = [&](Seq seq) {
    const Record& record = *ledger.record(seq);
    if (is_a_hold(ledger, seq)) return 3;
    if (record.object == ours.members.front().after || record.at == family.anchor) return 1;
    return record.op == Op::kRemove && replacement_of(ledger, record) == nullptr ? 0 : 2;
  };
  const bool is_flat = std::ranges::all_of(ours.tangles, &Tangle::is_flat);
  if (is_flat) std::ranges::stable_sort(ours.records, {}, rank);
  for (const Seq seq : ours.records) {
    batch.records.emplace_back(
        seq, Treatment{.on_conflict = Treatment::OnConflict::kAskFamily, .appears_whole = true});
  }
  return batch;
}

Batch plain_batch(const std::vector<Seq>& records, bool sends_unchanged) {
  Batch batch;
  for (const Seq seq : records)
    batch.records.emplace_back(seq,
                               Treatment{.sends_unchanged = sends_unchanged,
                                         .orphans_as = sends_unchanged ? kSqliteFamily.name : ""});
  return batch;
}

Result<Batch> advance(Session& session, const Family& family) {
  Journal& journal = session.shared.journal;
  OurSet ours;
  bool is_only_held = false;
  bool is_stuck = false;
  const Result<> read = journal.transact([&](Ledger& ledger) {
    ours = read_our_set(ledger, family.anchor);
    is_only_held =
        std::ranges::all_of(ours.records, [&](Seq seq) { return is_a_hold(ledger, seq); });
    is_stuck = std::ranges::any_of(ours.tangles, &Tangle::is_busy) ||
               std::ranges::any_of(ours.records, [&](Seq seq) {
                 return session.was_held(seq) || session.families.was_released(seq);
               });
  });
  if (!read) return read.error();
  if (is_stuck || ours.records.empty()) return Batch{};
  if (is_only_held) return plain_batch(ours.records, false);

  const Result<Verdict> verdict = judge(session, family, ours);
  if (!verdict) return verdict.error();
  if (verdict->way == Verdict::Way::kPlain) return plain_batch(ours.records, ours.has_companions());
  Batch batch{.is_stale = true};
  const Result<> written = journal.transact([&](Ledger& ledger) {
    const OurSet now = read_our_set(ledger, family.anchor);
    const auto same_file = [](const Expectation& one, const Expectation& other) {
      return one.file == other.file && (one.file == 0 || one.version == other.version);
    };
    if (std::ranges::any_of(now.tangles, &Tangle::is_busy) ||
        !std::ranges::equal(now.expected, ours.expected, same_file) ||
        now.members.front().after != ours.members.front().after) {
      return;
    }
    if (verdict->way == Verdict::Way::kUntouched) {
      batch = next_batch(ledger, session.shared.client_id, family, *verdict);
      return;
    }
    if (verdict->way == Verdict::Way::kGiveWay) {
      if (!now.holds_no_work()) return;
      for (const Seq seq : now.records) ledger.erase(seq);
      return show_theirs(ledger, family, now, *verdict);
    }
    batch.conflict_keys.push_back(set_apart(ledger, family, *verdict));
    // The new set is a family of its own, whose records the next round turns up.
    FamilyFinder finder;
    batch.new_records = verdict->conflict.has_ours()
                            ? records_of(ledger, finder, place_of(verdict->conflict.ours()))
                            : std::vector<Seq>();
    for (const Tangle& tangle : now.tangles) {
      for (const NameChange& change : tangle.changes) {
        std::ranges::copy(ledger.records_naming(change.place),
                          std::back_inserter(batch.new_records));
      }
    }
  });
  return written ? Result(batch) : written.error();
}

Result<std::optional<std::vector<report::Conflict>>> forecast(Session& session,
                                                              const Family& family) {
  using Conflicts = std::optional<std::vector<report::Conflict>>;
  OurSet ours;
  const Result<> read = session.shared.journal.transact(
      [&](Ledger& ledger) { ours = read_our_set(ledger, family.anchor); });
  if (!read) return read.error();
  // What a cut attempt has sent would pass for the other side's change.
  if (ours.records.empty() || ours.expected.front().site.dir == 0 ||
      std::ranges::any_of(ours.tangles, &Tangle::is_busy))
    return Conflicts();
  const Result<Verdict> verdict = judge(session, family, ours);
  if (!verdict) return verdict.error();
  if (verdict->way == Verdict::Way::kPlain) return Conflicts();
  return Conflicts(std::vector(verdict->way == Verdict::Way::kApart ? 1 : 0, verdict->conflict));
}

bool is_plain(Ledger& /*ledger*/, const Family& /*family*/, const Record& /*record*/) {
  return false;
}

void weigh_undo(Ledger& /*ledger*/, const Family& /*family*/, const std::vector<Seq>& /*undone*/,
                const std::vector<Seq>& staying, FamilyUndo& undo) {
  std::ranges::copy(staying, std::back_inserter(undo.along));
}

}  // namespace
}  // namespace sqlite

std::string_view family_stem(std::string_view name) {
  for (const sqlite::MemberKind& kind : sqlite::kMembers) {
    if (!kind.suffix.empty() && name.size() > kind.suffix.size() && name.ends_with(kind.suffix)) {
      return name.substr(0, name.size() - kind.suffix.size());
    }
  }
  return name;
}

const FamilyRules kSqliteFamily{.name = "sqlite",
                                .is_suggested_by = sqlite::is_suggested_by,
                                .anchor_of = sqlite::anchor_of,
                                .records_of = sqlite::records_of,
                                .follow = sqlite::follow,
                                .note_foreign_change = sqlite::keeps_name,
                                .guards_of = sqlite::guards_of,
                                .advance = sqlite::advance,
                                .forecast = sqlite::forecast,
                                .is_plain = sqlite::is_plain,
                                .weigh_undo = sqlite::weigh_undo,
                                .settle = sqlite::settle,
                                .check_mergeable = sqlite::check_mergeable,
                                .describe = sqlite::describe};

}  // namespace roamfs::replay
