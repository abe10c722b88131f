#include "venusd/daemon/daemon.h"

#include <grp.h>

#include <array>
#include <boost/filesystem/operations.hpp>
#include <charconv>
#include <climits>

#include "roamfs/escape.h"
#include "venusd/afs/afs_remote.h"
#include "venusd/cache/cache.h"
#include "venusd/cache/volatile.h"
#include "venusd/control/commands.h"
#include "venusd/control/server.h"
#include "venusd/control/vouchers.h"
#include "venusd/core/connectivity.h"
#include "venusd/daemon/link_monitor.h"
#include "venusd/daemon/mounting.h"
#include "venusd/frontend/mount_point.h"
#include "venusd/hoard/process.h"
#include "venusd/log/log.h"
#include "venusd/logins/logins.h"
#include "venusd/os/folder_orphanage.h"
#include "venusd/os/local_disk.h"
#include "venusd/os/system_clock.h"
#include "venusd/os/thread_pool.h"
#include "venusd/pioctl/stock_tools.h"
#include "venusd/programs/user_programs.h"
#include "venusd/state/events.h"
#include "venusd/state/sys_names.h"

namespace roamfs {
namespace {

std::optional<gid_t> find_group(const std::string& name) {
  if (const group* found = ::getgrnam(name.c_str())) return found->gr_gid;
  gid_t number = 0;
  const auto parsed = std::from_chars(name.data(), name.data() + name.size(), number);
  if (parsed.ec != std::errc{} || parsed.ptr != name.data() + name.size()) return std::nullopt;
  return number;
}

std::string short_host_name() {
  std::array<char, HOST_NAME_MAX + 1> bytes{};
  ::gethostname(bytes.data(), HOST_NAME_MAX);
  const std::string name = bytes.data();
  return name.substr(0, name.find_first_of("./"));
}

// Mounting would hide these, and the daemon would wait for itself.
Result<> check_outside_mount(const Config& config) {
  for (const std::string& path :
       {config.cache_dir, config.socket, config.afs.config_dir, config.local_orphanage}) {
    if ((path + "/").starts_with(config.mount == "/" ? "/" : config.mount + "/")) {
      return Error{EINVAL, fmt::format("venusd needs {}, which a mount on {} would hide. Choose "
                                       "another folder with --mount",
                                       escape(path), escape(config.mount))};
    }
  }
  return {};
}

// Makes the socket's folder, and names the one for tokens in it.
Result<std::string> prepare_token_dir(const std::string& socket) {
  const boost::filesystem::path folder = boost::filesystem::path(socket).parent_path();
  boost::system::error_code failure;
  boost::filesystem::create_directories(folder, failure);
  if (!failure) return (folder / "tokens").string();
  return Error{failure.value(),
               fmt::format("cannot make {}: {}. Run venusd as root, or choose another "
                           "place with --socket",
                           escape(folder.string()), failure.message())};
}

void log_event(const Event& event) {
  if (event.type == Event::Type::kFault) {
    log_error("{}", event.text);
  } else {
    // Others may read the system log, so what concerns one user's files stays out of it.
    log_text(event.user ? LogLevel::kDebug : LogLevel::kInfo, event.text);
  }
}

// Moves the value of `made` into `part`.
template <typename T>
Result<> keep(Result<T> made, T& part) {
  if (!made) return made.error();
  part = *std::move(made);
  return {};
}

}  // namespace

// Each part may use those above it.
struct Daemon::Parts {
  Result<> open_core();
  Result<> open_edges(std::function<void()> on_unmounted);
  void close_edges();

  Config config;
  std::vector<std::string> warnings;
  std::string last_tick_error;
  bool stopped = false;

