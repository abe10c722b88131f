// Whatever a client sends, the daemon gets an error or a plain path, and answers in whole messages
// that a terminal can show.
// Link: -lroamfs_control_proto -lroamfs_control_reports_proto -lprotobuf
#include <cstdlib>

#define ROAMFS_RELEASE "fuzz"
#include "venusd/control/acl_text.cc"
#include "venusd/control/session.cc"

namespace roamfs::control {
namespace {

Result<> serve_anything(Session& session) {
  if (auto begun = session.begin("/afs", std::chrono::seconds(10)); !begun) return begun;
  const std::string path = "/" + session.request().path() + "/";
  if (path.find("/../") != std::string::npos || path.find('\0') != std::string::npos) std::abort();
  if (auto acl = edit_acl({}, session.request().acl()); !acl) return acl.error();
  return session.receive_all(100, [](std::string_view) { return Result<>{}; });
}

void converse(std::string_view bytes) {
  std::array<int, 2> ends{};
  if (::socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data()) != 0) std::abort();
  const Channel client{UniqueFd(ends[0])};
  Session session(Channel(UniqueFd(ends[1])), {});
  if (::send(ends[0], bytes.data(), bytes.size(), MSG_DONTWAIT) < 0) std::abort();
  ::shutdown(ends[0], SHUT_WR);
  session.end(serve_anything(session));

  Reply reply;
  while (!reply.has_end()) {
    const auto message = client.receive(kMaxReplyBytes, std::chrono::seconds(10));
    if (!message || !reply.ParseFromString(*message)) std::abort();
  }
  if (printable(reply.end().message()) != reply.end().message()) std::abort();
}

}  // namespace
}  // namespace roamfs::control

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  roamfs::control::converse({reinterpret_cast<const char*>(data), size});
  return 0;
}
