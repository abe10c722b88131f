// Puts the parts of the back end together.
#include "venusd/afs/afs_remote.h"

#include <atomic>

#include "venusd/afs/file_client.h"
#include "venusd/afs/prober.h"
#include "venusd/afs/protection_client.h"
#include "venusd/afs/rx_port.h"
#include "venusd/os/logging.h"

namespace roamfs {
namespace {

std::atomic<bool> client_exists = false;

// A base of Client, so that it is made before FileClient.
struct ClientParts {
  ClientParts(AfsOptions chosen, Alarm bell, Clock& clock, Executor& executor)
      : options(std::move(chosen)),
        alarm(std::move(bell)),
        cells(CellFiles::load(options.config_dir), options, clock),
        token_store(options.token_dir, clock),
        servers(options, clock, [this] { alarm.ring(); }),
        transport{options, servers, token_store, counters},
        volumes(transport, cells),
        protection(transport, cells),
        prober(transport, volumes, alarm, clock, executor) {}

  const AfsOptions options;
  const Alarm alarm;
  CallCounters counters;
  Cells cells;
  TokenStore token_store;
  Servers servers;
  const Transport transport;
  Volumes volumes;
  ProtectionClient protection;
  Prober prober;
};

class Client final : private ClientParts, public FileClient {
 public:
  Client(const AfsOptions& chosen, Alarm bell, std::uint16_t port, Clock& clock, Executor& executor)
      : ClientParts(chosen, std::move(bell), clock, executor),
        FileClient(transport, volumes, executor),
        port_(port) {}

  ~Client() override {
    servers.set_enabled(false);
    callback_service::stop();
    client_exists = false;
  }

  Result<> begin() {
    for (const std::string& problem : cells.files().problems) log_warning("{}", problem);
    if (auto loaded = token_store.load(); !loaded) return loaded;
    return callback_service::start(volumes, counters);
  }

  std::vector<RootEntry> roots() override { return cells.roots(); }

  Result<RootEntry> find_root(const std::string& name) override {
    return cells.find_root(name, servers.online());
  }

  Result<VolumeInfo> resolve_mount(const VolumeInfo* from, const std::string& text) override {
    return volumes.resolve_mount(from, text);
  }

  Result<std::string> user_name(const std::string& cell, std::uint32_t id) override {
    return protection.user_name(cell, id);
  }

  bool has_token(const Author& who, const std::string& cell) override {
    return static_cast<bool>(token_store.for_call(who, cell));
  }

  bool reachable(const VolumeId& volume) override {
    return servers.enabled() && volumes.reachable(volume);
  }

  void set_enabled(bool enabled) override {
    // A farewell that a server is slow to act on must not cancel the promises that follow it.
    if (enabled && !servers.enabled()) callback_service::change_identity();
    cells.forget_failures();
    servers.set_enabled(enabled);
  }

  void set_observer(RemoteObserver* observer) override { volumes.set_observer(observer); }

  void network_changed(bool link_up) override {
    cells.forget_failures();
    servers.network_changed(link_up);
  }

  std::string this_cell() override { return cells.files().this_cell; }

  Result<std::string> cell_name(const std::string& name) override {
    return cells.full_name(name, servers.online());
  }

  Result<Token> identify(Token token) override { return protection.identify(std::move(token)); }

  Result<> set_token(const Token& token) override { return token_store.set(token); }

  Result<> remove_token(const Author& who, const std::string& cell) override {
    return token_store.remove(who, cell);
  }

  std::vector<Token> tokens() override { return token_store.all(); }

  AfsReport report() override {
    AfsReport report{.port = port_,
                     .link_up = servers.link_up(),
                     .encrypted = options.encrypt,
                     .calls = counters.calls(),
                     .bytes_fetched = counters.bytes_fetched,
                     .bytes_stored = counters.bytes_stored,
                     .config_problems = cells.files().problems};
    for (const auto& [endpoint, known] : servers.reports()) report.servers.push_back(known.second);
    return report;
  }

  std::vector<ServerCheck> check_servers() override {
    if (const auto home = cells.find(this_cell(), servers.online())) {
      servers.add(home->name, Service::kLocation, home->location_servers);
    }
    return prober.check_all();
  }

  Result<std::vector<std::uint32_t>> volume_hosts(const VolumeId& volume) override {
    const auto location = volumes.locate(volume);
    if (!location) return location.error();
    std::vector<std::uint32_t> hosts;
    for (const Endpoint& server : (*location)->servers) hosts.push_back(server.host);
    return hosts;
  }

  void forget_locations() override { volumes.forget_locations(); }

 private:
  const std::uint16_t port_;
};

}  // namespace

Result<std::unique_ptr<AfsRemote>> AfsRemote::start(const AfsOptions& options, Clock& clock,
                                                    Executor& executor) {
  const auto port = rx_port::start(options.port);
  if (!port) return port.error();
  auto alarm = Alarm::make();
  if (!alarm) return alarm.error();
  if (client_exists.exchange(true)) return Error{EBUSY, "a process can have only one AFS client"};
  auto client = std::make_unique<Client>(options, *std::move(alarm), *port, clock, executor);
  if (const auto begun = client->begin(); !begun) return begun.error();
  return std::unique_ptr<AfsRemote>(std::move(client));
}

}  // namespace roamfs
