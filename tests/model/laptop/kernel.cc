#include "tests/model/laptop/kernel.h"

#include <algorithm>
#include <utility>

namespace roamfs::model {

struct OpenFile::Shared {
  ObjectId id;
  ContainerId container;
  Window window;  // Its file is null after a reboot.
  std::uint32_t writers = 0;
  bool nameless = false;
  // What any open has changed since the last flush, and who did so last.
  ByteRanges written;
  bool truncated = false;
  Caller last_writer;
  std::uint64_t generation = 1;  // Steps when a flush has left no change.
};

OpenFile::OpenFile(Kernel& kernel, const Caller& caller, std::shared_ptr<Shared> shared,
                   bool writer, bool truncated)
    : kernel_(kernel), caller_(caller), shared_(std::move(shared)), writer_(writer) {
  if (truncated) note_change().truncated = true;
}

OpenFile::~OpenFile() {
  if (shared_) static_cast<void>(close());
}

ObjectId OpenFile::id() const { return shared_->id; }

OpenFile::Shared& OpenFile::note_change() {
  changed_in_ = shared_->generation;
  shared_->last_writer = caller_;
  return *shared_;
}

Result<> OpenFile::cover(std::uint64_t offset, std::uint64_t length, bool write) {
  const Window& window = shared_->window;
  if (!window.file) return Error{EIO};
  if (offset >= window.begin && offset < (write ? window.write_end : window.read_end)) return {};
  if (kernel_.vnodes_ == nullptr) return Error{EIO};
  auto wider = kernel_.vnodes_->widen(caller_, id(), shared_->container, offset, length, write);
  if (wider) shared_->window = *wider;
  return wider.outcome();
}

Result<std::string> OpenFile::read() {
  const std::lock_guard lock(kernel_.opens_mutex_);
  if (!shared_->window.file) return Error{EIO};
  const auto state = shared_->window.file->state();
  if (!state) return state.error();
  std::string bytes(state->size, '\0');
  for (std::uint64_t done = 0; done < bytes.size();) {
    if (auto covered = cover(done, bytes.size() - done, false); !covered) return covered.error();
    const std::uint64_t end = std::min<std::uint64_t>(bytes.size(), shared_->window.read_end);
    const auto count = shared_->window.file->read_at(done, {&bytes[done], end - done});
    if (!count) return count.error();
    if (*count == 0) bytes.resize(done);
    done += *count;
  }
  return bytes;
}

Result<> OpenFile::write(std::uint64_t offset, std::string_view bytes) {
  if (!writer_) return Error{EBADF};
  const std::lock_guard lock(kernel_.opens_mutex_);
  while (!bytes.empty()) {
    if (auto covered = cover(offset, bytes.size(), true); !covered) return covered;
    const std::string_view part = bytes.substr(0, shared_->window.write_end - offset);
    note_change().written.add({offset, offset + part.size()});
    if (auto wrote = shared_->window.file->write_at(offset, part); !wrote) return wrote;
    offset += part.size();
    bytes.remove_prefix(part.size());
  }
  return {};
}

Result<> OpenFile::append(std::string_view bytes) {
  const std::lock_guard lock(kernel_.opens_mutex_);
  if (!shared_->window.file) return Error{EIO};
  const auto state = shared_->window.file->state();
  if (!state) return state.error();
  return write(state->size, bytes);
}

Result<> OpenFile::truncate(std::uint64_t size) {
  if (!writer_) return Error{EINVAL};
  const std::lock_guard lock(kernel_.opens_mutex_);
  if (!shared_->window.file || kernel_.vnodes_ == nullptr) return Error{EIO};
  note_change().truncated = true;
  const SetAttrRequest change{.size = size, .through_writer = true, .in_use = shared_->container};
  return kernel_.vnodes_->setattr(caller_, id(), change).outcome();
}

Result<> OpenFile::flush(Flush cause) {
  std::unique_lock lock(kernel_.opens_mutex_);
  if (!shared_->window.file || kernel_.vnodes_ == nullptr) return Error{EIO};
  const bool has_changes = changed_in_ == shared_->generation;
  if (cause == Flush::kClose && !has_changes) return {};
  const ByteRanges written = std::exchange(shared_->written, {});
  const bool truncated = std::exchange(shared_->truncated, false);
  FlushRequest request{.written = truncated || !written.empty(),
                       .durable = cause == Flush::kFsync,
                       .container = shared_->container};
  if (kernel_.reports_ranges) request.ranges = written;
  const Caller writer = request.written && !has_changes ? shared_->last_writer : caller_;
  lock.unlock();
  if (!request.written && !request.durable) return {};
  Result<> flushed = kernel_.vnodes_->flush(writer, id(), request).outcome();
  lock.lock();
  if (!flushed) shared_->written.add_all(written);
  if (flushed && shared_->written.empty() && !shared_->truncated) ++shared_->generation;
  return flushed;
}

Result<> OpenFile::fsync() { return flush(Flush::kFsync); }

Result<> OpenFile::lock(LockLevel level) {
  if (!shared_->window.file || kernel_.vnodes_ == nullptr) return Error{EIO};
  // If this fails, the close tries again and reports it.
  if (has_lock_ && level != LockLevel::kExclusive) static_cast<void>(flush(Flush::kUnlock));
  Result<> set = kernel_.vnodes_->set_lock(caller_, id(), level);
  if (set) has_lock_ = level != LockLevel::kNone;
  return set;
}

Result<> OpenFile::close() {
  auto flushed = flush(Flush::kClose);
  std::unique_lock lock(kernel_.opens_mutex_);
  const ObjectId object = id();
  const bool attached = shared_->window.file && kernel_.vnodes_ != nullptr;
  const bool last_of_nameless = shared_->nameless && shared_.use_count() == 1;
  shared_->writers -= writer_ ? 1 : 0;
  shared_.reset();
  lock.unlock();
  // No program hears the result of a release.
  if (attached && writer_) static_cast<void>(kernel_.vnodes_->release(caller_, object, {}));
  if (attached && has_lock_) {
    static_cast<void>(kernel_.vnodes_->set_lock(caller_, object, LockLevel::kNone));
  }
  if (attached && last_of_nameless) kernel_.vnodes_->forget(object);
  return flushed;
}

void Kernel::attach(VnodeOps& vnodes) {
  vnodes_ = &vnodes;
  std::vector<HeldOpen> held;
  for (const auto& weak : opens_) {
    const auto shared = weak.lock();
    if (shared && shared->writers > 0) held.push_back({shared->id, shared->writers});
  }
  vnodes.attach(*this, held);
}

void Kernel::reboot() {
  for (const auto& weak : std::exchange(opens_, {})) {
    if (const auto shared = weak.lock()) shared->window.file.reset();
  }
}

std::shared_ptr<OpenFile::Shared> Kernel::in_use(ObjectId id) {
  std::erase_if(opens_, [](const auto& weak) { return weak.expired(); });
  for (auto each = opens_.rbegin(); each != opens_.rend(); ++each) {
    if (auto shared = each->lock(); shared->id == id) return shared;
  }
  return nullptr;
}

OpenFile Kernel::share(const Caller& caller, const Opened& opened, bool writer, bool truncated) {
  auto shared = in_use(opened.node.id);
  if (!shared || shared->container != opened.node.container) {
    shared = std::make_shared<OpenFile::Shared>();
    *shared = {opened.node.id, opened.node.container};
    opens_.push_back(shared);
  }
  if (writer || shared->writers == 0) shared->window = opened.window;
  shared->writers += writer ? 1 : 0;
  return {*this, caller, shared, writer, truncated};
}

Result<OpenFile> Kernel::open(const Caller& caller, ObjectId id, OpenRequest request) {
  const std::lock_guard lock(opens_mutex_);
  if (const auto shared = in_use(id)) request.in_use = shared->container;
  request.write |= request.truncate;
  const auto opened = vnodes_->open(caller, id, request);
  if (!opened) return opened.error();
  return share(caller, *opened, request.write, request.truncate);
}

Result<OpenFile> Kernel::create(const Caller& caller, const Place& place, std::uint32_t mode) {
  const auto created = vnodes_->create(caller, place, mode);
  if (!created) return created.error();
  const std::lock_guard lock(opens_mutex_);
  return share(caller, created->opened, true, false);
}

Result<Node> Kernel::setattr(const Caller& caller, ObjectId id, SetAttrRequest change) {
  const std::lock_guard lock(opens_mutex_);
  if (const auto shared = in_use(id)) change.in_use = shared->container;
  return vnodes_->setattr(caller, id, change);
}

void Kernel::name_removed(const Node& node) {
  if (node.links > 0) return;
  const std::lock_guard lock(opens_mutex_);
  if (const auto shared = in_use(node.id)) {
    shared->nameless = true;
  } else {
    vnodes_->forget(node.id);
  }
}

std::vector<ObjectId> Kernel::take_revoked() {
  const std::lock_guard lock(revoked_mutex_);
  return std::exchange(revoked_, {});
}

void Kernel::revoke(std::span<const ObjectId> objects) {
  const std::lock_guard lock(revoked_mutex_);
  revoked_.insert(revoked_.end(), objects.begin(), objects.end());
}

void Kernel::revoke_all() {
  const std::lock_guard lock(revoked_mutex_);
  revoked_.push_back(ObjectId::kNone);
}

}  // namespace roamfs::model
