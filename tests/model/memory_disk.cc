#include "tests/model/memory_disk.h"

#include <algorithm>

#include "tests/model/files.h"
#include "tests/model/sqlite_vfs.h"
#include "tests/model/string_file.h"

namespace roamfs::model {

class MemoryDisk::Inode final : public File {
 public:
  using Time = std::chrono::sys_time<std::chrono::nanoseconds>;

  explicit Inode(MemoryDisk& disk) : disk_(disk) {
    stamp();
    durable_mtime_ = mtime_;
  }
  ~Inode() override {
    const std::lock_guard lock(disk_.mutex_);
    release_space();
  }

  Result<std::size_t> read_at(std::uint64_t offset, std::span<char> into) override {
    const std::lock_guard lock(disk_.mutex_);
    return read_bytes(bytes_, offset, into);
  }

  Result<> write_at(std::uint64_t offset, std::string_view bytes) override {
    if (bytes.empty()) return {};
    const std::lock_guard lock(disk_.mutex_);
    if (auto room = make_room(std::max(bytes_.size(), offset + bytes.size())); !room) return room;
    write_bytes(bytes_, offset, bytes);
    unsynced_.push_back({offset, std::string(bytes)});
    return {};
  }

  Result<> resize(std::uint64_t size) override {
    const std::lock_guard lock(disk_.mutex_);
    if (auto room = make_room(size); !room) return room;
    bytes_.resize(size);
    unsynced_.push_back({size, {}});
    return {};
  }

  Result<FileState> state() override {
    const std::lock_guard lock(disk_.mutex_);
    return FileState{bytes_.size(), mtime_};
  }

  Result<> set_mtime(Time mtime) override {
    const std::lock_guard lock(disk_.mutex_);
    if (auto alive = disk_.begin_change(); !alive) return alive;
    mtime_ = mtime;
    return {};
  }

  int descriptor() const override { return -1; }

  // The rest needs the disk's lock.

  bool is_dirty() const { return !unsynced_.empty(); }
  void drop_unsynced_writes() { unsynced_.clear(); }

  void make_durable() {
    for (const Edit& edit : unsynced_) {
      if (edit.bytes.empty()) durable_.resize(edit.offset);
      write_bytes(durable_, edit.offset, edit.bytes);
    }
    unsynced_.clear();
    durable_mtime_ = mtime_;
  }

  // The file after a power cut. Each sector of a write, and the size it leads to, has its own luck.
  std::shared_ptr<Inode> remains(const std::function<bool()>& survives) const {
    constexpr std::uint64_t kSector = 512;
    std::string left = durable_;
    for (const Edit& edit : unsynced_) {
      const std::uint64_t end = edit.offset + edit.bytes.size();
      if ((edit.bytes.empty() || end > left.size()) && survives()) left.resize(end);
      for (std::uint64_t at = edit.offset; at < end; at += kSector - at % kSector) {
        if (!survives()) continue;
        const std::string_view written = edit.bytes;
        write_bytes(left, at, written.substr(at - edit.offset, kSector - at % kSector));
      }
    }
    auto after = std::make_shared<Inode>(disk_);
    disk_.used_ += after->charged_ = left.size();
    after->bytes_ = after->durable_ = left;
    after->mtime_ = after->durable_mtime_ = survives() ? mtime_ : durable_mtime_;
    return after;
  }

  void release_space() { disk_.used_ -= std::exchange(charged_, 0); }

 private:
  // A write or, with no bytes, a change of size to `offset`.
  struct Edit {
    std::uint64_t offset;
    std::string bytes;
  };

  void stamp() { mtime_ = disk_.clock_.now() + std::chrono::nanoseconds(++disk_.stamps_); }

  Result<> make_room(std::uint64_t size) {
    if (auto alive = disk_.begin_change(); !alive) return alive;
    if (size > charged_ && disk_.used_ + (size - charged_) > disk_.capacity_) return Error{ENOSPC};
    release_space();
    disk_.used_ += charged_ = size;
    stamp();
    return {};
  }

