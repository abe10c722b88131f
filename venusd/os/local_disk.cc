#include "venusd/os/local_disk.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#include <atomic>
#include <boost/filesystem/directory.hpp>
#include <boost/filesystem/operations.hpp>
#include <fstream>
#include <set>

#include "roamfs/escape.h"
#include "venusd/os/local_file.h"

namespace roamfs {
namespace {

namespace fs = boost::filesystem;

constexpr int kCacheFileFlags = O_RDWR | O_CLOEXEC | O_NOFOLLOW | O_NOATIME;

// Each fsync costs a disk flush. Above this many, one syncfs is cheaper, although it also writes
// what other programs have left unwritten.
constexpr std::size_t kMostSingleSyncs = 32;

class LocalDisk final : public Disk {
 public:
  LocalDisk(fs::path path, UniqueFd root) : path_(std::move(path)), root_(std::move(root)) {}

  Result<std::shared_ptr<File>> open(const std::string& name) override {
    return as_file(::openat(root_.get(), name.c_str(), kCacheFileFlags), "open", name);
  }

  Result<std::shared_ptr<File>> create(const std::string& name) override {
    const auto make = [&] {
      return ::openat(root_.get(), name.c_str(), kCacheFileFlags | O_CREAT | O_EXCL, 0600);
    };
    int fd = make();
    // Not O_TRUNC: whoever has the old file open keeps its bytes.
    if (fd < 0 && errno == EEXIST && ::unlinkat(root_.get(), name.c_str(), 0) == 0) fd = make();
    if (fd < 0 && errno == ENOENT && make_folders_for(name)) fd = make();
    return as_file(fd, "create", name);
  }

  Result<std::shared_ptr<File>> scratch() override {
    const int fd = ::openat(root_.get(), ".", O_TMPFILE | O_RDWR | O_CLOEXEC | O_NOATIME, 0600);
    if (fd >= 0 || errno != EOPNOTSUPP) return as_file(fd, "make a file in", "");
    const std::string name = fmt::format("scratch.{}", next_scratch_++);
    auto file = create(name);
    if (!file) return file;
    if (auto removed = remove(name); !removed) return removed.error();
    return file;
  }

  Result<> copy(File& from, File& to) override { return copy_content(from, to); }

  Result<> rename(const std::string& from, const std::string& to) override {
    const auto move = [&] {
      return ::renameat(root_.get(), from.c_str(), root_.get(), to.c_str()) == 0;
    };
    if (move() || (errno == ENOENT && make_folders_for(to) && move())) return {};
    return failure_to("rename", from);
  }

  Result<> remove(const std::string& name) override {
    if (::unlinkat(root_.get(), name.c_str(), 0) == 0) return {};
    return failure_to("remove", name);
  }

  Result<std::vector<std::string>> list(const std::string& folder) override {
    std::vector<std::string> names;
    boost::system::error_code failure;
    fs::recursive_directory_iterator entry(path_ / folder, failure);
    if (failure.value() == ENOENT) return names;
    for (; !failure && entry != fs::recursive_directory_iterator(); entry.increment(failure)) {
      boost::system::error_code vanished;
      if (!fs::is_regular_file(entry->symlink_status(vanished))) continue;
      names.push_back(entry->path().string().substr(path_.size() + 1));
    }
    if (!failure) return names;
    errno = failure.value();
    return failure_to("list", folder);
  }

  Result<> sync(const std::vector<std::string>& names) override {
    if (names.size() > kMostSingleSyncs) {
      if (::syncfs(root_.get()) == 0) return {};
      return failure_to("sync", "");
    }
    std::set<std::string> targets(names.begin(), names.end());
    for (const std::string& name : names) {
      for (fs::path up = fs::path(name).parent_path(); !up.empty(); up = up.parent_path()) {
        targets.insert(up.string());
      }
      targets.insert(".");
    }
    // Starting all the writes first lets one journal commit cover them.
    std::vector<std::pair<std::string, UniqueFd>> opened;
    for (const std::string& name : targets) {
      UniqueFd fd(::openat(root_.get(), name.c_str(), O_RDONLY | O_CLOEXEC));
      if (!fd && errno == ENOENT) continue;
      if (!fd) return failure_to("sync", name);
      ::sync_file_range(fd.get(), 0, 0, SYNC_FILE_RANGE_WRITE);
      opened.emplace_back(name, std::move(fd));
    }
    for (const auto& [name, fd] : opened) {
      if (::fsync(fd.get()) != 0) return failure_to("sync", name);
    }
    return {};
  }