  SystemClock clock;
  ThreadPool pool;
  UserPrograms programs;
  std::unique_ptr<Disk> disk;
  std::optional<FolderOrphanage> orphanage;
  std::unique_ptr<AfsRemote> remote;
  std::unique_ptr<LinkMonitor> links;
  std::optional<Traffic> traffic;
  std::unique_ptr<Core> core;
  Events::Subscription events;
  std::optional<Logins> logins;
  std::optional<StockTools> stock_tools;
  std::optional<control::Vouchers> vouchers;
  std::unique_ptr<Hoard> hoard;
  Mounted mounted;
  std::unique_ptr<control::Server> control;
};

Result<> Daemon::Parts::open_core() {
  if (config.local_orphanage.empty()) config.local_orphanage = config.cache_dir + "-orphanage";
  if (config.host_in_suffix) config.core.replay.suffix_tag = short_host_name();
  config.core.replay.programs = &programs;
  config.core.program_name = hoard::program_of;

  if (auto apart = check_outside_mount(config); !apart) return apart;
  if (auto opened = keep(open_local_disk(config.cache_dir), disk); !opened) return opened;
  if (auto ready = keep(prepare_mount_point(config.mount), config.mount); !ready) return ready;
  if (auto made = keep(prepare_token_dir(config.socket), config.afs.token_dir); !made) return made;
  orphanage.emplace(config.local_orphanage);

  if (auto started = keep(AfsRemote::start(config.afs, clock, pool), remote); !started)
    return started;
  warnings = remote->report().config_problems;
  if (config.watch_links) {
    const auto on_change = [this](bool link_up) {
      log_debug("the network changed and is {}", link_up ? "up" : "down");
      remote->network_changed(link_up);
    };
    if (auto watching = keep(LinkMonitor::start(on_change), links); !watching) {
      warnings.push_back(watching.error().message + ". A lost link will show only as a time-out");
    }
  }
  traffic.emplace(*remote, config.traffic);

  const Seams seams{*disk, clock, pool, traffic->foreground(), *orphanage, &traffic->background()};
  if (auto opened = keep(Core::open(seams, config.core), core); !opened) return opened;
  for (const std::string& line : core->cache().damage()) warnings.push_back(line);
  events = core->events().subscribe(log_event);
  logins.emplace(*remote, core->users());
  stock_tools.emplace(*core, *remote, *logins);
  vouchers.emplace(*stock_tools);
  return {};
}

Result<> Daemon::Parts::open_edges(std::function<void()> on_unmounted) {
  config.hoard.mount = config.mount;
  config.hoard.traffic = &*traffic;
  if (auto started = keep(Hoard::start(*core, clock, pool, config.hoard), hoard); !started)
    return started;

  const FrontendNeeds needs{core->vnodes(), &*vouchers, config.cache_dir};
  if (auto done = keep(
          mount_frontend(config.frontend, needs, {config.mount, std::move(on_unmounted)}), mounted);
      !done) {
    return done;
  }
  if (!mounted.fallback_reason.empty()) {
    warnings.push_back("using FUSE, which is slower: " + mounted.fallback_reason);
  }

  const std::optional<gid_t> group = find_group(config.admin_group);
  if (!group && !config.admin_group.empty() && config.admin_group != Config{}.admin_group) {
    warnings.push_back(
        fmt::format("there is no group {0}, so only root can change the mode. Run "
                    "groupadd {0}, or mend admin-group",
                    escape(config.admin_group)));
  }
  const control::DaemonFacts facts{.mount = config.mount,
                                   .config_dir = config.afs.config_dir,
                                   .frontend = std::string(mounted.frontend->name()),
                                   .frontend_note = mounted.fallback_reason,
                                   .admin_group = group};
  control::Services services{*core, *remote, *logins, *hoard, *disk, clock, facts};
  if (facts.frontend == "kmod") services.vouchers = &*vouchers;
  const auto serve = [services](control::Session& session) {
    return control::serve_request(services, session);
  };
  return keep(control::Server::listen({config.socket, config.mount}, serve), control);
}

// First whatever makes long work end early, then whatever waits for it.
void Daemon::Parts::close_edges() {
  traffic->stop();
  core->connectivity().stop();
  if (hoard) hoard->stop();
  control.reset();
  if (mounted.frontend) mounted.frontend->stop();
  links.reset();
  remote->set_enabled(false);
  pool.drain();
}

Daemon::Daemon(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}

Daemon::~Daemon() {
  if (!parts_->stopped) static_cast<void>(stop());
}

Result<std::unique_ptr<Daemon>> Daemon::start(const Config& config,
                                              std::function<void()> on_unmounted) {
  auto parts = std::make_unique<Parts>();
  parts->config = config;
  if (auto opened = parts->open_core(); !opened) return opened.error();
  auto daemon = std::make_unique<Daemon>(std::move(parts));
  if (auto opened = daemon->parts_->open_edges(std::move(on_unmounted)); !opened)
    return opened.error();
  return daemon;
}

const std::vector<std::string>& Daemon::warnings() const { return parts_->warnings; }

std::string Daemon::describe() const {
  return fmt::format("serving {} through {}, {}", escape(parts_->config.mount),
                     parts_->mounted.frontend->name(), mode_name(parts_->core->modes().chosen()));
}

std::chrono::seconds Daemon::tick() {
  const Result<> ticked = parts_->core->tick();
  const std::string error = ticked ? "" : ticked.error().describe();
  if (std::exchange(parts_->last_tick_error, error) != error && !ticked) log_error("{}", error);
  parts_->hoard->tick();
  // Work that begins during the longer pause is still durable within the promised 5 s.
  bool is_idle = false;
  (void)parts_->core->cache().update(
      [&](Transaction& txn) { is_idle = txn.log().empty() && txn.memory().writers.empty(); });
  return std::chrono::seconds(is_idle ? 2 : 1);
}

Result<> Daemon::reconfigure(const Config& config) {
  parts_->traffic->set_rate_limit(config.traffic.background_bytes_per_second);
  parts_->core->sys_names().set(config.core.sys_names);
  parts_->core->cache().revoke_all();
  return parts_->core->cache().set_capacity(config.core.cache_bytes);
}

Result<std::string> Daemon::stop() {
  parts_->stopped = true;
  parts_->close_edges();
  std::size_t pending = 0;
  const auto counted =
      parts_->core->cache().transact([&](Ledger& ledger) { pending = ledger.pending().size(); });
  if (auto closed = parts_->core->close(); !closed) return closed.error();
  if (!counted) return counted.error();
  if (pending == 0) return std::string("stopped with nothing pending");
  return fmt::format(
      "stopped with {} {} pending, kept in {}. Start venusd and run afs reconnect to send {}",
      pending, pending == 1 ? "change" : "changes", escape(parts_->config.cache_dir),
      pending == 1 ? "it" : "them");
}

}  // namespace roamfs
