// What replay needs to send a piece of work whole: whose records belong together, the bytes of
// small files, and objects that no program made.
#include <algorithm>

#include "replay/families.h"
#include "venusd/cache/drafts.h"
#include "venusd/cache/promises.h"
#include "venusd/cache/transaction.h"
#include "venusd/cache/volatile.h"
#include "venusd/log/log.h"
#include "venusd/store/containers.h"
#include "venusd/tables/tables.h"

namespace roamfs {

Seq Transaction::content_before(std::uint32_t process, Seq seq) {
  do {
    seq = log_.content_before(process, seq);
  } while (memory_.direct.contains(seq));
  return seq;
}

Seq Transaction::last_discard(std::uint32_t process) {
  const Record* last = log_.last_discard(process);
  return last != nullptr ? last->seq : Seq::kNone;
}

std::optional<std::string> Transaction::read(ObjectId file, bool base, std::uint64_t limit) {
  const Object* object = find(file);
  if (object == nullptr || !object->content.whole()) return std::nullopt;
  const Content& content = object->content;
  const ContainerId container = base && content.edited() ? content.base : content.container;
  if (container == ContainerId::kNone) return std::nullopt;
  const auto opened = containers_.open(container);
  const auto state = opened ? (*opened)->state() : opened.error();
  if (!state) return std::nullopt;
  std::string bytes(std::min(state->size, limit), '\0');
  const auto count = (*opened)->read_at(0, bytes);
  return count && *count == bytes.size() ? std::optional(std::move(bytes)) : std::nullopt;
}

std::vector<NamedObject> Transaction::server_entries(ObjectId dir) {
  std::vector<NamedObject> found;
  for (const auto& [name, stored] : tables_.entries.in(dir)) {
    if (stored.object != ObjectId::kNone) found.push_back({name, stored.object});
  }
  return found;
}

ObjectId Transaction::make_local(Kind kind, const Place& place, const Author& author,
                                 std::string_view bytes) {
  Object& object = make(kind, find(place.dir)->volume, place);
  object.content.editor = author;
  review(object.id);
  if (kind == Kind::kDirectory) {
    object.listed = true;
    tables_.copy_rights(place.dir, object.id);
    return object.id;
  }
  const auto container = containers_.create();
  const Result<> written = container ? container->file->write_at(0, bytes) : container.error();
  if (written) {
    Drafts::give_content(*this, object, container->id, bytes.size(), author);
  } else {
    if (container) containers_.remove(container->id);
    tables_.db.fail(written.error());
  }
  return object.id;
}

ObjectId Transaction::detach(ObjectId object) {
  const Object* known = find(object);
  if (known == nullptr || !known->file) return ObjectId::kNone;
  promises_.break_one(*fid(*known));
  Object& stand_in = make(known->kind == Kind::kDirectory ? known->kind : Kind::kUnknown,
                          known->volume, known->place);
  Object& detached = edit(object);
  stand_in.file = std::exchange(detached.file, std::nullopt);
  detached.server.reset();
  tables_.entries.repoint(object, stand_in.id);
  detached.content_version.reset();
  if (detached.kind == Kind::kDirectory) {
    memory_.early_steps.erase(object);
  } else {
    Content& content = detached.content;
    if (!content.edited()) ++content.edits;
    content.base = ContainerId::kNone;
    content.suspect = content.in_place = false;
    content.changes = FileChanges::unknown();
    content.partly_sent.reset();
  }
  revoke(object);
  revoke(stand_in.place.dir);
  review(object);
  review(stand_in.id);
  return stand_in.id;
}

void Transaction::divert(const Place& place, ObjectId file) {
  if (!memory_.writers.contains(file)) return;
  memory_.diverted[place] = file;
  revoke(place.dir);
}

std::optional<std::string> Transaction::diverted_name(const Place& place, std::uint32_t process) {
  std::erase_if(memory_.diverted,
                [&](const auto& entry) { return !memory_.writers.contains(entry.second); });
  if (memory_.diverted.empty()) return std::nullopt;
  const std::string_view stem = replay::family_stem(place.name);
  const auto found = memory_.diverted.find({place.dir, std::string(stem)});
  if (found == memory_.diverted.end()) return std::nullopt;
  const Place now = last_place(found->second);
  const bool applies =
      now.dir == place.dir && memory_.writers.at(found->second).processes.contains(process);
  return applies ? now.name + place.name.substr(stem.size()) : place.name;
}

}  // namespace roamfs
