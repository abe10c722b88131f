#include "venusd/control/server.h"

#include <fmt/core.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/stat.h>

#include <algorithm>
#include <atomic>
#include <list>
#include <thread>
#include <vector>

#include "roamfs/escape.h"
#include "venusd/control/session.h"
#include "venusd/os/thread_pool.h"

namespace roamfs::control {
namespace {

// How long to leave the listener alone when the process is out of descriptors.
constexpr std::chrono::milliseconds kAcceptBackoff{100};

Result<Peer> identify(int socket) {
  ucred credentials{};
  socklen_t size = sizeof credentials;
  if (::getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &credentials, &size) != 0) return Error{errno};

  size = 0;  // With no room, the call only tells how much it needs.
  ::getsockopt(socket, SOL_SOCKET, SO_PEERGROUPS, nullptr, &size);
  std::vector<gid_t> groups(size / sizeof(gid_t));
  if (::getsockopt(socket, SOL_SOCKET, SO_PEERGROUPS, groups.data(), &size) != 0) groups.clear();
  groups.push_back(credentials.gid);
  return Peer{Uid{credentials.uid}, credentials.pid, std::move(groups)};
}

// Removes a socket that its owner left behind, and nothing else.
Result<> clear_the_way(const std::string& path) {
  struct stat found {};
  if (::lstat(path.c_str(), &found) != 0) {
    const std::string folder = path.substr(0, path.rfind('/') + 1);
    if (::mkdir(folder.c_str(), 0755) == 0) ::chmod(folder.c_str(), 0755);
    return {};
  }
  if (!S_ISSOCK(found.st_mode)) {
    return Error{EEXIST, fmt::format("{} exists and is not a socket. Move it away, or give another "
                                     "path with --socket",
                                     escape(path))};
  }
  if (Channel::connect(path).code() != ECONNREFUSED) {
    return Error{EADDRINUSE, fmt::format("another program, probably venusd, listens on {}. Stop "
                                         "it, or give another path with --socket",
                                         escape(path))};
  }
  ::unlink(path.c_str());
  return {};
}

Result<UniqueFd> open_listener(const std::string& path) {
  const auto address = socket_address(path);
  if (!address) return address.error();
  if (auto cleared = clear_the_way(path); !cleared) return cleared.error();
  UniqueFd listener(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  const auto* generic = reinterpret_cast<const sockaddr*>(&*address);
  if (!listener || ::bind(listener.get(), generic, sizeof *address) != 0 ||
      ::chmod(path.c_str(), 0666) != 0 || ::listen(listener.get(), SOMAXCONN) != 0) {
    Error error = last_system_error("cannot make the control socket " + escape(path));
    error.message += ". Run venusd as root, or give another path with --socket";
    return error;
  }
  return listener;
}

void turn_away(const Channel& channel) {
  Reply reply;
  reply.mutable_end()->set_error(EAGAIN);
  reply.mutable_end()->set_message("too many afs commands are running. End some and try again");
  (void)channel.send(reply.SerializeAsString(), std::chrono::milliseconds{0});
}

}  // namespace

// One thread accepts clients and watches for their hanging up. It never waits for any of them.
class Server::Loop {
 public:
  Loop(ServerOptions options, Handler handler, UniqueFd listener, UniqueFd wake)
      : options_(std::move(options)),
        handler_(std::move(handler)),
        listener_(std::move(listener)),
        wake_(std::move(wake)),
        thread_([this] { run(); }) {}

  ~Loop() {
    ::unlink(options_.socket_path.c_str());
    closing_ = true;
    ::eventfd_write(wake_.get(), 1);
    thread_.join();
    for (Client& client : clients_) {
      client.session.stop();
      ::shutdown(client.session.descriptor(), SHUT_RDWR);
    }
    workers_.drain();
  }

 private:
  struct Client {
    Client(Channel channel, Peer peer) : session(std::move(channel), std::move(peer)) {}

    Session session;
    std::atomic<bool> finished = false;
  };

  void run() {
    while (!closing_) {
      std::vector<pollfd> watched = {{wake_.get(), POLLIN}, {listener_.get(), POLLIN}};
      for (const Client& client : clients_) {
        watched.push_back(
            {client.session.stopping() ? -1 : client.session.descriptor(), POLLRDHUP});
      }
      if (::poll(watched.data(), watched.size(), -1) < 0) continue;

      eventfd_t ignored = 0;
      if (watched[0].revents != 0) ::eventfd_read(wake_.get(), &ignored);
      auto result = watched.begin() + 2;
      for (Client& client : clients_) {
        if ((result++)->revents != 0) client.session.stop();
      }
      clients_.remove_if([](const Client& client) { return client.finished.load(); });
      if (watched[1].revents != 0) accept();
    }
  }

  void accept() {
    UniqueFd socket(::accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC));
    if (!socket) {
      if (errno != EAGAIN && errno != ECONNABORTED) std::this_thread::sleep_for(kAcceptBackoff);
      return;
    }
    auto peer = identify(socket.get());
    if (!peer) return;
    Channel channel(std::move(socket));
    if (!has_room_for(*peer)) return turn_away(channel);

    Client& client = clients_.emplace_back(std::move(channel), *std::move(peer));
    workers_.post([this, &client] { serve(client); });
  }

  bool has_room_for(const Peer& peer) const {
    const auto same_user = std::ranges::count_if(
        clients_, [&](const Client& client) { return client.session.peer().uid == peer.uid; });
    return static_cast<std::size_t>(same_user) < options_.max_clients_per_user &&
           (peer.is_root() || clients_.size() < options_.max_clients);
  }

  void serve(Client& client) {
    Session& session = client.session;
    const Result<> begun = session.begin(options_.mount, options_.patience);
    session.end(begun ? handler_(session) : begun);
    client.finished = true;
    ::eventfd_write(wake_.get(), 1);
  }

  const ServerOptions options_;
  const Handler handler_;
  const UniqueFd listener_;
  const UniqueFd wake_;
  std::atomic<bool> closing_ = false;
  std::list<Client> clients_;  // Only `thread_` uses it, until that has ended.
  ThreadPool workers_{options_.max_clients + options_.max_clients_per_user};
  std::thread thread_;
};

Result<std::unique_ptr<Server>> Server::listen(ServerOptions options, Handler handler) {
  UniqueFd wake(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
  if (!wake) return last_system_error("cannot make an event descriptor");
  auto listener = open_listener(options.socket_path);
  if (!listener) return listener.error();
  return std::make_unique<Server>(std::make_unique<Loop>(std::move(options), std::move(handler),
                                                         *std::move(listener), std::move(wake)));
}

Server::Server(std::unique_ptr<Loop> loop) : loop_(std::move(loop)) {}
Server::~Server() = default;

}  // namespace roamfs::control
