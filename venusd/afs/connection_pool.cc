#include "venusd/afs/connection_pool.h"

#include <algorithm>

#include "venusd/afs/afs_errors.h"
#include "venusd/afs/openafs.h"

namespace roamfs {
namespace {

using std::chrono::seconds;

// A file server calls back on each new connection, and turns away more than a few at once.
constexpr std::size_t kMostHandshakes = 2;
// Group membership is fixed when a connection opens, so an unused one is not kept for long.
constexpr Duration kIdleLife = std::chrono::minutes(10);
// An aborted connection tells a server that still holds its call to let go of the file. After
// 30 s the server does so by itself.
constexpr Duration kAbortedLife = seconds(40);
// For a server that answers pings but never the call.
constexpr int kStalledSeconds = 90;

u_short service_id(Service service) {
  if (service == Service::kFile) return 1;
  return service == Service::kLocation ? 52 : 73;
}

rx_securityClass* security_for(const SharedToken& token, bool encrypt) {
  if (!token) return rxnull_NewClientSecurityObject();
  ktc_encryptionKey key{};
  token->key.copy(key.data, sizeof key.data);
  std::string ticket = token->ticket;
  return rxkad_NewClientSecurityObject(encrypt ? rxkad_crypt : rxkad_clear, &key, token->kvno,
                                       static_cast<int>(ticket.size()), ticket.data());
}

}  // namespace

ConnectionPool::Connection& ConnectionPool::open(const SharedToken& token, Duration now) {
  rx_securityClass* security = security_for(token, options_.encrypt);
  rx_connection* rx = rx_NewConnection(server_.host, htons(server_.port), service_id(service_),
                                       security, token ? RX_SECIDX_KAD : RX_SECIDX_NULL);
  if (token) rxs_Release(security);
  // A silent server is noticed much sooner, by Servers. This is for a call that alone is unheard.
  const auto timeout = std::chrono::ceil<seconds>(options_.server_timeout).count();
  rx_SetConnDeadTime(rx, static_cast<int>(3 * timeout));
  rx_SetConnIdleDeadTime(rx, kStalledSeconds);
  return connections_.emplace_back(Connection{
      .rx = {rx, rx_DestroyConnection}, .token = token, .anonymous = !token, .opened = now});
}

ConnectionPool::Connection* ConnectionPool::take(const SharedToken& token, Duration now) {
  Connection* chosen = nullptr;
  std::size_t handshakes = 0;
  for (Connection& connection : connections_) {
    if (rx_ConnError(connection.rx.get()) != 0) connection.retired = true;
    if (connection.retired) continue;
    const bool ours = token ? connection.token.lock() == token : connection.anonymous;
    if (!connection.proven && connection.calls > 0 && now - connection.opened < kHandshake) {
      ++handshakes;
    } else if (ours && connection.calls < RX_MAXCALLS) {
      chosen = &connection;
      break;
    }
  }
  if (chosen == nullptr) {
    if (handshakes >= kMostHandshakes) return nullptr;
    sweep(now);
    chosen = &open(token, now);
  }
  ++chosen->calls;
  return chosen;
}

void ConnectionPool::give_back(Connection& connection, Duration now) {
  --connection.calls;
  connection.last_used = now;
}

void ConnectionPool::retire_all() {
  for (Connection& connection : connections_) connection.retired = true;
}

void ConnectionPool::abort_all() {
  retire_all();
  for (Connection& connection : connections_) {
    if (connection.calls > 0) rxi_ConnectionError(connection.rx.get(), call_code::kDead);
  }
}

void ConnectionPool::say_farewell() {
  const auto found = std::find_if(connections_.rbegin(), connections_.rend(), [](const auto& it) {
    return it.proven && it.calls < RX_MAXCALLS && rx_ConnError(it.rx.get()) == 0;
  });
  if (service_ != Service::kFile || found == connections_.rend()) return;
  rx_call* call = rx_NewCall(found->rx.get());
  StartRXAFS_GiveUpAllCallBacks(call);
  rx_FlushWrite(call);
  // A call that has failed already is ended without an abort packet, which would cancel it.
  rxi_ConnectionError(found->rx.get(), call_code::kDead);
  rx_EndCall(call, 0);
}

void ConnectionPool::sweep(Duration now) {
  connections_.remove_if([&](const Connection& connection) {
    if (connection.calls > 0) return false;
    const Duration idle = now - connection.last_used;
    if (rx_ConnError(connection.rx.get()) != 0) return idle > kAbortedLife;
    return connection.retired || idle > kIdleLife ||
           (!connection.anonymous && connection.token.expired());
  });
}

}  // namespace roamfs
