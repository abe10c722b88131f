#include "venusd/traffic/lane.h"

#include <optional>

namespace roamfs {
namespace {

constexpr std::uint64_t kStatusBytes = 128;  // About what one takes on the wire.

// Makes the back end wait for each piece of a transfer.
class PacedFile final : public File {
 public:
  PacedFile(File& file, Gate::Transfer& transfer) : file_(file), transfer_(transfer) {}

  Result<std::size_t> read_at(std::uint64_t offset, std::span<char> into) override {
    transfer_.pace(into.size());
    return file_.read_at(offset, into);
  }
  Result<> write_at(std::uint64_t offset, std::string_view bytes) override {
    transfer_.pace(bytes.size());
    return file_.write_at(offset, bytes);
  }
  Result<> resize(std::uint64_t size) override { return file_.resize(size); }
  Result<FileState> state() override { return file_.state(); }
  Result<> set_mtime(std::chrono::sys_time<std::chrono::nanoseconds> mtime) override {
    return file_.set_mtime(mtime);
  }
  int descriptor() const override { return -1; }

 private:
  File& file_;
  Gate::Transfer& transfer_;
};

}  // namespace

// Small background calls are never held: that would widen replay's gap between check and act.
template <typename Method, typename... Args>
auto Lane::forward(Method method, Args&&... args) {
  std::optional<Gate::Waiter> waiter;
  if (role_ == Role::kForeground) waiter.emplace(gate_);
  return (servers_.*method)(std::forward<Args>(args)...);
}

Result<std::vector<Result<Status>>> Lane::statuses(const Author& who, const VolumeId& volume,
                                                   std::span<const std::uint64_t> files) {
  if (role_ == Role::kForeground) return forward(&Remote::statuses, who, volume, files);
  const Fid subject{volume};
  Gate::Transfer transfer(gate_, subject, files.size() * kStatusBytes);
  transfer.pace(files.size() * kStatusBytes);
  return servers_.statuses(who, volume, files);
}

Result<Status> Lane::read(const Author& who, const Fid& fid, std::uint64_t offset,
                          std::uint64_t length, File& into) {
  if (role_ == Role::kForeground) return forward(&Remote::read, who, fid, offset, length, into);
  Gate::Transfer transfer(gate_, fid, length);
  PacedFile paced(into, transfer);
  return servers_.read(who, fid, offset, length, paced);
}

Result<Status> Lane::store(const Author& who, const Fid& fid, File& from, const StoreRange& range,
                           const AttrChange& attrs) {
  if (role_ == Role::kForeground) return forward(&Remote::store, who, fid, from, range, attrs);
  Gate::Transfer transfer(gate_, fid, range.length);
  PacedFile paced(from, transfer);
  return servers_.store(who, fid, paced, range, attrs);
}

void Lane::set_enabled(bool enabled) {
  servers_.set_enabled(enabled);
  gate_.set_lifted(!enabled);
}

Result<RootEntry> Lane::find_root(const std::string& name) {
  return forward(&Remote::find_root, name);
}

Result<VolumeInfo> Lane::resolve_mount(const VolumeInfo* from, const std::string& text) {
  return forward(&Remote::resolve_mount, from, text);
}

Result<Status> Lane::status(const Author& who, const Fid& fid) {
  return forward(&Remote::status, who, fid);
}

Result<Listing> Lane::list(const Author& who, const Fid& dir) {
  return forward(&Remote::list, who, dir);
}

Result<LinkText> Lane::read_link(const Author& who, const Fid& fid) {
  return forward(&Remote::read_link, who, fid);
}

Result<Status> Lane::set_attributes(const Author& who, const Fid& fid, const AttrChange& attrs) {
  return forward(&Remote::set_attributes, who, fid, attrs);
}

Result<Made> Lane::create(const Author& who, const Fid& dir, const std::string& name,
                          const AttrChange& attrs) {
  return forward(&Remote::create, who, dir, name, attrs);
}

Result<Made> Lane::make_dir(const Author& who, const Fid& dir, const std::string& name,
                            const AttrChange& attrs) {
  return forward(&Remote::make_dir, who, dir, name, attrs);
}

Result<Made> Lane::symlink(const Author& who, const Fid& dir, const std::string& name,
                           const std::string& text, const AttrChange& attrs) {
  return forward(&Remote::symlink, who, dir, name, text, attrs);
}

Result<Made> Lane::link(const Author& who, const Fid& dir, const std::string& name,
                        const Fid& file) {
  return forward(&Remote::link, who, dir, name, file);
}

Result<Status> Lane::remove(const Author& who, const Fid& dir, const std::string& name) {
  return forward(&Remote::remove, who, dir, name);
}

Result<Status> Lane::remove_dir(const Author& who, const Fid& dir, const std::string& name) {
  return forward(&Remote::remove_dir, who, dir, name);
}

Result<Renamed> Lane::rename(const Author& who, const Fid& from_dir, const std::string& from_name,
                             const Fid& to_dir, const std::string& to_name) {
  return forward(&Remote::rename, who, from_dir, from_name, to_dir, to_name);
}

Result<> Lane::lock(const Author& who, const Fid& fid, LockRequest request) {
  return forward(&Remote::lock, who, fid, request);
}

Result<Acl> Lane::acl(const Author& who, const Fid& dir) { return forward(&Remote::acl, who, dir); }

Result<> Lane::set_acl(const Author& who, const Fid& dir, const Acl& acl) {
  return forward(&Remote::set_acl, who, dir, acl);
}

Result<VolumeUsage> Lane::usage(const Author& who, const VolumeId& volume) {
  return forward(&Remote::usage, who, volume);
}

Result<std::string> Lane::user_name(const std::string& cell, std::uint32_t id) {
  return forward(&Remote::user_name, cell, id);
}

}  // namespace roamfs
