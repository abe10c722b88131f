#include "venusd/fuse/fuse_frontend.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/wait.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <future>

#include "roamfs/escape.h"
#include "roamfs/text.h"
#include "venusd/fuse/server.h"
#include "venusd/os/logging.h"

namespace roamfs::fuse {
namespace {

// A request keeps its thread while it waits for a server or a lock, so there must be enough that
// the request which would end those waits can still be read.
constexpr unsigned kMostThreads = 4096;
constexpr unsigned kMostIdleThreads = 32;
constexpr unsigned kMostBackgroundRequests = 64;
constexpr int kWakeSignal = SIGURG;

// libfuse gives the cause of a failed mount only as a message.
thread_local std::string last_libfuse_message;

__attribute__((format(printf, 2, 0))) void on_libfuse_message(fuse_log_level /*level*/,
                                                              const char* format, va_list values) {
  std::array<char, 512> text{};
  if (std::vsnprintf(text.data(), text.size(), format, values) < 0) return;
  last_libfuse_message = escape(trim(text.data()));
  log_debug("{}", last_libfuse_message);
}

void on_init(void* data, fuse_conn_info* connection) {
  static_cast<Server*>(data)->can_expire_names = (connection->capable & FUSE_CAP_EXPIRE_ONLY) != 0;
  // Pages are kept or dropped at open. Checking the status at each read would only cost a request.
  connection->want &= ~FUSE_CAP_AUTO_INVAL_DATA;
  connection->max_background = kMostBackgroundRequests;
  connection->time_gran = std::nano::den;
}

fuse_lowlevel_ops all_ops() {
  fuse_lowlevel_ops ops{};
  ops.init = on_init;
  add_name_ops(ops);
  add_status_ops(ops);
  add_directory_ops(ops);
  add_file_ops(ops);
  add_lock_ops(ops);
  return ops;
}

using Session = std::unique_ptr<fuse_session, decltype(&fuse_session_destroy)>;

Session new_session(Server& server) {
  std::string program = "venusd";
  std::string options = "-ofsname=roamfs,subtype=roamfs,nosuid,nodev";
  if (::geteuid() == 0) options += ",allow_other";
  std::array words{program.data(), options.data()};
  fuse_args args{static_cast<int>(words.size()), words.data(), 0};
  const fuse_lowlevel_ops ops = all_ops();
  Session session(fuse_session_new(&args, &ops, sizeof ops, &server), fuse_session_destroy);
  fuse_opt_free_args(&args);
  return session;
}

class FuseFrontend final : public Frontend {
 public:
  FuseFrontend(VnodeOps& vnodes, FrontendOptions options)
      : options_(std::move(options)), server_(vnodes), session_(new_session(server_)) {}
  ~FuseFrontend() override { FuseFrontend::stop(); }

  std::string_view name() const override { return "fuse"; }

  Result<> start() {
    if (!session_ || fuse_session_mount(session_.get(), options_.mount.c_str()) != 0) {
      return Error{EIO, fmt::format("cannot mount {} through FUSE ({}). Run venusd as root, on a "
                                    "machine or in a container that has /dev/fuse",
                                    escape(options_.mount), last_libfuse_message)};
    }
    struct sigaction wake {};
    wake.sa_handler = [](int) {};
    ::sigaction(kWakeSignal, &wake, nullptr);
    server_.invalidator.start(session_.get());
    server_.vnodes.attach(server_.invalidator, {});
    loop_ = std::thread([this] { serve(); });
    return {};
  }

  void stop() override {
    if (!loop_.joinable()) return;
    if (!stopping_.exchange(true)) write_back_mappings();
    const std::future<void> ended = ended_.get_future();
    server_.locks.stop();
    server_.invalidator.stop();
    fuse_session_exit(session_.get());
    // The loop looks at that flag only when a signal wakes it, and one may come too early.
    do {
      ::pthread_kill(loop_.native_handle(), kWakeSignal);
    } while (ended.wait_for(std::chrono::milliseconds(50)) == std::future_status::timeout);
    loop_.join();
    fuse_session_unmount(session_.get());
    for (const auto& [handle, open] : server_.files.all()) release_file(server_, handle);
    server_.vnodes.detach();
  }

 private:
  void serve() {
    const std::unique_ptr<fuse_loop_config, decltype(&fuse_loop_cfg_destroy)> config(
        fuse_loop_cfg_create(), fuse_loop_cfg_destroy);
    fuse_loop_cfg_set_max_threads(config.get(), kMostThreads);
    fuse_loop_cfg_set_idle_threads(config.get(), kMostIdleThreads);
    fuse_session_loop_mt(session_.get(), config.get());
    const bool unmounted = !stopping_.exchange(true);
    if (unmounted && options_.on_unmounted) options_.on_unmounted();
    ended_.set_value();
  }

  // Pages written through a mapping would go with the mount. A child asks for them, since a daemon
  // that is killed while it waits for its own mount would never end.
  void write_back_mappings() {
    const auto is_writer = [](const auto& open) { return open.second->write; };
    if (std::ranges::none_of(server_.files.all(), is_writer)) return;
    const pid_t child = ::fork();
    if (child == 0) {
      ::closefrom(STDERR_FILENO + 1);
      ::_exit(::syncfs(::open(options_.mount.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)));
    }
    if (child > 0) ::waitpid(child, nullptr, 0);
  }

  const FrontendOptions options_;
  Server server_;
  const Session session_;
  std::thread loop_;
  std::promise<void> ended_;
  std::atomic<bool> stopping_ = false;
};

}  // namespace
}  // namespace roamfs::fuse

namespace roamfs {

Result<std::unique_ptr<Frontend>> start_fuse_frontend(VnodeOps& vnodes,
                                                      const FrontendOptions& options) {
  fuse_set_log_func(fuse::on_libfuse_message);
  auto frontend = std::make_unique<fuse::FuseFrontend>(vnodes, options);
  if (auto started = frontend->start(); !started) return started.error();
  return std::unique_ptr<Frontend>(std::move(frontend));
}

}  // namespace roamfs