  Result<std::uint64_t> free_bytes() override {
    struct statvfs usage {};
    if (::fstatvfs(root_.get(), &usage) != 0) return failure_to("measure", "");
    return std::uint64_t{usage.f_bavail} * usage.f_frsize;
  }

  std::string boot_id() override { return boot_id_; }

  DatabaseLocation database(const std::string& name) override { return {full_path(name), ""}; }

  std::string full_path(const std::string& name) override { return (path_ / name).string(); }

 private:
  // Without /proc, every start counts as a new boot, which is the safe answer.
  static std::string read_boot_id() {
    std::string id;
    if (std::ifstream("/proc/sys/kernel/random/boot_id") >> id) return id;
    return std::to_string(std::chrono::system_clock::now().time_since_epoch().count());
  }

  Error failure_to(std::string_view verb, const std::string& name) {
    const Error cause{errno};
    return {cause.code,
            fmt::format("cannot {} {}: {}", verb, escape(full_path(name)), cause.describe())};
  }

  Result<std::shared_ptr<File>> as_file(int fd, std::string_view verb, const std::string& name) {
    if (fd < 0) return failure_to(verb, name);
    return std::shared_ptr<File>(std::make_shared<LocalFile>(UniqueFd(fd)));
  }

  bool make_folders_for(const std::string& name) {
    for (auto end = name.find('/'); end != std::string::npos; end = name.find('/', end + 1)) {
      const std::string folder = name.substr(0, end);
      if (::mkdirat(root_.get(), folder.c_str(), 0700) != 0 && errno != EEXIST) return false;
    }
    return true;
  }

  const fs::path path_;
  const UniqueFd root_;  // Holds the lock.
  const std::string boot_id_ = read_boot_id();
  std::atomic<std::uint64_t> next_scratch_ = 0;
};

bool holds_files(const fs::path& folder) {
  boost::system::error_code failure;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder, failure)) {
    if (entry.path().filename() != "lost+found") return true;
  }
  return false;
}

Error unusable_cache(const std::string& directory, int code) {
  return {code, fmt::format("cannot write to the cache folder {}: {}. {}hoose another with "
                            "--cache-dir",
                            escape(directory), Error{code}.describe(),
                            code == EACCES ? "Run venusd as root, or c" : "C")};
}

Result<> make_private(const fs::path& path, int fd) {
  const std::string shown = escape(path.string());
  struct stat status {};
  if (::fstat(fd, &status) != 0 || ::faccessat(fd, ".", W_OK, AT_EACCESS) != 0) {
    return unusable_cache(path.string(), errno);
  }
  if (status.st_uid != ::geteuid()) {
    return Error{EPERM, fmt::format("the cache folder {0} belongs to uid {1}, who could read every "
                                    "user's files. Run chown -R {2} {0}, or choose another with "
                                    "--cache-dir",
                                    shown, status.st_uid, ::geteuid())};
  }
  if ((status.st_mode & 077) == 0) return {};
  // A slip such as --cache-dir /var/cache must not lock everyone else out of that folder.
  if (holds_files(path)) {
    return Error{EPERM, fmt::format("the cache folder {0} is not empty and is open to other users. "
                                    "Choose an empty one with --cache-dir or, if it is a RoamFS "
                                    "cache, run chmod 700 {0}",
                                    shown)};
  }
  if (::fchmod(fd, 0700) != 0) return unusable_cache(path.string(), errno);
  return {};
}

}  // namespace

Result<std::unique_ptr<Disk>> open_local_disk(const std::string& directory) {
  boost::system::error_code failure;
  const bool is_new = fs::create_directories(directory, failure);
  if (failure) {
    return unusable_cache(directory, failure.value() == EEXIST ? ENOTDIR : failure.value());
  }
  fs::path path = fs::canonical(directory, failure);
  if (failure) return unusable_cache(directory, failure.value());
  UniqueFd root(::open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!root) return unusable_cache(directory, errno);
  if (::flock(root.get(), LOCK_EX | LOCK_NB) != 0) {
    if (errno != EWOULDBLOCK) return unusable_cache(directory, errno);
    return Error{EBUSY,
                 fmt::format("another venusd is using the cache {}. Stop it first, or choose "
                             "another folder with --cache-dir",
                             escape(directory))};
  }
  if (auto made = make_private(path, root.get()); !made) return made.error();
  // The folder's own name must be durable before anything in it can be.
  if (is_new && ::fsync(root.get()) != 0) return unusable_cache(directory, errno);
  return std::unique_ptr<Disk>(std::make_unique<LocalDisk>(std::move(path), std::move(root)));
}

}  // namespace roamfs
