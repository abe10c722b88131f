#include "replay/net_changes.h"

#include <sys/stat.h>

#include <algorithm>
#include <map>
#include <set>

#include "replay/family.h"
#include "replay/order.h"

namespace roamfs::replay {
namespace {

std::vector<Seq> entangled_with(Ledger& ledger, Seq first, std::set<Seq>& taken) {
  std::vector<Seq> found;
  std::set<Place> places;
  std::set<ObjectId> objects{ObjectId::kNone};
  for (std::vector<Seq> open{first}; !open.empty();) {
    const Record& record = *ledger.record(open.back());
    open.pop_back();
    if (record.op == Op::kMkdir || record.op == Op::kRmdir || !taken.insert(record.seq).second)
      continue;
    found.push_back(record.seq);
    const auto add = [&](const std::vector<Seq>& more) {
      open.insert(open.end(), more.begin(), more.end());
    };
    for (const ObjectId object : {record.object, record.replaced}) {
      if (objects.insert(object).second) add(ledger.records_about(object));
    }
    if (!changes_names(record.op)) continue;
    for (const Place& place : {record.at, record.to}) {
      if (place.dir != ObjectId::kNone && places.insert(place).second)
        add(ledger.records_naming(place));
    }
  }
  std::ranges::sort(found);
  return found;
}

bool keeps_its_names(Ledger& ledger, ObjectId object) {
  return std::ranges::none_of(ledger.records_about(object),
                              [&](Seq seq) { return changes_names(ledger.record(seq)->op); });
}

std::vector<NameChange> changes_of(Ledger& ledger, const std::vector<Seq>& records) {
  std::map<Place, NameChange> changes;
  const auto touch = [&](const Place& place, Seq seq, ObjectId before,
                         std::optional<Version> expected) {
    const auto change = changes.try_emplace(place, NameChange{place, before, expected}).first;
    change->second.records.push_back(seq);
  };
  for (const Seq seq : records) {
    const Record& record = *ledger.record(seq);
    const ObjectFacts facts = ledger.facts(record.object).value_or(ObjectFacts{});
    if (record.op == Op::kRename) {
      touch(record.at, seq, record.object, record.seen ? record.seen : version_seen(facts));
      touch(record.to, seq, record.replaced, record.expected);
    } else if (changes_names(record.op)) {
      touch(record.at, seq, record.op == Op::kRemove ? record.object : ObjectId::kNone,
            record.expected);
    } else if (record.op == Op::kStore && keeps_its_names(ledger, record.object)) {
      touch(ledger.last_place(record.object), seq, record.object, record.expected);
    }
  }
  std::vector<NameChange> found;
  for (auto& [place, change] : changes) {
    change.after = ledger.entry(place);
    const auto facts = ledger.facts(change.after);
    if (!facts || facts->kind == Kind::kDirectory) change.after = ObjectId::kNone;
    if (change.after != ObjectId::kNone && change.after != change.before) {
      // The create names the place, and the stores that follow it belong with it.
      std::ranges::copy_if(ledger.records_about(change.after), std::back_inserter(change.records),
                           [&](Seq seq) { return !changes_names(ledger.record(seq)->op); });
    }
    found.push_back(std::move(change));
  }
  return found;
}

Tangle examine(Ledger& ledger, std::vector<Seq> records) {
  Tangle tangle{.records = std::move(records)};
  tangle.changes = changes_of(ledger, tangle.records);
  const Author& author = ledger.record(tangle.records.front())->author;
  for (const Seq seq : tangle.records) {
    const Record& record = *ledger.record(seq);
    const Kind kind = ledger.facts(record.object).value_or(ObjectFacts{}).kind;
    const bool is_a_file =
        kind == Kind::kFile || (kind == Kind::kUnknown && record.op == Op::kRemove);
    const bool is_undone = record.op == Op::kCreate && ledger.entry(record.at) != record.object;
    if (record.op == Op::kRename || record.op == Op::kLink || is_undone) tangle.is_flat = false;
    if (!is_a_file || record.author != author) tangle.can_be_rewritten = false;
    if (ledger.claimed(seq) || has_begun(record)) tangle.is_busy = true;
  }
  for (const NameChange& change : tangle.changes) {
    if (change.after == ObjectId::kNone) continue;
    if (!ledger.facts(change.after)->has_content || ledger.places(change.after).size() != 1) {
      tangle.can_be_rewritten = false;
    }
  }
  return tangle;
}

Record removal_of(const NameChange& change, const Record& cause) {
  return {.op = Op::kRemove,
          .author = cause.author,
          .time = cause.time,
          .object = change.before,
          .at = change.place,
          .expected = change.expected,
          // As of an editor's save, so that a conflict ends like that of a store.
          .seen = change.after != ObjectId::kNone ? change.expected : std::nullopt,
          .processes = cause.processes};
}

}  // namespace

std::vector<Tangle> tangles_of(Ledger& ledger, const std::vector<Seq>& records) {
  std::vector<Tangle> tangles;
  std::set<Seq> taken;
  for (const Seq seq : records) {
    std::vector<Seq> some = entangled_with(ledger, seq, taken);
    if (!some.empty()) tangles.push_back(examine(ledger, std::move(some)));
  }
  return tangles;
}

void flatten(Ledger& ledger, const Tangle& tangle) {
  if (tangle.is_flat || tangle.is_busy || !tangle.can_be_rewritten) return;
  std::map<Seq, Record> history;
  for (const Seq seq : tangle.records) history[seq] = *ledger.record(seq);
  std::map<ObjectId, Status> attributes;
  std::map<ObjectId, ObjectId> stand_ins;
  for (const NameChange& change : tangle.changes) {
    if (change.after == ObjectId::kNone) continue;
    attributes[change.after] = ledger.facts(change.after)->local;
    stand_ins[change.after] = ledger.detach(change.after);
  }

  // A removal keeps its place in the log where it can, since an rmdir may count on it. The names
  // that end empty choose first.
  std::set<Seq> unused(tangle.records.begin(), tangle.records.end());
  std::vector<NameChange> changes = tangle.changes;
  std::ranges::stable_sort(changes, {},
                           [](const NameChange& one) { return one.after != ObjectId::kNone; });
  for (NameChange change : changes) {
    if (stand_ins.contains(change.before)) change.before = stand_ins[change.before];
    if (change.before == ObjectId::kNone) continue;
    Record removal = removal_of(change, history[change.records.front()]);
    removal.seq = change.records.front();
    if (unused.erase(removal.seq) > 0) {
      ledger.rewrite(removal);
    } else {
      ledger.append(removal);
    }
  }
  for (const Seq seq : unused) ledger.erase(seq);
  for (const NameChange& change : changes) {
    if (change.after == ObjectId::kNone) continue;
    log_as_new(ledger, change.after, attributes[change.after], change.place,
               history[change.records.back()]);
  }
}

ObjectId log_as_new(Ledger& ledger, ObjectId file, const Status& attributes, const Place& place,
                    const Record& cause) {
  const ObjectId stand_in = ledger.detach(file);
  ledger.append({.op = Op::kCreate,
                 .author = cause.author,
                 .time = cause.time,
                 .object = file,
                 .at = place,
                 .attrs = {.mode = attributes.mode & 0777, .mtime = attributes.mtime},
                 .size = attributes.size,
                 .processes = cause.processes});
  return stand_in;
}

Seq log_as_new_directory(Ledger& ledger, ObjectId dir, const Status& attributes, const Place& place,
                         const Record& cause) {
  ledger.detach(dir);
  return ledger.append({.op = Op::kMkdir,
                        .author = cause.author,
                        .time = cause.time,
                        .object = dir,
                        .at = place,
                        .attrs = {.mode = attributes.mode | S_IRWXU, .mtime = attributes.mtime}});
}

Seq log_removal(Ledger& ledger, const NameChange& change, const Record& cause) {
  return ledger.append(removal_of(change, cause));
}

}  // namespace roamfs::replay
