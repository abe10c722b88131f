// The Rx connections to one server.
#pragma once

#include <cstddef>
#include <list>
#include <memory>

#include "roamfs/clock.h"
#include "venusd/afs/afs_options.h"
#include "venusd/afs/endpoint.h"
#include "venusd/afs/token_store.h"

struct rx_connection;

namespace roamfs {

enum class Service { kFile, kLocation, kProtection };

// Not thread-safe, but a Connection's `rx` is. All times are on one steady clock.
class ConnectionPool {
 public:
  struct Connection {
    std::unique_ptr<rx_connection, void (*)(rx_connection*)> rx;
    std::weak_ptr<const Token> token;
    bool anonymous = false;
    Duration opened{0};
    Duration last_used{0};
    std::size_t calls = 0;
    bool proven = false;   // The server has answered on it.
    bool retired = false;  // It takes no more calls.
  };

  // For how long a new connection is taken to be in its handshake, unless it is proven sooner.
  static constexpr Duration kHandshake{1000};

  // `options` must outlive it.
  ConnectionPool(const Endpoint& server, Service service, const AfsOptions& options)
      : server_(server), service_(service), options_(options) {}

  // A connection with room for a call, or null if too many are in their handshake. It stays valid
  // until it is given back.
  Connection* take(const SharedToken& token, Duration now);
  static void give_back(Connection& connection, Duration now);

  // Calls that are under way go on, but later ones get new connections.
  void retire_all();
  // Ends the calls that are under way, too.
  void abort_all();
  // Asks a file server to drop its promises, and does not wait to hear whether it has.
  void say_farewell();
  // Closes the connections that are no longer needed.
  void sweep(Duration now);

 private:
  Connection& open(const SharedToken& token, Duration now);

  const Endpoint server_;
  const Service service_;
  const AfsOptions& options_;
  std::list<Connection> connections_;
};

}  // namespace roamfs
