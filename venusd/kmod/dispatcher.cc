#include "venusd/kmod/dispatcher.h"

#include <algorithm>

namespace roamfs::kmod {

struct Dispatcher::Request {
  roamfs_request head;
  std::string_view name;
  std::string_view data;

  bool has(std::uint32_t flag) const { return (head.flags & flag) != 0; }
  ObjectId id() const { return ObjectId{head.id}; }
  ContainerId container() const { return ContainerId{head.container}; }
  Place place() const { return {id(), std::string(name)}; }
  Caller caller() const { return {Uid{head.caller.uid}, head.caller.pag, head.caller.pid}; }

  OpenRequest as_open() const {
    return {.read = has(ROAMFS_F_READ),
            .write = has(ROAMFS_F_WRITE),
            .truncate = has(ROAMFS_F_TRUNCATE),
            .execute = has(ROAMFS_F_EXECUTE),
            .in_use = container()};
  }

  SetAttrRequest as_setattr() const {
    SetAttrRequest change{.through_writer = has(ROAMFS_F_WRITE), .in_use = container()};
    if (has(ROAMFS_F_SET_MODE)) change.mode = head.mode;
    if (has(ROAMFS_F_SET_OWNER)) change.uid = head.owner;
    if (has(ROAMFS_F_SET_GROUP)) change.gid = head.group;
    if (has(ROAMFS_F_SET_SIZE)) change.size = head.length;
    if (has(ROAMFS_F_SET_MTIME)) change.mtime = Timestamp(std::chrono::seconds(head.mtime));
    return change;
  }

  FlushRequest as_flush() const {
    FlushRequest flush{.written = has(ROAMFS_F_WRITTEN), .durable = has(ROAMFS_F_DURABLE)};
    if (!has(ROAMFS_F_RANGES)) return flush;
    flush.container = container();
    flush.ranges.emplace();
    for (std::size_t at = 0; at + sizeof(roamfs_range) <= data.size(); at += sizeof(roamfs_range)) {
      const auto range = from_bytes<roamfs_range>(data.substr(at));
      flush.ranges->add({range.begin, range.end});
    }
    return flush;
  }

  LockLevel as_lock() const {
    if (head.mode == ROAMFS_LOCK_NONE) return LockLevel::kNone;
    return head.mode == ROAMFS_LOCK_SHARED ? LockLevel::kShared : LockLevel::kExclusive;
  }

  std::vector<ObjectId> as_ids() const {
    std::vector<ObjectId> ids;
    for (std::size_t at = 0; at + sizeof(ObjectId) <= data.size(); at += sizeof(ObjectId)) {
      ids.push_back(from_bytes<ObjectId>(data.substr(at)));
    }
    return ids;
  }

