// The control socket: accepts clients and gives each request a thread of its own.
#pragma once

#include <chrono>
#include <cstddef>
#include <functional>
#include <memory>
#include <string>

#include "roamfs/result.h"

namespace roamfs::control {

class Session;

// Carries out `session.request()`. Called on many threads at once. An error goes to the client.
using Handler = std::function<Result<>(Session& session)>;

struct ServerOptions {
  std::string socket_path;
  std::string mount;  // Absolute. Clients are told, so that they can send paths below it.
  // No user can take up another's share, and root is exempt from `max_clients`.
  std::size_t max_clients_per_user = 32;
  std::size_t max_clients = 512;
  // How long a client may take to send its request.
  std::chrono::milliseconds patience{10'000};
};

// Thread-safe.
class Server {
 public:
  class Loop;

  // Makes the socket, and its folder if need be, and serves from now on. Everyone may connect: what
  // a client may do goes by its peer credentials. A socket that no one listens on is replaced.
  static Result<std::unique_ptr<Server>> listen(ServerOptions options, Handler handler);
  explicit Server(std::unique_ptr<Loop> loop);
  // Removes the socket, asks all running commands to stop, and waits for them.
  ~Server();

 private:
  std::unique_ptr<Loop> loop_;
};

}  // namespace roamfs::control