  MemoryDisk& disk_;
  std::string bytes_;
  std::string durable_;
  std::vector<Edit> unsynced_;
  std::uint64_t charged_ = 0;
  Time mtime_;
  Time durable_mtime_;
};

MemoryDisk::MemoryDisk(Clock& clock) : clock_(clock), vfs_(std::make_unique<SqliteVfs>(*this)) {}

MemoryDisk::~MemoryDisk() = default;

void MemoryDisk::halt() {
  const std::lock_guard lock(mutex_);
  halted_ = true;
}

bool MemoryDisk::halted() const {
  const std::lock_guard lock(mutex_);
  return halted_;
}

void MemoryDisk::resume() {
  const std::lock_guard lock(mutex_);
  halted_ = false;
}

void MemoryDisk::cut_power(Random& random) {
  // Losing a little is harder to notice than losing much, so the odds vary from cut to cut.
  constexpr std::uint64_t kPercentKept[] = {0, 50, 90, 99, 100};
  const std::uint64_t kept = random.pick(kPercentKept);
  const std::lock_guard lock(mutex_);
  reboot([&] { return random.below(100) < kept; });
}

void MemoryDisk::cut_power() {
  const std::lock_guard lock(mutex_);
  reboot([] { return false; });
}

void MemoryDisk::reboot(const std::function<bool()>& survives) {
  for (const NameChange& change : unsynced_names_) {
    if (survives()) apply(change, durable_names_);
  }
  unsynced_names_.clear();
  for (auto& [name, inode] : durable_names_) inode = inode->remains(survives);
  names_ = durable_names_;
  halted_ = false;
  ++boots_;
}

void MemoryDisk::set_capacity(std::uint64_t bytes) {
  const std::lock_guard lock(mutex_);
  capacity_ = bytes;
}

void MemoryDisk::fail_sync(std::uint64_t skip, int code, std::function<void()> on_failure) {
  const std::lock_guard lock(mutex_);
  sync_failure_ = {skip, code, std::move(on_failure)};
}

void MemoryDisk::mend() {
  const std::lock_guard lock(mutex_);
  capacity_ = kAmple;
  sync_failure_.reset();
}

std::uint64_t MemoryDisk::used_bytes() const {
  const std::lock_guard lock(mutex_);
  return used_;
}

std::uint64_t MemoryDisk::syncs() const {
  const std::lock_guard lock(mutex_);
  return syncs_;
}

void MemoryDisk::set_before_change(std::function<void()> hook) {
  const std::lock_guard lock(mutex_);
  before_change_ = std::move(hook);
}

Result<> MemoryDisk::begin_change() {
  if (!halted_ && before_change_) before_change_();
  if (halted_) return Error{EIO, "the disk is halted"};
  return {};
}

void MemoryDisk::apply(const NameChange& change, Names& names) {
  if (change.removed) names.erase(*change.removed);
  if (change.added) names[*change.added] = change.inode;
}

Result<> MemoryDisk::change_names(NameChange change) {
  if (auto alive = begin_change(); !alive) return alive;
  const auto dropped = names_.find(change.added ? *change.added : *change.removed);
  if (dropped != names_.end() && dropped->second != change.inode) dropped->second->release_space();
  apply(change, names_);
  unsynced_names_.push_back(std::move(change));
  return {};
}

// A rename is atomic, so settling one of its names settles what it did to the other.
void MemoryDisk::settle_name(const std::string& name) {
  for (NameChange& change : unsynced_names_) {
    if (change.removed == name && change.added) durable_names_[*change.added] = change.inode;
    if (change.removed == name) change.removed.reset();
    if (change.added == name) change.added.reset();
  }
  std::erase_if(unsynced_names_, [](const auto& each) { return !each.removed && !each.added; });
  if (const auto found = names_.find(name); found != names_.end()) {
    durable_names_[name] = found->second;
  } else {
    durable_names_.erase(name);
  }
}

Result<> MemoryDisk::sync_folder_of(const std::string& name) {
  const std::lock_guard lock(mutex_);
  if (auto alive = begin_change(); !alive) return alive;
  for (const NameChange& change : std::vector(unsynced_names_)) {
    for (const auto& each : {change.removed, change.added}) {
      if (each && split_path(*each).first == split_path(name).first) settle_name(*each);
    }
  }
  return {};
}

Result<std::shared_ptr<File>> MemoryDisk::open(const std::string& name) {
  const std::lock_guard lock(mutex_);
  const auto found = names_.find(name);
  if (found == names_.end()) return Error{ENOENT};
  return std::shared_ptr<File>(found->second);
}

Result<std::shared_ptr<File>> MemoryDisk::create(const std::string& name) {
  const std::lock_guard lock(mutex_);
  auto inode = std::make_shared<Inode>(*this);
  if (auto named = change_names({.added = name, .inode = inode}); !named) return named.error();
  return std::shared_ptr<File>(inode);
}

Result<std::shared_ptr<File>> MemoryDisk::scratch() {
  const std::lock_guard lock(mutex_);
  return std::shared_ptr<File>(std::make_shared<Inode>(*this));
}

Result<> MemoryDisk::copy(File& from, File& to) {
  const auto bytes = read_whole(from);
  if (!bytes) return bytes.error();
  return to.write_at(0, *bytes);
}

Result<> MemoryDisk::rename(const std::string& from, const std::string& to) {
  const std::lock_guard lock(mutex_);
  const auto found = names_.find(from);
  if (found == names_.end()) return Error{ENOENT};
  return change_names({from, to, found->second});
}

Result<> MemoryDisk::remove(const std::string& name) {
  const std::lock_guard lock(mutex_);
  if (!names_.contains(name)) return Error{ENOENT};
  return change_names({.removed = name});
}

Result<std::vector<std::string>> MemoryDisk::list(const std::string& folder) {
  const std::lock_guard lock(mutex_);
  const std::string prefix = folder.empty() || folder.ends_with('/') ? folder : folder + '/';
  std::vector<std::string> found;
  for (const auto& [name, inode] : names_) {
    if (name.starts_with(prefix)) found.push_back(name);
  }
  return found;
}

Result<> MemoryDisk::sync(const std::vector<std::string>& names) {
  const std::lock_guard lock(mutex_);
  ++syncs_;
  for (const std::string& name : names) {
    if (auto alive = begin_change(); !alive) return alive;
    const auto found = names_.find(name);
    if (found == names_.end()) continue;
    if (sync_failure_ && found->second->is_dirty() && sync_failure_->skip-- == 0) {
      const SyncFailure failure = *std::exchange(sync_failure_, std::nullopt);
      found->second->drop_unsynced_writes();
      if (failure.on_failure) failure.on_failure();
      return Error{failure.code, "the sync failed"};
    }
    found->second->make_durable();
    settle_name(name);
  }
  return {};
}

Result<std::uint64_t> MemoryDisk::free_bytes() {
  const std::lock_guard lock(mutex_);
  return capacity_ - std::min(capacity_, used_);
}

std::string MemoryDisk::boot_id() {
  const std::lock_guard lock(mutex_);
  return "boot-" + std::to_string(boots_);
}

DatabaseLocation MemoryDisk::database(const std::string& name) { return {name, vfs_->name()}; }

}  // namespace roamfs::model