  // The most data that the reply may carry.
  std::size_t room() const {
    const bool gives_data = head.op == ROAMFS_OP_READLINK || head.op == ROAMFS_OP_PIOCTL;
    return gives_data ? std::min<std::size_t>(head.length, ROAMFS_DATA_MAX) : 0;
  }
};

std::optional<Reply> Dispatcher::answer(const Incoming& message) const {
  const std::string_view head = message.bytes(ROAMFS_ATTR_REQUEST);
  const Request request{from_bytes<roamfs_request>(head), message.bytes(ROAMFS_ATTR_NAME),
                        message.bytes(ROAMFS_ATTR_DATA)};
  Reply reply(head, request.room());
  perform(request, reply);
  if (request.head.unique == 0 && request.head.op != ROAMFS_OP_PING) return std::nullopt;
  return reply;
}

void Dispatcher::perform(const Request& request, Reply& reply) const {
  const roamfs_request& head = request.head;
  const Caller caller = request.caller();
  const ObjectId id = request.id();
  switch (head.op) {
    case ROAMFS_OP_LOOKUP:
      return reply.add(vnodes_.lookup(caller, request.place()));
    case ROAMFS_OP_GETATTR:
      return reply.add(vnodes_.getattr(caller, id));
    case ROAMFS_OP_SETATTR:
      return reply.add(vnodes_.setattr(caller, id, request.as_setattr()));
    case ROAMFS_OP_LIST:
      return reply.add(vnodes_.list(caller, id));
    case ROAMFS_OP_READLINK:
      return reply.add(vnodes_.readlink(caller, id));
    case ROAMFS_OP_STATFS:
      return reply.add(vnodes_.statfs(caller, id));
    case ROAMFS_OP_CREATE:
      return create(request, reply);
    case ROAMFS_OP_MKDIR:
      return reply.add(vnodes_.mkdir(caller, request.place(), head.mode));
    case ROAMFS_OP_SYMLINK:
      return reply.add(vnodes_.symlink(caller, request.place(), std::string(request.data)));
    case ROAMFS_OP_LINK:
      return reply.add(vnodes_.link(caller, request.place(), ObjectId{head.other}));
    case ROAMFS_OP_REMOVE:
      return reply.add(vnodes_.remove(caller, request.place()));
    case ROAMFS_OP_RMDIR:
      return reply.add(vnodes_.rmdir(caller, request.place()));
    case ROAMFS_OP_RENAME:
      return reply.add(vnodes_.rename(caller, request.place(),
                                      {ObjectId{head.other}, std::string(request.data)},
                                      !request.has(ROAMFS_F_NOREPLACE)));
    case ROAMFS_OP_OPEN:
      return reply.add(vnodes_.open(caller, id, request.as_open()));
    case ROAMFS_OP_WIDEN:
      return reply.add(vnodes_.widen(caller, id, request.container(), head.offset, head.length,
                                     request.has(ROAMFS_F_WRITE)));
    case ROAMFS_OP_FLUSH:
      return reply.add(vnodes_.flush(caller, id, request.as_flush()));
    case ROAMFS_OP_RELEASE:
      return reply.add(release(request));
    case ROAMFS_OP_LOCK:
      return reply.add(vnodes_.set_lock(caller, id, request.as_lock()));
    case ROAMFS_OP_PIOCTL:
      return reply.add(pioctl(request));
    case ROAMFS_OP_PING:
      return;
    case ROAMFS_OP_USED:
      return vnodes_.note_used(request.as_ids());
    case ROAMFS_OP_FORGET:
      return vnodes_.forget(id);
    case ROAMFS_OP_UNMOUNTED:
      return on_unmounted_();
    default:
      return reply.add(Error{ENOSYS});
  }
}

// open(O_CREAT) in one request: what has the name, or else a new file.
void Dispatcher::create(const Request& request, Reply& reply) const {
  constexpr int kTries = 3;
  const Place place = request.place();
  for (int tries = 1;; ++tries) {
    const Result<Entry> found = vnodes_.lookup(request.caller(), place);
    if (!found || found->node) return reply.add(found);
    const Result<Created> made = vnodes_.create(request.caller(), place, request.head.mode);
    if (made.code() != EEXIST || tries == kTries) return reply.add(made);
  }
}

// The open ends whatever becomes of the flush, but the program is told of the flush's error.
Result<Node> Dispatcher::release(const Request& request) const {
  FlushRequest last = request.as_flush();
  if (!request.has(ROAMFS_F_FLUSH)) return vnodes_.release(request.caller(), request.id(), last);
  Result<Node> flushed = vnodes_.flush(request.caller(), request.id(), last);
  last.written = last.written && !flushed;
  Result<Node> released = vnodes_.release(request.caller(), request.id(), last);
  return flushed ? released : flushed;
}

Result<std::string> Dispatcher::pioctl(const Request& request) const {
  if (pioctls_ == nullptr) return Error{EOPNOTSUPP};
  return pioctls_->call({.caller = request.caller(),
                         .command = request.head.mode,
                         .object = request.id(),
                         .input = std::string(request.data),
                         .output_limit = request.room()});
}

}  // namespace roamfs::kmod
