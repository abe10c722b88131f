// How a draft begins. drafts.cc has the rest of its life.
#include "venusd/cache/cache.h"
#include "venusd/cache/drafts.h"
#include "venusd/cache/snapshots.h"
#include "venusd/cache/volatile.h"
#include "venusd/tables/tables.h"

namespace roamfs {
namespace {

// The largest file that an open copies. A copy of unsent bytes only saves a sync; a copy of clean
// ones is the base too, which matters most when the edit is deferred.
std::uint64_t copy_limit(const Content& content, const DraftRequest& request) {
  if (content.edited()) return request.truncate ? UINT64_MAX : 1 << 20;
  return request.era == 0 ? 64 << 20 : 4 << 20;
}

}  // namespace

struct Drafts::Plan {
  enum class Way {
    kJoin,     // There is a draft already.
    kEmpty,    // The draft is a new, empty container.
    kCopyIn,   // The draft is a copy.
    kCopyOut,  // The draft is the content's container, and the content moves to a copy.
    kInPlace,
  };

  Way way = Way::kJoin;
  Content content;
  std::shared_ptr<File> file;  // The content's.

  bool copies() const { return way == Way::kCopyIn || way == Way::kCopyOut; }
  bool reuses_container() const { return way == Way::kCopyOut || way == Way::kInPlace; }
};

Result<Drafts::Plan> Drafts::plan(Transaction& txn, ObjectId id, const DraftRequest& request) {
  using Way = Plan::Way;
  const Object* file = txn.find(id);
  if (file == nullptr) return Error{ESTALE};
  if (file->draft) return Plan{Way::kJoin};
  const Content content = file->content;
  const bool shared = content.whole() && request.in_use == content.container;
  if (request.truncate && !shared) return Plan{Way::kEmpty, content};
  if (!content.whole()) return Error{EAGAIN};
  auto opened = cache_.snapshots().open_content(txn, *file);
  if (!opened) return opened.error();

  const bool frozen = txn.memory().frozen_file(content.container) != nullptr;
  // A conflict may keep it as a base, by its id. Then not even readers can share it with a writer.
  if (txn.tables().space.holders(content.container) > 1) {
    return Plan{request.truncate ? Way::kEmpty : Way::kCopyIn, content, *opened};
  }
  const bool needs_no_fallback =
      content.edited() && !request.truncate && !txn.containers().may_be_durable(content.container);
  const bool copy =
      frozen || (!needs_no_fallback && content.size <= copy_limit(content, request) &&
                 cache_.make_room(txn, content.size, kPinned - 1, file) >= content.size);
  if (!copy) return Plan{Way::kInPlace, content, *opened};
  return Plan{shared ? Way::kCopyOut : Way::kCopyIn, content, *opened};
}

Result<> Drafts::open(ObjectId id, const DraftRequest& request) {
  const auto chosen = cache_.with([&](Transaction& txn) { return plan(txn, id, request); });
  if (!chosen) return chosen.error();
  if (chosen->file && !request.truncate) {
    if (auto intact = cache_.snapshots().verify(id, chosen->content, *chosen->file); !intact) {
      return intact;
    }
  }
  Containers& containers = cache_.containers();
  Result<Container> extra = Container{};
  if (chosen->copies()) extra = containers.copy_of(*chosen->file);
  if (chosen->way == Plan::Way::kEmpty) extra = containers.create();
  if (!extra) return extra.error();

  Result<> done =
      cache_.with([&](Transaction& txn) { return begin(txn, id, request, *chosen, *extra); });
  if (!done) {
    if (extra->file) containers.remove(extra->id);
    return done;
  }
  if (chosen->reuses_container() && containers.may_be_durable(chosen->content.container)) {
    done = cache_.sync();
  }
  if (done && request.truncate && chosen->way != Plan::Way::kEmpty) done = resize(id, 0);
  if (!done) (void)release(id);
  return done;
}

Result<> Drafts::begin(Transaction& txn, ObjectId id, const DraftRequest& request, const Plan& plan,
                       const Container& extra) {
  const Object* known = txn.find(id);
  if (known == nullptr) return Error{ESTALE};
  if (plan.way == Plan::Way::kJoin) {
    if (!known->draft) return Error{EAGAIN};  // `log_ended` has closed it since the plan.
    Writers& writers = txn.memory().writers[id];
    ++writers.count;
    if (writers.era != request.era) writers.era = 0;
    return {};
  }
  const auto frozen = txn.memory().frozen_file(plan.content.container);
  const bool outdated = known->content.container != plan.content.container ||
                        (plan.way == Plan::Way::kInPlace && frozen);
  if (outdated && plan.way != Plan::Way::kEmpty) return Error{EAGAIN};

  const Container draft =
      plan.reuses_container() ? Container{plan.content.container, plan.file} : extra;
  const Timestamp mtime =
      plan.way == Plan::Way::kEmpty ? clock_.now() : txn.attributes(*known).mtime;
  if (auto set = draft.file->set_mtime(mtime); !set) return set;

  const std::uint64_t size = plan.way == Plan::Way::kEmpty ? 0 : plan.content.size;
  if (extra.file) txn.tables().space.add(extra.id, size);
  Object& file = txn.edit(id);
  if (plan.way == Plan::Way::kCopyOut) {
    file.content.container = extra.id;
    if (frozen) frozen->move_to(extra.file);
    txn.memory().frozen.erase(draft.id);
  }
  if (plan.way == Plan::Way::kInPlace) file.content.digest.reset();
  file.draft = {draft.id, request.author, {size, mtime}};
  if (plan.way == Plan::Way::kEmpty) {
    file.draft->state = Draft::State::kChanged;
    file.draft->truncated_to = 0;
  }
  txn.memory().writers[id] = {draft.file, 1, clock_.uptime(), request.era};
  txn.revoke(id);
  return {};
}

void Drafts::open_new(Transaction& txn, Object& file, const Container& empty,
                      const DraftRequest& request) {
  give_content(txn, file, empty.id, 0, request.author);
  const auto state = empty.file->state();
  file.draft = {empty.id, request.author, state ? *state : FileState{}};
  txn.memory().writers[file.id] = {empty.file, 1, clock_.uptime(), request.era};
}

// Before bytes that the log names are cut off, they move to a copy.
Result<> Drafts::part_from_content(ObjectId id) {
  std::shared_ptr<File> file;
  ContainerId container = ContainerId::kNone;
  auto looked = cache_.update([&](Transaction& txn) {
    const Object* object = txn.find(id);
    if (object == nullptr || !object->draft) return;
    const Content& content = object->content;
    if (object->draft->container != content.container || content.size == 0) return;
    if (content.size > copy_limit(content, {.truncate = true})) return;
    if (cache_.make_room(txn, content.size) < content.size) return;
    file = txn.memory().writers[id].file;
    container = content.container;
  });
  if (!looked || !file) return looked;
  const auto copy = cache_.containers().copy_of(*file);
  if (!copy) return copy.code() == ENOSPC ? Result<>() : copy.error();
  const auto state = copy->file->state();
  if (!state) return state.error();
  auto moved = cache_.update([&](Transaction& txn) {
    txn.tables().space.add(copy->id, state->size);
    Object& object = txn.edit(id);
    // The copy has whatever was written since the last flush.
    if (!object.content.edited() && modified(txn, object)) object.content.suspect = true;
    object.content.container = copy->id;
    object.content.size = state->size;
    if (object.draft) object.draft->settled = false;
    txn.memory().writers[id].since = clock_.uptime();
  });
  if (!moved || !cache_.containers().may_be_durable(container)) return moved;
  return cache_.sync();
}

Result<> Drafts::resize(ObjectId id, std::uint64_t size) {
  if (size == 0) {
    if (auto parted = part_from_content(id); !parted) return parted;
  }
  return cache_.with([&](Transaction& txn) -> Result<> {
    if (auto room = reserve(txn, id, size); !room) return room.error();
    Draft& draft = *txn.edit(id).draft;
    if (draft.state == Draft::State::kRefilling) return Error{EIO};
    draft.state = Draft::State::kChanged;
    draft.truncated_to = std::min(draft.truncated_to, size);
    txn.revoke(id);
    return txn.memory().writers[id].file->resize(size);
  });
}

}  // namespace roamfs
