// The daemon writes as root into folders that a user controls. So it walks by descriptor, follows
// no symlink, enters only what that user owns, and never replaces a name.
#include "venusd/os/folder_orphanage.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include <algorithm>
#include <boost/filesystem/operations.hpp>
#include <vector>

#include "roamfs/escape.h"
#include "roamfs/path.h"
#include "venusd/os/local_file.h"

namespace roamfs {
namespace {

constexpr const char* kStagingName = ".incoming";
constexpr int kMostCandidates = 10000;
constexpr int kFolderFlags = O_RDONLY | O_DIRECTORY | O_CLOEXEC;
constexpr auto kSameGroup = static_cast<gid_t>(-1);

struct OpenFolder {
  UniqueFd fd;
  std::string path;

  Error failure() const {
    const Error cause{errno};
    return {cause.code, fmt::format("cannot save into {}: {}", escape(path), cause.describe())};
  }
};

// The names in `path` that lead downwards. There is always one.
std::vector<std::string> downward_names(const std::string& path) {
  std::vector<std::string> names = path_names(path);
  std::erase(names, "..");
  if (names.empty()) names.emplace_back("unnamed");
  return names;
}

// "name", then "name.1", "name.2" and so on.
std::string candidate_name(const std::string& name, int attempt) {
  const std::string suffix = attempt == 0 ? "" : fmt::format(".{}", attempt);
  return name.substr(0, kMaxNameBytes - suffix.size()) + suffix;
}

bool is_owned(int fd, Uid owner, mode_t type) {
  struct stat status {};
  return ::fstat(fd, &status) == 0 && status.st_uid == raw(owner) &&
         (status.st_mode & S_IFMT) == type;
}

Result<OpenFolder> open_orphanage(const std::string& path) {
  boost::system::error_code failure;
  const bool is_new = boost::filesystem::create_directories(path, failure);
  OpenFolder top{UniqueFd(::open(path.c_str(), kFolderFlags)), path};
  if (failure) errno = failure.value();
  if (!top.fd || (is_new && ::fchmod(top.fd.get(), 0711) != 0)) return top.failure();
  if (!is_owned(top.fd.get(), Uid{::geteuid()}, S_IFDIR)) {
    errno = EPERM;
    return top.failure();
  }
  return top;
}

Result<OpenFolder> enter_folder(const OpenFolder& parent, const std::string& name, Uid owner) {
  for (int attempt = 0; attempt < kMostCandidates; ++attempt) {
    const std::string candidate = candidate_name(name, attempt);
    const bool is_new = ::mkdirat(parent.fd.get(), candidate.c_str(), 0700) == 0;
    if (!is_new && errno != EEXIST) return parent.failure();
    UniqueFd fd(::openat(parent.fd.get(), candidate.c_str(), kFolderFlags | O_NOFOLLOW));
    if (!fd) continue;
    if (is_new && (::fchown(fd.get(), raw(owner), kSameGroup) != 0 || ::fsync(fd.get()) != 0 ||
                   ::fsync(parent.fd.get()) != 0)) {
      return parent.failure();
    }
    if (is_owned(fd.get(), owner, S_IFDIR)) {
      return OpenFolder{std::move(fd), parent.path + "/" + candidate};
    }
  }
  return parent.failure();
}

bool holds_copy(const OpenFolder& folder, const std::string& name, Uid owner, File& content) {
  LocalFile copy(UniqueFd(
      ::openat(folder.fd.get(), name.c_str(), O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC)));
  if (!is_owned(copy.descriptor(), owner, S_IFREG)) return false;
  std::vector<char> ours(64 << 10);
  std::vector<char> theirs(ours.size());
  for (std::uint64_t offset = 0;; offset += ours.size()) {
    const auto our_count = content.read_at(offset, ours);
    const auto their_count = copy.read_at(offset, theirs);
    if (!our_count || !their_count || *our_count != *their_count || ours != theirs) return false;
    if (*our_count < ours.size()) return true;
  }
}

Result<> stage_copy(const OpenFolder& top, Uid owner, File& content) {
  ::unlinkat(top.fd.get(), kStagingName, 0);
  LocalFile staged(
      UniqueFd(::openat(top.fd.get(), kStagingName, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600)));
  const int fd = staged.descriptor();
  if (fd < 0) return top.failure();
  if (auto copied = copy_content(content, staged); !copied) return copied;
  if (::fchown(fd, raw(owner), kSameGroup) != 0 || ::fsync(fd) != 0) return top.failure();
  return {};
}

Result<std::string> place_copy(const OpenFolder& top, const OpenFolder& folder,
                               const std::string& name, Uid owner, File& content) {
  if (auto staged = stage_copy(top, owner, content); !staged) return staged.error();
  for (int attempt = 0; attempt < kMostCandidates; ++attempt) {
    const std::string candidate = candidate_name(name, attempt);
    if (::linkat(top.fd.get(), kStagingName, folder.fd.get(), candidate.c_str(), 0) != 0) {
      if (errno != EEXIST) break;
      if (!holds_copy(folder, candidate, owner, content)) continue;
    }
    if (::fsync(folder.fd.get()) != 0) break;
    return folder.path + "/" + candidate;
  }
  return folder.failure();
}

}  // namespace

Result<std::string> FolderOrphanage::adopt(Uid owner, const std::string& path, File& content) {
  const std::lock_guard lock(mutex_);
  const auto top = open_orphanage(folder_);
  if (!top) return top.error();
  const std::vector<std::string> names = downward_names(path);
  auto folder = enter_folder(*top, std::to_string(raw(owner)), owner);
  for (std::size_t depth = 0; folder && depth + 1 < names.size(); ++depth) {
    folder = enter_folder(*folder, names[depth], owner);
  }
  if (!folder) return folder.error();
  auto saved = place_copy(*top, *folder, names.back(), owner, content);
  ::unlinkat(top->fd.get(), kStagingName, 0);
  return saved;
}

}  // namespace roamfs
