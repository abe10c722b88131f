#include "tests/contract/bench.h"

#include <unistd.h>

#include "tests/model/string_file.h"

namespace roamfs::contract {

Author alice() { return {Uid{1001}, "alice"}; }
Author bob() { return {Uid{1002}, "bob"}; }
Author admin() { return {Uid{1000}, "admin"}; }

Bench::Bench(const std::string& request) {
  remote.set_observer(this);
  volume = must(
      remote.resolve_mount(nullptr, '%' + site->cell() + ':' + site->administer(request) + '.'));
  dir = must(remote.make_dir(alice(), volume.root, "test" + std::to_string(getpid()), {})).fid;
  must(remote.set_acl(alice(), dir, {{{"alice", right::kAll}}}));
  const std::lock_guard lock(mutex_);
  broken_.clear();
}

Bench::~Bench() { remote.set_observer(nullptr); }

Fid Bench::file_in(const Fid& parent, const std::string& name, const std::string& bytes) {
  Fid fid = must(remote.create(alice(), parent, name, {.mode = 0644})).fid;
  if (!bytes.empty()) must(store(alice(), fid, bytes));
  return fid;
}

std::string Bench::content(const Fid& fid) {
  model::StringFile into;
  must(remote.read(alice(), fid, 0, 1 << 30, into));
  return into.bytes();
}

std::string Bench::names(const Fid& parent) {
  std::set<std::string> sorted;
  for (const RemoteEntry& entry : must(remote.list(alice(), parent)).entries)
    sorted.insert(entry.name);
  std::string text;
  for (const std::string& name : sorted) text += (text.empty() ? "" : " ") + name;
  return text;
}

Result<Status> Bench::store(const Author& who, const Fid& fid, const std::string& bytes,
                            const AttrChange& attrs) {
  model::StringFile from(bytes);
  return remote.store(who, fid, from, StoreRange::whole(bytes.size()), attrs);
}

void Bench::give_bob(Rights rights, const Fid& parent) {
  must(remote.set_acl(alice(), parent, {{{"alice", right::kAll}, {"bob", rights}}}));
}

bool Bench::broke(const Fid& fid) {
  const std::lock_guard lock(mutex_);
  return broken_.erase(fid) > 0;
}

void Bench::await_volume_break() {
  std::unique_lock lock(mutex_);
  const auto is_broken = [&] { return broken_.erase({dir.volume, 0}) > 0; };
  ck_assert(volume_broken_.wait_for(lock, std::chrono::minutes(1), is_broken));
}

void Bench::promise_broken(const Fid& fid) {
  const std::lock_guard lock(mutex_);
  broken_.insert(fid);
}

void Bench::volume_promises_broken(const VolumeId& whole) {
  promise_broken({whole, 0});
  volume_broken_.notify_all();
}

}  // namespace roamfs::contract
