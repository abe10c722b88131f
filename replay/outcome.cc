#include "replay/outcome.h"

#include <algorithm>

#include "replay/names.h"
#include "replay/notes.h"
#include "replay/order.h"
#include "replay/report.h"

namespace roamfs::replay {
namespace {

using Effect = Outcome::Effect;

// Calls `change` with a copy of each later record about the object, and writes it back. It returns
// false to erase the record.
template <typename Change>
void revise_later(Ledger& ledger, const Record& done, const Change& change) {
  for (const Seq seq : later_than(done.seq, ledger.records_about(done.object))) {
    Record record = *ledger.record(seq);
    change(record) ? ledger.rewrite(record) : ledger.erase(seq);
  }
}

void expect_version(Ledger& ledger, const Record& done, const Version& version) {
  revise_later(ledger, done, [&](Record& record) {
    const bool overwrites = record.op == Op::kStore || removes_name(record.op);
    if (overwrites || record.replaced == done.object) record.expected = version;
    if (record.seen && record.object == done.object) record.seen = version;
    return true;
  });
}

// The next record to change each of these attributes will find them as they are now.
void expect_attributes(Ledger& ledger, const Record& done, AttrChange now) {
  revise_later(ledger, done, [&](Record& record) {
    const auto pass_on = [&](auto field) {
      if (record.op != Op::kSetattr || !(record.attrs.*field) || !(now.*field)) return;
      record.expected_attrs.*field = std::exchange(now.*field, std::nullopt);
    };
    pass_on(&AttrChange::mode);
    pass_on(&AttrChange::mtime);
    pass_on(&AttrChange::owner);
    pass_on(&AttrChange::group);
    return true;
  });
}

void erase_covered(Ledger& ledger, const Subject& subject) {
  revise_later(ledger, subject.record, [&](Record& record) {
    if (record.seq > subject.covers_up_to || changes_names(record.op)) return true;
    record.attrs.mtime.reset();
    return record.op == Op::kSetattr && record.attrs != AttrChange{};
  });
}

// Later records follow the object from `from` to `to`, and so does whatever replaces it there.
void follow(Ledger& ledger, const Record& done, const Place& from, const Place& to,
            bool with_successors) {
  ObjectId holder = done.object;
  for (const Seq seq : later_than(done.seq, ledger.records_naming(from))) {
    Record record = *ledger.record(seq);
    if (name_lost(record, holder) != from) break;
    const bool is_successor = record.replaced == holder;
    if (is_successor && !(with_successors && from.dir == to.dir)) break;
    (is_successor ? record.to : record.at) = to;
    ledger.rewrite(record);
    if (!is_successor) break;
    holder = record.object;
  }
  revise_later(ledger, done, [&](Record& record) {
    if (!changes_names(record.op) && record.at == from) record.at = to;
    return true;
  });
}

// An orphan is filed under the name that its renames would have given it, so they are not needed.
Place skip_renames(Ledger& ledger, const Subject& subject, const Place& last) {
  std::vector<Seq> renames;
  for (const Seq seq :
       later_than(subject.record.seq, ledger.records_about(subject.record.object))) {
    const Record& record = *ledger.record(seq);
    if (record.op != Op::kRename || record.object != subject.record.object) continue;
    renames.push_back(seq);
    if (record.to != last) continue;
    for (const Seq needless : renames) ledger.erase(needless);
    return last;
  }
  return subject.known_as();
}

// A report follows our version when it moves, and ends when that is no longer in anyone's way.
void track_report(Ledger& ledger, const Record& done, const std::optional<Site>& to, bool by_hand) {
  const std::string key = conflict_key(done.at);
  std::optional<report::Conflict> conflict = find_conflict(ledger, key);
  if (!conflict) return;
  const Place disputed = place_of(conflict->disputed());
  const bool is_home = to && (to->place == disputed || join_path(ledger.path(to->place.dir),
                                                                 to->name()) == conflict->path());
  if (!to || by_hand || is_home || conflict->kind() == report::Conflict::NAME_TAKEN ||
      !later_than(done.seq, ledger.records_naming(disputed)).empty()) {
    return forget_conflict(ledger, key);
  }
  ledger.erase_note(Shelf::kConflicts, key);
  assign(conflict->mutable_ours(), *to);
  conflict->clear_ours_path();
  fill_paths(ledger, *conflict);
  put_conflict(ledger, *conflict);
}

// Their edit stays under the name, so the file that an editor saves there ends like a store.
void give_way(Ledger& ledger, const Record& done) {
  for (const Seq seq : later_than(done.seq, ledger.records_naming(done.at))) {
    Record record = *ledger.record(seq);
    if (record.op != Op::kCreate) continue;
    record.expected = done.seen;
    ledger.rewrite(record);
  }
}

// The removals that counted on a name which was never made must not take the last one.
void keep_names(Ledger& ledger, const Record& done) {
  revise_later(ledger, done, [&](Record& record) {
    if (record.replaced == done.object) record.expected.reset();
    return record.op != Op::kRemove;
  });
}

void lose_link(Ledger& ledger, ObjectId object) {
  auto facts = object == ObjectId::kNone ? std::nullopt : ledger.facts(object);
  if (!facts) return;
  forget_offline_reads(ledger, object);
  if (!facts->server || facts->kind == Kind::kDirectory || facts->server->links == 0) return;
  --facts->server->links;
  ledger.learn(object, *facts->server);
  if (facts->server->links > 0) ledger.distrust(object);
}

ContainerId take_base(Ledger& ledger, const Subject& subject, const report::Conflict& conflict) {
  const Record& record = subject.record;
  if (subject.makes_way) return ledger.keep_base(record.object);
  if (conflict.kind() != report::Conflict::BOTH_CHANGED &&
      conflict.kind() != report::Conflict::TARGET_CHANGED) {
    return ContainerId::kNone;
  }
  if (subject.removal) return ledger.keep_base(subject.removal->object);
  if (record.op == Op::kStore) return ledger.keep_base(record.object);
  if (record.replaced != ObjectId::kNone) return ledger.keep_base(record.replaced);
  // The record that made way for this one has kept it, and its report gives way to this one.
  const std::string key = conflict_key(subject.known_as(), report::Conflict::NOT_REMOVED);
  const auto earlier = find_conflict(ledger, key);
  if (!earlier || earlier->base() == 0) {
    if (record.op == Op::kCreate) forget_conflict(ledger, key);
    return ContainerId::kNone;
  }
  ledger.erase_note(Shelf::kConflicts, key);
  return static_cast<ContainerId>(earlier->base());
}

// A later reply about a directory may have overtaken a chmod's, and was not believed about the
// mode.
void keep_mode(Ledger& ledger, ObjectId object, std::uint32_t mode) {
  const auto facts = ledger.facts(object);
  if (!facts || !facts->server || facts->server->mode == mode) return;
  Status status = *facts->server;
  status.mode = mode;
  ledger.learn(object, status);
  ledger.distrust(object);
}

void update_object(Ledger& ledger, const Subject& subject, const Outcome& outcome) {
  const Record& record = subject.record;
  if (outcome.status) ledger.learn(record.object, *outcome.status);
  if (outcome.status && record.op == Op::kSetattr && record.attrs.mode) {
    keep_mode(ledger, record.object, outcome.status->mode);
  }
  if (outcome.version) expect_version(ledger, record, *outcome.version);
  if (outcome.sent) {
    // A directory that is made again still has the entries of the one that is gone.
    const bool has_arrived = outcome.sent->file || (record.op == Op::kMkdir &&
                                                    ledger.server_entries(record.object).empty());
    if (outcome.version && has_arrived)
      ledger.content_sent(record.object, *outcome.sent, *outcome.version);
    if (subject.facts.kind == Kind::kFile) erase_covered(ledger, subject);
  }
  if (!outcome.status || outcome.effect == Effect::kDropped) return;
  forget_offline_reads(ledger, record.object);
  const Status& now = *outcome.status;
  if (outcome.file != 0 && (subject.file == 0 || outcome.conflict)) {
    expect_attributes(ledger, record, {now.mode, now.mtime, now.owner, now.group});
  } else if (outcome.sent) {
    expect_attributes(ledger, record, {.mode = record.attrs.mode, .mtime = now.mtime});
  }
}

void update_names(Ledger& ledger, const Subject& subject, const Outcome& outcome, bool by_hand) {
  const Record& record = subject.record;
  const bool is_dropped = outcome.effect == Effect::kDropped;
  const bool is_orphan = outcome.conflict && outcome.conflict->kind() == report::Conflict::ORPHANED;
  Place known_as = subject.known_as();
  if (is_orphan && place_of(outcome.conflict->disputed()) != known_as) {
    known_as = skip_renames(ledger, subject, place_of(outcome.conflict->disputed()));
  }
  if (outcome.site && outcome.site->place != known_as) {
    follow(ledger, record, known_as, outcome.site->place, !is_dropped);
  }
  if (is_dropped) {
    if (record.op == Op::kLink) keep_names(ledger, record);
    if (!subject.makes_way) return;
    if (outcome.conflict) give_way(ledger, record);
    revise_later(ledger, record, [&](Record& next) { return next.object != record.object; });
  } else if (removes_name(record.op)) {
    lose_link(ledger, record.object);
    track_report(ledger, record, std::nullopt, by_hand);
  } else if (record.op == Op::kRename && !is_orphan) {
    if (!outcome.site || outcome.site->place == record.to) lose_link(ledger, record.replaced);
    track_report(ledger, record, outcome.site.value_or(subject.to), by_hand);
    // The server went by the name. If the cache had missed a change, another file may have moved.
    const auto source = by_hand ? ledger.facts(record.at.dir) : std::nullopt;
    if (source && source->server && source->content_version != source->server->version) {
      ledger.directory_changed(record.to.dir, std::nullopt, {});
    }
    // Its ".." has changed, which is a step of its version.
    if (subject.facts.kind == Kind::kDirectory && record.at.dir != record.to.dir) {
      ledger.distrust(record.object);
    }
  }
}

void become_store(Ledger& ledger, const Subject& subject, const Outcome& outcome) {
  Record store = *ledger.record(subject.record.seq);
  store.op = Op::kStore;
  store.at = outcome.site ? outcome.site->place : subject.at.place;
  store.to = {};
  store.replaced = ObjectId::kNone;
  store.seen.reset();
  store.expected = outcome.version;
  // The file may still have the mode that kept others from writing to it.
  if (outcome.file != 0 && !store.attrs.mode) store.attrs.mode = subject.facts.local.mode & 0777;
  ledger.rewrite(store);
}

}  // namespace

void assign(report::Name* stored, const Site& site) {
  stored->set_dir(raw(site.place.dir));
  stored->set_dir_file(site.dir);
  stored->set_name(site.name());
}

Site site_of(const report::Name& stored) { return {place_of(stored), stored.dir_file()}; }

void fill_paths(Ledger& ledger, report::Conflict& conflict) {
  const auto path_of = [&](const report::Name& name) {
    return join_path(ledger.path(place_of(name).dir), name.name());
  };
  if (conflict.path().empty()) conflict.set_path(path_of(conflict.disputed()));
  if (conflict.has_ours() && conflict.ours_path().empty()) {
    conflict.set_ours_path(path_of(conflict.ours()));
  }
}

std::optional<std::string> commit_outcome(Ledger& ledger, const Subject& subject, Calls& calls,
                                          Outcome outcome, bool by_hand) {
  const Record& record = subject.record;
  std::optional<report::Conflict>& conflict = outcome.conflict;
  if (conflict) {
    conflict->set_base(raw(take_base(ledger, subject, *conflict)));
    if (record.op == Op::kSetattr) conflict->set_path(ledger.path(record.object));
  }
  if (outcome.file != 0 && outcome.file != subject.file) {
    ledger.bind(record.object, calls.fid(outcome.file));
  }
  calls.tell(ledger);
  update_object(ledger, subject, outcome);
  update_names(ledger, subject, outcome, by_hand);
  if (subject.removal) {
    lose_link(ledger, subject.removal->object);
    track_report(ledger, *subject.removal, std::nullopt, by_hand);
    ledger.erase(subject.removal->seq);
  }

  // The file that was not removed has turned out to equal the one that was to take its place.
  if (record.op == Op::kCreate && !conflict && outcome.site && outcome.site->place == record.at) {
    forget_conflict(ledger, conflict_key(record.at, report::Conflict::NOT_REMOVED));
  }
  std::optional<std::string> key;
  if (conflict) {
    fill_paths(ledger, *conflict);
    key = put_conflict(ledger, *conflict);
  }
  if (outcome.effect == Effect::kDropped && subject.file != 0) ledger.distrust(record.object);
  if (outcome.effect == Effect::kContentPending) {
    become_store(ledger, subject, outcome);
  } else {
    ledger.erase(record.seq);
  }
  return key;
}

}  // namespace roamfs::replay
