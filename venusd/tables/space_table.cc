#include "venusd/tables/space_table.h"

namespace roamfs {

void SpaceTable::load(std::optional<std::uint64_t> used) {
  used_ = used ? *used : db_.number("SELECT sum(bytes) FROM containers");
}

void SpaceTable::add(ContainerId id, std::uint64_t bytes) {
  db_.write("INSERT INTO containers VALUES (?, ?, 1)", {id, bytes});
  added_.push_back(id);
  used_ += bytes;
}

std::uint64_t SpaceTable::holders(ContainerId id) {
  return db_.number("SELECT holders FROM containers WHERE id = ?", {id});
}

std::uint64_t SpaceTable::bytes(ContainerId id) {
  return db_.number("SELECT bytes FROM containers WHERE id = ?", {id});
}

void SpaceTable::resize(ContainerId id, std::uint64_t bytes) {
  const std::uint64_t before = this->bytes(id);
  if (bytes == before) return;
  db_.write("UPDATE containers SET bytes = ? WHERE id = ?", {bytes, id});
  used_ += bytes - before;
}

void SpaceTable::hold(ContainerId id) {
  if (id == ContainerId::kNone || std::erase(added_, id) != 0) return;
  db_.write("UPDATE containers SET holders = holders + 1 WHERE id = ?", {id});
}

void SpaceTable::release(ContainerId id) {
  if (id == ContainerId::kNone) return;
  if (holders(id) > 1) {
    db_.write("UPDATE containers SET holders = holders - 1 WHERE id = ?", {id});
    return;
  }
  const std::uint64_t size = bytes(id);
  used_ -= size;
  if (expendable_.contains(id)) freed_ += size;
  db_.write("DELETE FROM containers WHERE id = ?", {id});
  released_.push_back(id);
}

void SpaceTable::vouch_for(ContainerId id) {
  if (id == ContainerId::kNone) return;
  db_.depend_on(raw(id));
  containers_.needs_sync(id);
}

void SpaceTable::end_step(bool stands) {
  if (!stands) released_.clear();
  for (const ContainerId id : released_) {
    if (expendable_.contains(id)) {
      containers_.remove(id);
    } else {
      containers_.retire(id);
    }
  }
  added_.clear();
  released_.clear();
  expendable_.clear();
  freed_ = 0;
}

}  // namespace roamfs
