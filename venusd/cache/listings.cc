// Keeps a directory's entries in step with its version, through listings and changes of our own.
#include <algorithm>
#include <utility>

#include "replay/families.h"
#include "replay/replayer.h"
#include "venusd/cache/transaction.h"
#include "venusd/cache/volatile.h"
#include "venusd/log/log.h"
#include "venusd/tables/tables.h"

namespace roamfs {

void Transaction::directory_changed(ObjectId dir, const std::optional<Status>& after,
                                    const std::vector<EntryEdit>& edits) {
  const Object* known = find(dir);
  if (known == nullptr) return;
  revoke(dir);
  for (const EntryEdit& change : edits) {
    if (find(change.object) != nullptr) edit(change.object).place = {dir, change.name};
  }
  const OwnStep step{after ? std::optional(after->version) : std::nullopt, edits};
  for (const auto& begun : memory_.listing_calls) {
    if (const auto call = begun.lock(); call && call->dir == dir) call->meanwhile.push_back(step);
  }
  if (!after) {
    take_step(dir, step);
    return distrust(dir);
  }
  // A chmod of ours may have overtaken this reply, within one second of the server's clock.
  Status status = *after;
  if (known->server && known->server->mode != status.mode) {
    status.mode = known->server->mode;
    distrust(dir);
  }
  learn(dir, status);
  promises_.note_own_change(fid(*known).value_or(Fid{}));
  take_step(dir, step);
}

void Transaction::take_step(ObjectId dir, const OwnStep& step) {
  const std::optional<Version> held = find(dir)->content_version;
  if (step.after && held && held->steps_since(*step.after)) return;
  apply_edits(dir, step.edits);
  if (!step.after) return edit(dir).content_version.reset();
  // Dropping steps costs one more listing.
  constexpr std::size_t kEarlySteps = 4096;
  std::vector<Version>& steps = memory_.early_steps[dir];
  if (steps.size() == kEarlySteps) steps.clear();
  steps.push_back(*step.after);
  advance_listing(edit(dir));
}

void Transaction::apply_edits(ObjectId dir, const std::vector<EntryEdit>& edits) {
  for (const EntryEdit& change : edits) {
    const Place place{dir, change.name};
    const StoredEntry before = tables_.entries.find(place);
    review(before.object);
    review(change.object);
    const bool is_back = before.displaced == change.object;
    StoredEntry after{change.object, is_back ? ObjectId::kNone : before.displaced};
    // A staged store that was cut after its rename: the name still means the file being stored.
    if (change.object != ObjectId::kNone && change.object != before.object) {
      const std::vector<Seq> about = records_about(before.object);
      const Record* first = about.empty() ? nullptr : record(about.front());
      if (first != nullptr && first->op == Op::kStore && !first->intent.empty()) {
        after.displaced = before.object;
      }
    }
    tables_.entries.put(place, after);
  }
}

void Transaction::advance_listing(Object& dir) {
  const auto early = memory_.early_steps.find(dir.id);
  if (early == memory_.early_steps.end() || !dir.content_version) return;
  std::vector<Version>& steps = early->second;
  Version& version = *dir.content_version;
  for (;;) {
    const auto next = std::find_if(steps.begin(), steps.end(), [&](const Version& after) {
      return after.steps_since(version) == 1U;
    });
    if (next == steps.end()) break;
    version = *next;
    steps.erase(next);
  }
  if (steps.empty()) memory_.early_steps.erase(early);
}

std::shared_ptr<const ListingCall> Transaction::begin_listing(ObjectId dir) {
  std::erase_if(memory_.listing_calls, [](const auto& call) { return call.expired(); });
  auto call = std::make_shared<ListingCall>(ListingCall{dir, promises_.ticket(), {}});
  memory_.listing_calls.push_back(call);
  return call;
}

void Transaction::take_listing(const ListingCall& call, const Author& who, const Listing& listing) {
  const ObjectId dir = call.dir;
  const Object* known = find(dir);
  if (known == nullptr || !known->file) return;
  const Version& version = listing.status.version;
  const bool overtaken = promises_.overtaken(call.ticket, *fid(*known));
  take_status(call.ticket, who, dir, listing.status);
  if (overtaken && known->content_version && known->content_version->steps_since(version)) return;
  const std::map<ObjectId, Place> former_places =
      replace_entries(dir, entries_to_show(call, listing.entries));
  memory_.early_steps.erase(dir);
  Object& listed = edit(dir);
  listed.listed = true;
  listed.content_version = version;
  // The result is as if the reply had come first.
  for (OwnStep step : call.meanwhile) {
    if (step.after && step.after->history != version.history) continue;
    std::erase_if(step.edits, [&](const EntryEdit& change) {
      return change.object != ObjectId::kNone && find(change.object) == nullptr;
    });
    take_step(dir, step);
  }
  // What those steps have renamed, also out of this directory, is not where the reply saw it.
  for (const auto& [id, former] : former_places) {
    if (tables_.entries.find(find(id)->place).object != id) edit(id).place = former;
  }
}

// A family that has unsent work hears of what others have changed in it, and may keep a name as it
// was. Names that our own replay is changing, or has just changed, are no news.
std::vector<RemoteEntry> Transaction::entries_to_show(const ListingCall& call,
                                                      std::vector<RemoteEntry> entries) {
  if (log_.empty() || !find(call.dir)->listed || !replay::has_unsent_families(*this))
    return entries;
  std::map<std::string, RemoteEntry> shown;
  std::map<std::string, ObjectId> names;
  for (RemoteEntry& entry : entries) {
    names[entry.name] = ObjectId::kNone;
    shown[entry.name] = std::move(entry);
  }
  for (const auto& [name, object] : server_entries(call.dir)) names[name] = object;
  for (const OwnStep& step : call.meanwhile) {
    for (const EntryEdit& change : step.edits) names.erase(change.name);
  }

  for (const auto& [name, id] : names) {
    const Object* former = find(id);
    const std::uint64_t file = former != nullptr ? former->file.value_or(0) : 0;
    const Place place{call.dir, name};
    if ((shown.contains(name) ? shown[name].file : 0) == file || replay::is_staging_name(name) ||
        log_.last_naming(place) != nullptr || log_.carries_content_of(id) ||
        !replay::note_foreign_change(*this, place, id)) {
      continue;
    }
    shown.erase(name);
    if (file != 0) shown[name] = {name, file, former->kind == Kind::kDirectory};
  }
  entries.clear();
  for (auto& [name, entry] : shown) entries.push_back(std::move(entry));
  return entries;
}

std::map<ObjectId, Place> Transaction::replace_entries(ObjectId dir,
                                                       std::vector<RemoteEntry> entries) {
  std::map<std::string, StoredEntry> old = tables_.entries.in(dir);
  const VolumeKey key = find(dir)->volume;
  const std::int32_t priority = find(dir)->priority;
  std::map<std::string, ObjectId> names;
  std::set<ObjectId> present;
  std::map<ObjectId, Place> former_places;
  // New objects are numbered in the order of their names, in which programs will ask for them.
  std::sort(entries.begin(), entries.end(),
            [](const RemoteEntry& a, const RemoteEntry& b) { return a.name < b.name; });
  for (const RemoteEntry& entry : entries) {
    const Place place{dir, entry.name};
    const auto same = old.find(entry.name);
    const Object* object = same == old.end() ? nullptr : find(same->second.object);
    if (object == nullptr || object->file != entry.file) {
      object = find(tables_.objects.by_fid(key, entry.file));
    }
    // Another laptop's replay has set it aside for a moment, and our work must not follow it there.
    if (object != nullptr && replay::is_staging_name(entry.name) &&
        !replay::is_staging_name(object->place.name)) {
      continue;
    }
    if (object == nullptr) {
      Object& made = make(entry.is_directory ? Kind::kDirectory : Kind::kUnknown, key, place);
      made.file = entry.file;
      object = &made;
    } else if (same == old.end() || same->second.object != object->id || object->place.dir != dir) {
      Object& moved = edit(object->id);
      if (moved.place.dir == ObjectId::kNone) moved.priority = priority;
      former_places.emplace(moved.id, std::exchange(moved.place, place));
      review(moved.id);
    }
    names[entry.name] = object->id;
    present.insert(object->id);
    tables_.objects.flush();
  }

  std::optional<std::set<ObjectId>> busy;
  const auto must_stay = [&](ObjectId id) {
    const Object* object = find(id);
    if (object == nullptr || present.contains(id)) return false;
    if (object->kind != Kind::kDirectory) return has_unsent_work(*object);
    if (!busy) busy = directories_with_unsent_work();
    return busy->contains(id);
  };
  for (const auto& [name, before] : old) names.emplace(name, ObjectId::kNone);
  for (const auto& [name, object] : names) {
    const StoredEntry before = old[name];
    StoredEntry after{object};
    if (must_stay(before.object)) after.displaced = before.object;
    if (must_stay(before.displaced)) after.displaced = before.displaced;
    if (after == before) continue;
    tables_.entries.put({dir, name}, after);
    review(before.object);
  }
  return former_places;
}

}  // namespace roamfs
