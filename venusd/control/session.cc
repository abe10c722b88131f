#include "venusd/control/session.h"

#include <fmt/core.h>
#include <google/protobuf/stubs/logging.h>
#include <poll.h>

#include "roamfs/path.h"
#include "roamfs/size.h"

namespace roamfs::control {
namespace {

constexpr std::chrono::milliseconds kProgressInterval{100};

// What a client sends must not be able to fill the daemon's log.
bool parse_quietly(google::protobuf::MessageLite& message, const std::string& bytes) {
  const google::protobuf::LogSilencer silence;
  return message.ParseFromString(bytes);
}

Result<> check_path(const std::string& path) {
  if (path.size() > kMaxPathBytes) {
    return Error{ENAMETOOLONG, fmt::format("the path is longer than {} bytes", kMaxPathBytes)};
  }
  std::string plain;
  for (const std::string& name : path_names(path)) {
    if (name != "..") plain = child_path(std::move(plain), name);
  }
  if (plain == path && path.find('\0') == std::string::npos) return {};
  return Error{EINVAL, fmt::format("'{}' is not a plain path below the mount", escape(path))};
}

}  // namespace

Result<> Session::begin(const std::string& mount, std::chrono::milliseconds patience) {
  Reply greeting;
  greeting.mutable_hello()->set_protocol(kProtocolVersion);
  greeting.mutable_hello()->set_release(ROAMFS_RELEASE);
  greeting.mutable_hello()->set_mount(mount);
  if (auto sent = send(greeting); !sent) return sent;

  const auto bytes = channel_.receive(kMaxRequestBytes, patience);
  if (bytes.code() == ETIMEDOUT) return Error{ETIMEDOUT, "the request came too late. Try again"};
  if (!bytes) return bytes.error();
  if (!parse_quietly(request_, *bytes)) {
    return Error{EBADMSG, "the request is not a control message"};
  }
  if (request_.protocol() != kProtocolVersion) {
    return Error{EPROTONOSUPPORT,
                 fmt::format("the request is of protocol {}, and venusd speaks {}. Use afs and "
                             "venusd of the same release",
                             request_.protocol(), kProtocolVersion)};
  }
  return check_path(request_.path());
}

void Session::end(const Result<>& outcome) {
  Reply last;
  End& end = *last.mutable_end();
  if (!outcome) {
    end.set_error(outcome.code());
    end.set_message(printable(outcome.error().describe()));
  }
  // A client that has gone needs no answer.
  (void)send(last);
}

Result<> Session::send(const Reply& reply) {
  const std::string bytes = reply.SerializeAsString();
  const std::scoped_lock lock(send_mutex_);
  return channel_.send(bytes, std::nullopt);
}

Result<> Session::send_data(std::string_view bytes) {
  for (; !bytes.empty(); bytes.remove_prefix(std::min(bytes.size(), kDataBytes))) {
    if (stopping_) return Error{EINTR, "interrupted"};
    Reply reply;
    reply.set_data(std::string(bytes.substr(0, kDataBytes)));
    if (auto sent = send(reply); !sent) return sent;
  }
  return {};
}

Result<> Session::send_part(Part::Side side, File* file) {
  if (file == nullptr) return {};
  Reply heading;
  heading.mutable_part()->set_side(side);
  Result<> sent = send(heading);
  std::string buffer(kDataBytes, '\0');
  for (std::uint64_t offset = 0; sent; offset += buffer.size()) {
    const auto count = file->read_at(offset, buffer);
    if (!count || *count == 0) return count.outcome();
    sent = send_data({buffer.data(), *count});
  }
  return sent;
}

Result<> Session::receive_all(std::uint64_t limit,
                              const std::function<Result<>(std::string_view)>& take) {
  Reply invitation;
  invitation.mutable_proceed();
  Result<> taken = send(invitation);
  for (std::uint64_t total = 0; taken;) {
    const auto bytes = channel_.receive(kMaxRequestBytes, std::nullopt);
    if (bytes.code() == EPIPE) return Error{EINTR, "interrupted"};
    if (!bytes) return bytes.error();
    Input input;
    if (!parse_quietly(input, *bytes)) return Error{EBADMSG, "the input is not a control message"};
    if (input.data().empty()) break;
    total += input.data().size();
    if (total > limit) {
      return Error{EFBIG, fmt::format("the input is over the limit of {}", format_size(limit))};
    }
    taken = take(input.data());
  }
  return taken;
}

void Session::report_progress(const Progress& progress) {
  const std::unique_lock lock(send_mutex_, std::try_to_lock);
  const auto now = std::chrono::steady_clock::now();
  if (!lock || now - last_progress_ < kProgressInterval) return;
  // A writable Unix socket has most of its buffer free, so a small message goes whole.
  pollfd watched{.fd = descriptor(), .events = POLLOUT};
  if (::poll(&watched, 1, 0) != 1 || watched.revents != POLLOUT) return;
  last_progress_ = now;
  Reply reply;
  *reply.mutable_progress() = progress;
  if (!channel_.send(reply.SerializeAsString(), std::chrono::milliseconds{0})) stop();
}

}  // namespace roamfs::control
