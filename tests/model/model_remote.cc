#include "tests/model/model_remote.h"

#include <algorithm>
#include <utility>

namespace roamfs::model {

ModelRemote::ModelRemote(Server& server) : server_(server) {
  const std::lock_guard lock(server_.mutex_);
  server_.clients_.push_back(this);
}

ModelRemote::~ModelRemote() {
  const std::lock_guard lock(server_.mutex_);
  std::erase(server_.clients_, this);
  server_.promises_.erase(this);
}

void ModelRemote::set_reachable(bool reachable) {
  std::unique_lock lock(mutex_);
  if (std::exchange(known_down_, !reachable) == !reachable || !enabled_) return;
  RemoteObserver* const observer = observer_;
  const std::set<VolumeId> volumes = volumes_used_;
  lock.unlock();
  if (observer == nullptr) return;
  for (const VolumeId& volume : volumes) observer->reachability_changed(volume, reachable);
}

void ModelRemote::silence() {
  const std::lock_guard lock(mutex_);
  link_up_ = false;
}

void ModelRemote::cut_link() {
  silence();
  set_reachable(false);
}

void ModelRemote::mend_link() {
  {
    const std::lock_guard lock(mutex_);
    link_up_ = true;
  }
  set_reachable(true);
}

void ModelRemote::halt() {
  const std::lock_guard lock(mutex_);
  halted_ = true;
  observer_ = nullptr;
}

void ModelRemote::restart() {
  const std::scoped_lock lock(mutex_, server_.mutex_);
  server_.promises_.erase(this);
  observer_ = nullptr;
  enabled_ = halted_ = known_down_ = false;
  volumes_used_.clear();
  delayed_breaks_.clear();
}

void ModelRemote::set_token(const std::string& author, bool live) {
  const std::lock_guard lock(mutex_);
  if (live) {
    without_token_.erase(author);
  } else {
    without_token_.insert(author);
  }
}

Traffic ModelRemote::traffic() {
  const std::lock_guard lock(mutex_);
  return traffic_;
}

bool ModelRemote::has_token(const Author& who, const std::string& /*cell*/) {
  const std::lock_guard lock(mutex_);
  return !without_token_.contains(who.name);
}

bool ModelRemote::reachable(const VolumeId& volume) {
  const std::lock_guard lock(mutex_);
  volumes_used_.insert(volume);
  return enabled_ && !known_down_;
}

void ModelRemote::set_enabled(bool enabled) {
  const std::lock_guard lock(mutex_);
  enabled_ = enabled;
  if (enabled) known_down_ = false;
}

void ModelRemote::set_observer(RemoteObserver* observer) {
  const std::lock_guard lock(mutex_);
  observer_ = observer;
}

void ModelRemote::take_break(const Fid& fid) {
  std::unique_lock lock(mutex_);
  if (!enabled_ || !link_up_) return delayed_breaks_.push_back(fid);
  RemoteObserver* const observer = observer_;
  lock.unlock();
  if (observer == nullptr) return;
  if (fid.file == 0) return observer->volume_promises_broken(fid.volume);
  observer->promise_broken(fid);
}

Result<Fault> ModelRemote::depart(const Author& who, const Call& call) {
  std::unique_lock lock(mutex_);
  if (call.fid.volume.number != 0) volumes_used_.insert(call.fid.volume);
  if (!enabled_ || halted_ || known_down_) return Error{remote_error::kUnreachable};
  if (without_token_.contains(who.name)) return Error{remote_error::kNoToken};
  ++traffic_.calls;
  traffic_.changes += call.changes ? 1 : 0;
  const bool silent = !link_up_;
  const std::vector<Fid> delayed = std::exchange(delayed_breaks_, {});
  lock.unlock();
  for (const Fid& fid : delayed) take_break(fid);
  if (silent) {
    set_reachable(false);
    return Error{remote_error::kInDoubt};
  }
  const Fault fault = before_call ? before_call(call) : Fault::kNone;
  if (fault == Fault::kLoseRequest) return Error{remote_error::kInDoubt};
  if (fault == Fault::kBusy) return Error{remote_error::kVolumeBusy};
  return fault;
}

template <typename Work>
auto ModelRemote::perform(const Author& who, Call call, const Work& work) {
  call.author = who.name;
  using Reply = std::invoke_result_t<Work, Volume&, Visit&, Fault>;
  const auto fault = depart(who, call);
  if (!fault) return Reply(fault.error());
  Reply reply = Error{remote_error::kVolumeGone};
  server_.change([&](auto& breaks) {
    Volume* const volume = server_.find(call.fid.volume);
    if (volume == nullptr) return;
    Visit visit{server_.user(who.name), server_.clock_.now()};
    if (*fault == Fault::kRunTwice) static_cast<void>(work(*volume, visit, *fault));
    reply = volume->busy ? Reply(Error{remote_error::kVolumeBusy}) : work(*volume, visit, *fault);
    server_.settle(*this, volume->id, visit, breaks);
  });
  if (after_call) after_call(call);
  const bool is_answered = *fault == Fault::kNone || *fault == Fault::kRunTwice;
  return is_answered ? reply : Reply(Error{remote_error::kInDoubt});
}

std::vector<RootEntry> ModelRemote::roots() {
  const std::string cell = Server::kCell;
  const std::string target = cell + ':' + Server::kRootVolume + '.';
  return {{cell, Kind::kMountPoint, '#' + target}, {'.' + cell, Kind::kMountPoint, '%' + target}};
}

Result<RootEntry> ModelRemote::find_root(const std::string& name) {
  for (const RootEntry& root : roots()) {
    if (root.name == name) return root;
  }
  return Error{ENOENT};
}

Result<VolumeInfo> ModelRemote::resolve_mount(const VolumeInfo* from, const std::string& text) {
  if (text.size() < 3 || (text[0] != '#' && text[0] != '%')) return Error{EINVAL};
  std::string name = text.substr(1, text.size() - (text.ends_with('.') ? 2 : 1));
  if (const auto colon = name.find(':'); colon != std::string::npos) {
    if (name.substr(0, colon) != Server::kCell) return Error{remote_error::kVolumeGone};
    name.erase(0, colon + 1);
  }
  const auto fault = depart({}, {.rpc = "resolve_mount", .name = text});
  if (!fault) return fault.error();
  if (*fault != Fault::kNone) return Error{remote_error::kInDoubt};

  const std::lock_guard lock(server_.mutex_);
  const bool wants_replica = text[0] == '#' && (from == nullptr || from->read_only);
  const Volume* volume = wants_replica ? server_.find(name + ".readonly") : nullptr;
  if (volume == nullptr) volume = server_.find(name);
  if (volume == nullptr) return Error{remote_error::kVolumeGone};
  return VolumeInfo{{volume->id, Volume::kRoot}, volume->name, volume->read_only};
}

Result<Status> ModelRemote::status(const Author& who, const Fid& fid) {
  return perform(who, {"status", false, fid}, [&](Volume& volume, Visit& visit, Fault) {
    return volume.status(visit, fid.file);
  });
}

Result<std::vector<Result<Status>>> ModelRemote::statuses(const Author& who, const VolumeId& volume,
                                                          std::span<const std::uint64_t> files) {
  if (files.size() > kStatusBatch) return Error{EINVAL};
  return perform(who, {"statuses", false, {volume}}, [&](Volume& found, Visit& visit, Fault) {
    std::vector<Result<Status>> results;
    for (const std::uint64_t file : files) results.push_back(found.status(visit, file));
    return Result(results);
  });
}

Result<Listing> ModelRemote::list(const Author& who, const Fid& dir) {
  return perform(who, {"list", false, dir},
                 [&](Volume& volume, Visit& visit, Fault) { return volume.list(visit, dir.file); });
}

Result<LinkText> ModelRemote::read_link(const Author& who, const Fid& fid) {
  const auto work = [&](Volume& volume, Visit& visit, Fault) -> Result<LinkText> {
    const auto fetched = volume.fetch(visit, fid.file);
    if (!fetched) return fetched.error();
    if (fetched->kind == Kind::kFile || fetched->kind == Kind::kDirectory) return Error{EINVAL};
    return LinkText{*fetched, volume.vnodes.at(fid.file).bytes};
  };
  return perform(who, {"read_link", false, fid}, work);
}

Result<Status> ModelRemote::read(const Author& who, const Fid& fid, std::uint64_t offset,
                                 std::uint64_t length, File& into) {
  std::string bytes;
  auto reply = perform(who, {"read", false, fid}, [&](Volume& volume, Visit& visit, Fault) {
    auto fetched = volume.fetch(visit, fid.file);
    if (fetched && offset < volume.vnodes.at(fid.file).bytes.size()) {
      bytes = volume.vnodes.at(fid.file).bytes.substr(offset, length);
    }
    return fetched;
  });
  if (!reply) bytes.resize(bytes.size() / 2);
  if (auto written = into.write_at(offset, bytes); !written) return written.error();
  const std::lock_guard lock(mutex_);
  traffic_.bytes_fetched += bytes.size();
  return reply;
}

Result<Status> ModelRemote::store(const Author& who, const Fid& fid, File& from,
                                  const StoreRange& range, const AttrChange& attrs) {
  std::uint64_t sent = 0;
  auto reply = perform(who, {"store", true, fid}, [&](Volume& volume, Visit& visit, Fault fault) {
    std::string bytes(fault == Fault::kCutStore ? range.length / 2 : range.length, '\0');
    const auto count = from.read_at(range.offset, bytes);
    sent = count ? *count : 0;
    auto stored = volume.store(visit, fid.file, range, {bytes.data(), sent}, attrs);
    return stored && sent < bytes.size() ? Error{remote_error::kInDoubt} : stored;
  });
  const std::lock_guard lock(mutex_);
  traffic_.bytes_sent += sent;
  return reply;
}

Result<Status> ModelRemote::set_attributes(const Author& who, const Fid& fid,
                                           const AttrChange& attrs) {
  return perform(who, {"set_attributes", true, fid}, [&](Volume& volume, Visit& visit, Fault) {
    return volume.set_attributes(visit, fid.file, attrs);
  });
}

Result<Made> ModelRemote::make(const Author& who, const Call& call, Kind kind,
                               const std::string& text, const AttrChange& attrs) {
  return perform(who, call, [&](Volume& volume, Visit& visit, Fault) {
    return volume.make(visit, call.fid.file, call.name, kind, text, attrs);
  });
}

Result<Made> ModelRemote::create(const Author& who, const Fid& dir, const std::string& name,
                                 const AttrChange& attrs) {
  return make(who, {"create", true, dir, name}, Kind::kFile, {}, attrs);
}

Result<Made> ModelRemote::make_dir(const Author& who, const Fid& dir, const std::string& name,
                                   const AttrChange& attrs) {
  return make(who, {"make_dir", true, dir, name}, Kind::kDirectory, {}, attrs);
}

Result<Made> ModelRemote::symlink(const Author& who, const Fid& dir, const std::string& name,
                                  const std::string& text, const AttrChange& attrs) {
  const Kind kind = (attrs.mode.value_or(0777) & 0111) == 0 ? Kind::kMountPoint : Kind::kSymlink;
  return make(who, {"symlink", true, dir, name}, kind, text, attrs);
}

Result<Made> ModelRemote::link(const Author& who, const Fid& dir, const std::string& name,
                               const Fid& file) {
  if (dir.volume != file.volume) return Error{EXDEV};
  return perform(who, {"link", true, dir, name}, [&](Volume& volume, Visit& visit, Fault) {
    return volume.link(visit, dir.file, name, file.file);
  });
}

Result<Status> ModelRemote::remove(const Author& who, const Fid& dir, const std::string& name) {
  return perform(who, {"remove", true, dir, name}, [&](Volume& volume, Visit& visit, Fault) {
    return volume.remove(visit, dir.file, name, false);
  });
}

Result<Status> ModelRemote::remove_dir(const Author& who, const Fid& dir, const std::string& name) {
  return perform(who, {"remove_dir", true, dir, name}, [&](Volume& volume, Visit& visit, Fault) {
    return volume.remove(visit, dir.file, name, true);
  });
}

Result<Renamed> ModelRemote::rename(const Author& who, const Fid& from_dir,
                                    const std::string& from_name, const Fid& to_dir,
                                    const std::string& to_name) {
  if (from_dir.volume != to_dir.volume) return Error{EXDEV};
  const Call call{"rename", true, from_dir, from_name, to_dir.file, to_name};
  return perform(who, call, [&](Volume& volume, Visit& visit, Fault) {
    return volume.rename(visit, from_dir.file, from_name, to_dir.file, to_name);
  });
}

Result<> ModelRemote::lock(const Author& who, const Fid& fid, LockRequest request) {
  return perform(who, {"lock", true, fid}, [&](Volume& volume, Visit& visit, Fault) {
    return volume.lock(visit, fid.file, request);
  });
}

Result<Acl> ModelRemote::acl(const Author& who, const Fid& dir) {
  return perform(who, {"acl", false, dir},
                 [&](Volume& volume, Visit& visit, Fault) { return volume.acl(visit, dir.file); });
}

Result<> ModelRemote::set_acl(const Author& who, const Fid& dir, const Acl& acl) {
  return perform(who, {"set_acl", true, dir}, [&](Volume& volume, Visit& visit, Fault) {
    return volume.set_acl(visit, dir.file, acl);
  });
}

Result<VolumeUsage> ModelRemote::usage(const Author& who, const VolumeId& volume) {
  return perform(who, {"usage", false, {volume}}, [](Volume& found, Visit&, Fault) {
    constexpr std::uint64_t kPartition = std::uint64_t{100} << 30;
    return Result(VolumeUsage{found.name, found.quota_bytes, found.used_bytes(), kPartition,
                              kPartition - found.used_bytes()});
  });
}

Result<std::string> ModelRemote::user_name(const std::string& /*cell*/, std::uint32_t id) {
  if (auto fault = depart({}, {"user_name"}); !fault) return fault.error();
  const std::lock_guard lock(server_.mutex_);
  if (id == 0 || id > server_.users_.size()) return Error{ENOENT};
  return server_.users_[id - 1];
}

}  // namespace roamfs::model
