// Cancels and folds records as they are appended. A record that was or may have been sent is never
// changed, and a record only moves in the log past records that do not concern its names.
#include <algorithm>

#include "replay/families.h"
#include "replay/notes.h"
#include "replay/order.h"
#include "replay/replayer.h"

namespace roamfs::replay {
namespace {

// The records about `object` that follow the last one that cannot be changed, latest first.
std::vector<Record> open_history(Ledger& ledger, ObjectId object) {
  std::vector<Record> history;
  const std::vector<Seq> about = ledger.records_about(object);
  for (auto seq = about.rbegin(); seq != about.rend(); ++seq) {
    const Record& record = *ledger.record(*seq);
    if (!is_untouched(ledger, record)) break;
    history.push_back(record);
  }
  return history;
}

bool named_between(Ledger& ledger, const Place& place, Seq first, Seq last) {
  const std::vector<Seq> later = later_than(first, ledger.records_naming(place));
  return !later.empty() && later.front() < last;
}

// The record leaves the log, but the server's directories must still show when it happened.
void cancel(Ledger& ledger, const Record& record) {
  if (changes_names(record.op)) note_directory_time(ledger, record.at.dir, record, std::nullopt);
  if (record.op == Op::kRename) note_directory_time(ledger, record.to.dir, record, std::nullopt);
  ledger.erase(record.seq);
}

// `into` stands for the work of `from` too. The latest few processes are enough, since one that
// goes on to remove something is still running.
void add_processes(Record& into, const Record& from) {
  constexpr std::size_t kMostProcesses = 8;
  for (const std::uint32_t process : from.processes) {
    std::erase(into.processes, process);
    into.processes.push_back(process);
    if (into.processes.size() > kMostProcesses) into.processes.erase(into.processes.begin());
  }
}

// True if a removal waits for `content`, which must then keep its place in the log.
bool is_awaited(Ledger& ledger, const Record& content) {
  return std::ranges::any_of(content.processes, [&](std::uint32_t process) {
    return ledger.last_discard(process) > content.seq;
  });
}

// A record that is being sent takes the stores after it along, with the content that they had when
// it began. Newer content must not be folded into one of those.
bool is_being_sent(Ledger& ledger, ObjectId object) {
  return std::ranges::any_of(ledger.records_about(object),
                             [&](Seq seq) { return ledger.claimed(seq); });
}

// Leaves `earlier`, which carries content, to do what `later` would.
Seq fold_back(Ledger& ledger, Record earlier, const Record& later) {
  if (later.op == Op::kStore) {
    earlier.size = later.size;
    add_processes(earlier, later);
  }
  if (later.attrs.mtime) earlier.attrs.mtime = later.attrs.mtime;
  if (later.attrs.mode) earlier.attrs.mode = later.attrs.mode;
  ledger.rewrite(earlier);
  ledger.erase(later.seq);
  return earlier.seq;
}

// Moves the fields that `later` sets out of `earlier`. True if that leaves it empty.
bool override_attributes(Record& earlier, Record& later) {
  const auto take = [&](auto field) {
    if (!(later.attrs.*field) || !(earlier.attrs.*field)) return;
    if (later.op == Op::kSetattr) later.expected_attrs.*field = earlier.expected_attrs.*field;
    (earlier.attrs.*field).reset();
    (earlier.expected_attrs.*field).reset();
  };
  take(&AttrChange::mode);
  take(&AttrChange::mtime);
  take(&AttrChange::owner);
  take(&AttrChange::group);
  return earlier.attrs == AttrChange{};
}

// A store or a setattr.
Seq absorb_change(Ledger& ledger, Record record) {
  bool follows_store = false;  // Whose mtime would override one that is folded into the create.
  bool follows_naming = false;
  for (Record earlier : open_history(ledger, record.object)) {
    if (earlier.seq == record.seq) continue;
    if (earlier.author != record.author) break;
    follows_naming = follows_naming || changes_names(earlier.op);
    if (earlier.op == Op::kSetattr) {
      const bool is_empty = override_attributes(earlier, record);
      if (is_empty) record.time = std::min(record.time, earlier.time);
      is_empty ? ledger.erase(earlier.seq) : ledger.rewrite(earlier);
    } else if (earlier.op == Op::kStore && record.op == Op::kStore && is_awaited(ledger, earlier)) {
      if (!follows_naming && !is_being_sent(ledger, record.object))
        return fold_back(ledger, earlier, record);
      break;
    } else if (earlier.op == Op::kStore && record.op == Op::kStore) {
      add_processes(earlier, record);
      record.processes = earlier.processes;
      // The age is kept, or a file that is written often would never be old enough to send.
      record.time = std::min(record.time, earlier.time);
      if (earlier.expected) record.expected = earlier.expected;
      ledger.erase(earlier.seq);
    } else if (earlier.op == Op::kStore) {
      follows_store = true;
    } else if (earlier.op == Op::kCreate && !follows_store && !record.attrs.owner &&
               !record.attrs.group && record.attrs.mode.value_or(0) <= 0777) {
      return fold_back(ledger, earlier, record);
    }
  }
  ledger.rewrite(record);
  return record.seq;
}

// Leaves of a rename only the removal of what it replaced.
void reduce_to_removal(Ledger& ledger, Record rename) {
  const auto victim = ledger.facts(rename.replaced);
  note_directory_time(ledger, rename.at.dir, rename, std::nullopt);
  rename.op = victim && victim->kind == Kind::kDirectory ? Op::kRmdir : Op::kRemove;
  rename.object = std::exchange(rename.replaced, ObjectId::kNone);
  rename.at = std::exchange(rename.to, {});
  ledger.rewrite(rename);
}

// `object` has just lost its last name. True if it never has to exist on the server.
bool cancel_history(Ledger& ledger, ObjectId object) {
  const std::vector<Record> history = open_history(ledger, object);
  // A directory through which something passed is still needed by that record.
  if (history.empty() || !makes_object(history.back().op) ||
      !ledger.records_within(object).empty()) {
    for (const Record& record : history) {
      if (!changes_names(record.op)) ledger.erase(record.seq);
    }
    return false;
  }
  for (Record record : history) {
    if (record.replaced == object) {
      record.replaced = ObjectId::kNone;
      record.expected.reset();
      ledger.rewrite(record);
    } else if (record.replaced != ObjectId::kNone) {
      reduce_to_removal(ledger, record);
    } else {
      cancel(ledger, record);
    }
  }
  ledger.erase_note(Shelf::kReplay, directory_time_key(object));
  return true;
}

// The last record about the object before `record`, if it gave the object the name that `record`
// takes away.
std::optional<Record> giver_of_name(Ledger& ledger, const Record& record) {
  for (const Record& earlier : open_history(ledger, record.object)) {
    if (earlier.seq == record.seq || !changes_names(earlier.op)) continue;
    const bool gives = earlier.op == Op::kRename
                           ? earlier.to == record.at
                           : makes_object(earlier.op) && earlier.at == record.at;
    if (gives && earlier.object == record.object && earlier.author == record.author) return earlier;
    break;
  }
  return std::nullopt;
}

// An editor's second save cancels the first, and so replaces what the first one replaced.
void inherit_victim(Ledger& ledger, Record& rename) {
  const std::vector<Seq> naming = ledger.records_naming(rename.to);
  if (naming.size() < 2) return;
  const Record removal = *ledger.record(naming[naming.size() - 2]);
  const auto moved = ledger.facts(rename.object);
  if (removal.op != Op::kRemove || !is_untouched(ledger, removal) || !moved ||
      moved->kind == Kind::kDirectory || removal.author != rename.author ||
      removal.object == rename.object ||
      ledger.records_about(removal.object).back() != removal.seq) {
    return;
  }
  add_processes(rename, removal);
  rename.replaced = removal.object;
  rename.expected = removal.expected;
  rename.time = std::max(rename.time, removal.time);
  ledger.rewrite(rename);
  ledger.erase(removal.seq);
}

Seq fold_into_making(Ledger& ledger, Record making, const Record& rename) {
  const std::vector<Seq> about_target = ledger.records_about(rename.to.dir);
  const bool parent_is_later = !about_target.empty() && about_target.front() > making.seq &&
                               ledger.record(about_target.front())->op == Op::kMkdir;
  // A directory keeps its parent, so that the order of other moves still holds.
  const bool moves_directory = making.op == Op::kMkdir && making.at.dir != rename.to.dir;
  if (rename.replaced != ObjectId::kNone || parent_is_later || moves_directory ||
      named_between(ledger, rename.to, making.seq, rename.seq)) {
    return rename.seq;
  }
  making.at = rename.to;
  ledger.rewrite(making);
  cancel(ledger, rename);
  return making.seq;
}

Seq absorb_rename(Ledger& ledger, Record record) {
  if (record.replaced != ObjectId::kNone && ledger.places(record.replaced).empty() &&
      cancel_history(ledger, record.replaced)) {
    record = *ledger.record(record.seq);
    inherit_victim(ledger, record);
  }
  std::optional<Record> earlier = giver_of_name(ledger, record);
  if (!earlier) return record.seq;
  if (makes_object(earlier->op)) return fold_into_making(ledger, *earlier, record);

  // The first rename is put off until now, so nothing may have relied on it meanwhile.
  const auto moved = ledger.facts(record.object);
  const bool moves_directory =
      (!moved || moved->kind == Kind::kDirectory) && earlier->at.dir != earlier->to.dir;
  const bool source_is_removed = std::ranges::any_of(
      later_than(earlier->seq, ledger.records_about(earlier->at.dir)),
      [&](Seq seq) { return name_lost(*ledger.record(seq), earlier->at.dir).has_value(); });
  if (earlier->replaced != ObjectId::kNone || moves_directory || source_is_removed ||
      named_between(ledger, earlier->at, earlier->seq, record.seq)) {
    return record.seq;
  }
  note_directory_time(ledger, record.at.dir, record, std::nullopt);
  record.at = earlier->at;
  record.seen = earlier->seen;
  ledger.rewrite(record);
  cancel(ledger, *earlier);
  if (record.at != record.to) return record.seq;
  cancel(ledger, record);
  return Seq::kNone;
}

// A new file is linked to and loses its first name: a rename that cannot replace anything.
Seq fold_link_into_making(Ledger& ledger, const Record& removal) {
  std::vector<Record> naming = open_history(ledger, removal.object);
  std::erase_if(naming, [](const Record& record) { return !changes_names(record.op); });
  if (naming.size() != 3) return removal.seq;
  const Record& link = naming[1];
  Record making = naming[2];
  if (making.op != Op::kCreate || link.op != Op::kLink || making.at != removal.at ||
      link.author != making.author || removal.author != making.author ||
      named_between(ledger, link.at, making.seq, link.seq)) {
    return removal.seq;
  }
  making.at = link.at;
  ledger.rewrite(making);
  cancel(ledger, link);
  cancel(ledger, removal);
  return making.seq;
}

// True if `removal` waits for content that was logged after `rename`. A new file under the old name
// does not count, since it would be sent in one step with the removal.
bool awaits_content_since(Ledger& ledger, const Record& removal, const Record& rename) {
  return std::ranges::any_of(removal.processes, [&](std::uint32_t process) {
    Seq content = ledger.content_before(process, removal.seq);
    const std::vector<Seq> next = later_than(rename.seq, ledger.records_naming(rename.at));
    if (!next.empty() && next.front() == content) content = ledger.content_before(process, content);
    return content > rename.seq;
  });
}

Seq absorb_removal(Ledger& ledger, const Record& record) {
  if (!ledger.places(record.object).empty()) return fold_link_into_making(ledger, record);
  if (cancel_history(ledger, record.object)) return Seq::kNone;

  // A rename and then a removal is a removal under the old name, at the time of the rename.
  std::optional<Record> earlier = giver_of_name(ledger, record);
  if (record.op != Op::kRemove || !earlier || earlier->op != Op::kRename ||
      earlier->replaced != ObjectId::kNone || awaits_content_since(ledger, record, *earlier)) {
    return record.seq;
  }
  add_processes(*earlier, record);
  earlier->op = Op::kRemove;
  earlier->to = {};
  earlier->expected = record.expected;
  ledger.rewrite(*earlier);
  cancel(ledger, record);
  return earlier->seq;
}

Seq absorb(Ledger& ledger, Record record) {
  if (!changes_names(record.op)) return absorb_change(ledger, std::move(record));
  if (record.op == Op::kRename) return absorb_rename(ledger, std::move(record));
  if (removes_name(record.op)) return absorb_removal(ledger, record);
  return record.seq;
}

}  // namespace

Seq append_optimised(Ledger& ledger, Record record) {
  record.seq = ledger.append(record);
  const Seq seq = absorb(ledger, record);
  follow_family(ledger, record);
  return seq;
}

}  // namespace roamfs::replay
