#include "venusd/kmod/kmod_frontend.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include <atomic>
#include <fstream>

#include "roamfs/escape.h"
#include "roamfs/unique_fd.h"
#include "venusd/frontend/mount_point.h"
#include "venusd/kmod/workers.h"
#include "venusd/os/logging.h"

namespace roamfs::kmod {
namespace {

// Ids mean something within one cache only, so no other may take over a mount: not a copy, nor a
// new one in the same folder. An empty file that is made with the cache tells them apart.
Result<std::uint64_t> identify_cache(const std::string& cache_dir) {
  const std::string path = cache_dir + "/identity";
  const UniqueFd file(::open(path.c_str(), O_RDONLY | O_CREAT | O_CLOEXEC, S_IRUSR));
  struct stat status {};
  if (!file || ::fstat(file.get(), &status) != 0) {
    return last_system_error("cannot open " + escape(path));
  }
  constexpr std::uint64_t kOdd = 0x9e3779b97f4a7c15;
  return ((status.st_dev * kOdd + status.st_ino) * kOdd + status.st_mtim.tv_sec) * kOdd +
         status.st_mtim.tv_nsec;
}

class KmodFrontend : public Frontend {
 public:
  KmodFrontend(VnodeOps& vnodes, PioctlHandler* pioctls, std::unique_ptr<Channel> channel,
               std::uint64_t cache, std::span<const HeldOpen> held, FrontendOptions options)
      : vnodes_(vnodes),
        options_(std::move(options)),
        mount_option_(fmt::format("cache={}", cache)),
        channel_(std::move(channel)),
        dispatcher_(vnodes, pioctls, [this] { unmounted(); }) {
    vnodes_.attach(*channel_, held);
    workers_.emplace(*channel_, dispatcher_);
  }

  ~KmodFrontend() override { shut_down(); }

  std::string_view name() const override { return "kmod"; }
  void stop() override { shut_down(); }

  Result<> mount() {
    const std::string& folder = options_.mount;
    if (holds_folder()) {
      log_info("took over the mount on {}", escape(folder));
      return {};
    }
    if (mount_type(folder) == kModuleMountType) {
      return Error{EBUSY, fmt::format("{0} is mounted for another cache. Stop its venusd and run "
                                      "umount -l {0}, or choose another folder with --mount",
                                      escape(folder))};
    }
    if (::mount("roamfs", folder.c_str(), std::string(kModuleMountType).c_str(),
                MS_NOSUID | MS_NODEV | MS_NOATIME, mount_option_.c_str()) != 0) {
      const Error cause = last_system_error("cannot mount on " + escape(folder));
      return Error{cause.code == ENODEV ? EIO : cause.code,
                   cause.message + ". Choose another folder with --mount"};
    }
    return {};
  }

 private:
  // Whether the folder has this cache's mount on it. The module's option ends its list.
  bool holds_folder() const {
    std::ifstream table("/proc/self/mounts");
    std::string ours;
    for (std::string line; std::getline(table, line);) {
      if (line.find("," + mount_option_ + " ") != std::string::npos) ours += line + "\n";
    }
    return mount_type(options_.mount) == kModuleMountType && mount_type_in(ours, options_.mount);
  }

  void unmounted() {
    if (!stopping_ && options_.on_unmounted) options_.on_unmounted();
  }

  void shut_down() {
    if (stopping_.exchange(true)) return;
    if (holds_folder() && ::umount2(options_.mount.c_str(), UMOUNT_NOFOLLOW) != 0) {
      log_info("{}. It stays for the next venusd",
               last_system_error("cannot unmount " + escape(options_.mount)).message);
    }
    workers_.reset();
    vnodes_.detach();
    channel_.reset();
  }

  VnodeOps& vnodes_;
  const FrontendOptions options_;
  const std::string mount_option_;
  std::atomic<bool> stopping_ = false;
  std::unique_ptr<Channel> channel_;
  const Dispatcher dispatcher_;
  std::optional<Workers> workers_;
};

}  // namespace
}  // namespace roamfs::kmod

namespace roamfs {

Result<std::unique_ptr<Frontend>> start_kmod_frontend(VnodeOps& vnodes, PioctlHandler* pioctls,
                                                      const std::string& cache_dir,
                                                      const FrontendOptions& options) {
  auto channel = kmod::Channel::connect();
  if (!channel) return channel.error();
  const auto cache = kmod::identify_cache(cache_dir);
  if (!cache) return cache.error();
  const auto held = (*channel)->attach(*cache);
  if (!held) return held.error();

  auto frontend = std::make_unique<kmod::KmodFrontend>(vnodes, pioctls, std::move(*channel), *cache,
                                                       *held, options);
  if (auto mounted = frontend->mount(); !mounted) return mounted.error();
  return std::unique_ptr<Frontend>(std::move(frontend));
}

}  // namespace roamfs
