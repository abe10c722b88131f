#include "venusd/rescue/changes.h"

#include <algorithm>
#include <map>

#include "roamfs/path.h"
#include "venusd/cache/cache.h"
#include "venusd/rescue/view.h"

namespace roamfs {
namespace {

// What the records did to one object.
struct History {
  void gain(const Place& place) {
    if (std::erase(lost, place) == 0) gained.push_back(place);
  }
  void lose(const Place& place) {
    if (std::erase(gained, place) == 0) lost.push_back(place);
  }

  Author author;
  bool made = false;
  bool written = false;
  std::vector<Place> lost;
  std::vector<Place> gained;
};

std::map<ObjectId, History> gather_histories(Transaction& txn, Uid viewer) {
  std::map<ObjectId, History> histories;
  for (const Seq seq : txn.pending()) {
    const Record& record = *txn.record(seq);
    if (viewer != Uid::kRoot && record.author.uid != viewer) continue;
    History& history = histories[record.object];
    history.author = record.author;
    history.made |= makes_object(record.op);
    history.written |= carries_content(record.op);
    if (makes_object(record.op) || record.op == Op::kLink) history.gain(record.at);
    if (removes_name(record.op) || record.op == Op::kRename) history.lose(record.at);
    if (record.op != Op::kRename) continue;
    history.gain(record.to);
    if (record.replaced != ObjectId::kNone) {
      histories[record.replaced].author = record.author;
      histories[record.replaced].lose(record.to);
    }
  }
  return histories;
}

void describe_history(Transaction& txn, Uid viewer, const Object& object, const History& history,
                      std::vector<Change>& changes) {
  Change change{.object = object.id, .kind = object.kind, .author = history.author};
  change.link_text = object.link_text;
  change.base_readable = viewer == Uid::kRoot || rescue::may_see_base(txn, history.author, object);
  change.current_readable =
      viewer == Uid::kRoot || rescue::may_see_current(txn, history.author, object);
  if (object.server && !history.made) change.old_mode = object.server->mode;

  // The first name lost pairs with the first one gained. Other hard links come and go alone.
  for (std::size_t index = 1; index < history.lost.size(); ++index) {
    changes.push_back(change);
    changes.back().old_path = rescue::path_of(txn, history.lost[index]);
  }
  auto gained = history.gained.begin();
  if (!history.made && history.lost.empty()) {
    const std::vector<Place> places = txn.places(object.id);
    const auto kept = std::find_if(places.begin(), places.end(), [&](const Place& place) {
      return std::count(history.gained.begin(), history.gained.end(), place) == 0;
    });
    change.path = kept == places.end() ? txn.path(object.id) : rescue::path_of(txn, *kept);
    change.old_path = change.path;
  } else {
    if (!history.lost.empty()) change.old_path = rescue::path_of(txn, history.lost.front());
    if (gained != history.gained.end()) change.path = rescue::path_of(txn, *gained++);
  }
  for (; gained != history.gained.end(); ++gained) {
    change.new_links.push_back(rescue::path_of(txn, *gained));
  }
  if (!change.path.empty()) {
    change.content_changed = history.written;
    if (object.server || history.made) change.mode = txn.attributes(object).mode;
  }
  if (!change.path.empty() || !change.old_path.empty()) changes.push_back(std::move(change));
}

// A new file where one was removed reads as an edit.
void join_saves(std::vector<Change>& changes) {
  std::map<std::string, Change*> removed;
  for (Change& change : changes) {
    const bool is_file = change.kind == Kind::kFile || change.kind == Kind::kUnknown;
    if (is_file && change.path.empty()) removed[change.old_path] = &change;
  }
  for (Change& change : changes) {
    if (change.kind != Kind::kFile || !change.old_path.empty()) continue;
    const auto found = removed.find(change.path);
    if (found == removed.end()) continue;
    Change& old = *found->second;
    change.former = old.object;
    change.old_path = std::exchange(old.old_path, "");
    change.old_mode = old.old_mode;
    change.base_readable = old.base_readable;
  }
  std::erase_if(changes, [](const Change& c) { return c.path.empty() && c.old_path.empty(); });
}

bool change_within(const Change& change, const std::string& top) {
  const auto within = [&](const std::string& path) { return path_within(path, top); };
  return within(change.path) || within(change.old_path) ||
         std::any_of(change.new_links.begin(), change.new_links.end(), within);
}

}  // namespace

std::vector<Change> pending_changes(Transaction& txn, Uid viewer, const std::string& path) {
  std::vector<Change> changes;
  for (const auto& [id, history] : gather_histories(txn, viewer)) {
    if (const Object* object = txn.find(id))
      describe_history(txn, viewer, *object, history, changes);
  }
  join_saves(changes);
  const std::string top = rescue::canonical_path(txn, path);
  std::erase_if(changes, [&](const Change& change) { return !change_within(change, top); });
  std::stable_sort(changes.begin(), changes.end(), [](const Change& a, const Change& b) {
    return (a.path.empty() ? a.old_path : a.path) < (b.path.empty() ? b.old_path : b.path);
  });
  return changes;
}

Result<std::vector<Change>> pending_changes(Cache& cache, Uid viewer, const std::string& path) {
  return cache.with([&](Transaction& txn) -> Result<std::vector<Change>> {
    return pending_changes(txn, viewer, path);
  });
}

Result<Sides> open_sides(Cache& cache, const Change& change) {
  Sides sides;
  if (change.kind != Kind::kFile) return sides;
  ContainerId base = ContainerId::kNone;
  bool has_current = false;
  const auto looked = cache.update([&](Transaction& txn) {
    const Object* old = txn.find(change.former != ObjectId::kNone ? change.former : change.object);
    if (old != nullptr) base = rescue::base_container(*old);
    const Object* now = txn.find(change.object);
    has_current = now != nullptr && (now->content.whole() || now->draft);
  });
  if (!looked) return looked.error();

  if (change.base_readable && !change.old_path.empty() && base != ContainerId::kNone) {
    auto file = cache.open_kept(base);
    if (!file && file.code() != ENOENT) return file.error();
    if (file) sides.base = *file;
  }
  if (change.current_readable && !change.path.empty() && has_current) {
    auto snapshot = cache.peek(change.object);
    if (!snapshot) return snapshot.error();
    sides.current = snapshot->file;
  }
  return sides;
}

}  // namespace roamfs
