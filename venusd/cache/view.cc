// What programs see: the server's state with the pending records laid over it.
#include <algorithm>

#include "venusd/cache/transaction.h"
#include "venusd/cache/volatile.h"
#include "venusd/log/log.h"
#include "venusd/tables/tables.h"

namespace roamfs {
namespace {

// Volumes can be mounted inside themselves, and moves seen at different times can form a loop.
constexpr int kMaxDepth = 2048;

void apply_attrs(const AttrChange& attrs, Status& status) {
  status.mode = attrs.mode.value_or(status.mode);
  status.mtime = attrs.mtime.value_or(status.mtime);
  status.owner = attrs.owner.value_or(status.owner);
  status.group = attrs.group.value_or(status.group);
}

}  // namespace

ObjectId Transaction::entry(const Place& place) {
  if (const Record* last = log_.last_naming(place)) return Log::meaning(*last, place);
  const StoredEntry stored = tables_.entries.find(place);
  return shown(place, stored.object, stored.displaced);
}

// Unsent work stays in sight until replay has found it a place.
ObjectId Transaction::shown(const Place& place, ObjectId theirs, ObjectId displaced) {
  const Object* ours = find(displaced);
  const bool stays = ours != nullptr && ours->place == place && ours->fate == Fate::kNamed &&
                     has_unsent_work(*ours);
  return stays ? displaced : theirs;
}

std::vector<NamedObject> Transaction::entries(ObjectId dir) {
  std::map<std::string, ObjectId> names = log_.names_in(dir);
  for (const auto& [name, stored] : tables_.entries.in(dir)) {
    if (!names.contains(name)) names[name] = shown({dir, name}, stored.object, stored.displaced);
  }
  std::vector<NamedObject> found;
  found.reserve(names.size());
  for (const auto& [name, object] : names) {
    if (object != ObjectId::kNone) found.push_back({name, object});
  }
  return found;
}

std::vector<Place> Transaction::places(ObjectId object) {
  const Object* found = find(object);
  if (found == nullptr) return {};
  std::vector<Place> candidates = tables_.entries.naming(object);
  candidates.push_back(found->place);
  for (const Seq seq : log_.about(object)) {
    const Record& about = *log_.find(seq);
    if (changes_names(about.op))
      candidates.push_back(about.op == Op::kRename ? about.to : about.at);
  }
  std::sort(candidates.begin(), candidates.end());
  candidates.erase(std::unique(candidates.begin(), candidates.end()), candidates.end());
  std::erase_if(candidates, [&](const Place& place) { return entry(place) != object; });
  return candidates;
}

Place Transaction::latest_binding(const Object& object) {
  const std::vector<Seq> seqs = log_.about(object.id);
  for (auto seq = seqs.rbegin(); seq != seqs.rend(); ++seq) {
    const Record& about = *log_.find(*seq);
    if (changes_names(about.op)) return about.op == Op::kRename ? about.to : about.at;
  }
  return object.place;
}

Place Transaction::last_place(ObjectId object) {
  const Object* found = find(object);
  if (found == nullptr) return {};
  Place latest = latest_binding(*found);
  if (latest.dir == ObjectId::kNone || entry(latest) == object) return latest;
  const std::vector<Place> others = places(object);
  return others.empty() ? latest : others.front();
}

// All the names of an object are in one directory.
ObjectId Transaction::parent(const Object& object) { return latest_binding(object).dir; }

std::string Transaction::path(ObjectId object) {
  std::string text;
  for (int depth = 0; object != ObjectId::kRoot && depth < kMaxDepth; ++depth) {
    const Object* found = find(object);
    if (found == nullptr) break;
    const Place place = last_place(object);
    if (place.dir == ObjectId::kNone) {
      object = volume(found->volume).mount;
      continue;
    }
    text.insert(0, text.empty() ? place.name : place.name + '/');
    object = place.dir;
  }
  return text;
}

Status Transaction::logged_attributes(const Object& object) {
  Status status = object.server.value_or(Status{});
  status.kind = object.kind;
  bool linked = false;
  for (const Seq seq : log_.about(object.id)) {
    const Record& about = *log_.find(seq);
    if (about.object == object.id) apply_attrs(about.attrs, status);
    linked = linked || about.op == Op::kLink;
  }
  if (const auto kept = memory_.unlinked.find(object.id);
      kept != memory_.unlinked.end() && object.fate != Fate::kNamed) {
    status = kept->second;
  }
  if (object.kind == Kind::kDirectory) {
    const std::int64_t links = std::max(status.links, 2U) + log_.growth(object.id).subdirectories;
    status.links = static_cast<std::uint32_t>(std::max<std::int64_t>(links, 2));
    status.mtime = object.local_mtime.value_or(status.mtime);
  } else if (linked || status.links > 1) {
    // A name in another directory is from a listing that is out of date.
    const auto names = std::ranges::count(places(object.id), parent(object), &Place::dir);
    status.links = std::max<std::uint32_t>(names, 1);
  } else {
    status.links = 1;
  }
  if (object.fate != Fate::kNamed) status.links = 0;
  if (!object.link_text.empty()) status.size = object.link_text.size();
  if (object.content.edited()) status.size = object.content.size;
  return status;
}

Status Transaction::attributes(const Object& object) {
  Status status = logged_attributes(object);
  if (const auto open = memory_.writers.find(object.id); open != memory_.writers.end()) {
    if (const auto state = open->second.file->state()) {
      status.size = state->size;
      status.mtime = std::chrono::floor<std::chrono::seconds>(state->mtime);
    }
  }
  return status;
}

std::optional<ObjectFacts> Transaction::facts(ObjectId object) {
  const Object* found = find(object);
  if (found == nullptr) return std::nullopt;
  return ObjectFacts{.kind = found->kind,
                     .volume = volume(found->volume).info,
                     .fid = fid(*found),
                     .server = found->server,
                     .local = attributes(*found),
                     .content_version = found->content_version,
                     .has_content = found->listed || found->content.whole(),
                     .is_edited = found->content.edited(),
                     .is_open = found->draft.has_value(),
                     .link_text = found->link_text};
}

std::optional<Rights> Transaction::rights(const Author& who, ObjectId dir) {
  return tables_.rights(who, dir);
}

bool Transaction::has_unsent_work(const Object& object) {
  if (object.kind != Kind::kDirectory) {
    return object.content.edited() || log_.carries_content_of(object.id);
  }
  return directories_with_unsent_work().contains(object.id);
}

std::set<ObjectId> Transaction::directories_with_unsent_work() {
  std::set<ObjectId> found;
  const auto add_with_ancestors = [&](ObjectId id) {
    for (const Object* dir = find(id); dir != nullptr && found.insert(dir->id).second;) {
      dir = find(parent(*dir));
    }
  };
  for (const Seq seq : log_.all()) {
    const Record& pending = *log_.find(seq);
    if (removes_name(pending.op) || pending.op == Op::kSetattr) continue;
    add_with_ancestors(pending.op == Op::kRename ? pending.to.dir : pending.at.dir);
  }
  return found;
}

}  // namespace roamfs
