#include "utils/local_files.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <cstdio>
#include <cstdlib>

#include "roamfs/control_channel.h"
#include "roamfs/escape.h"

namespace roamfs::cli {
namespace {

Error cannot_write(const std::string& path) {
  return last_system_error("cannot write " + (path == "-" ? "the output" : escape(path)));
}

UniqueFd copy_of(int descriptor) { return UniqueFd(::fcntl(descriptor, F_DUPFD_CLOEXEC, 0)); }

}  // namespace

Result<InputFile> InputFile::open(const std::string& path) {
  UniqueFd fd =
      path == "-" ? copy_of(STDIN_FILENO) : UniqueFd(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!fd) return last_system_error("cannot read " + escape(path));
  return InputFile(std::move(fd), path);
}

Result<std::string> InputFile::next() const {
  std::string bytes(control::kDataBytes, '\0');
  const ssize_t count = TEMP_FAILURE_RETRY(::read(fd_.get(), bytes.data(), bytes.size()));
  if (count < 0) return last_system_error("cannot read " + escape(path_));
  bytes.resize(count);
  return bytes;
}

Result<std::string> InputFile::rest() const {
  for (std::string all;;) {
    const auto piece = next();
    if (!piece) return piece.error();
    if (piece->empty()) return all;
    all += *piece;
  }
}

Result<OutputFile> OutputFile::create(const std::string& path, bool replace) {
  if (path == "-") return OutputFile(copy_of(STDOUT_FILENO), path, "");
  struct stat found {};
  if (::stat(path.c_str(), &found) == 0) {
    if (!S_ISREG(found.st_mode)) {
      UniqueFd fd(::open(path.c_str(), O_WRONLY | O_CLOEXEC));
      if (!fd) return cannot_write(path);
      return OutputFile(std::move(fd), path, "");
    }
    if (!replace) return Error{EEXIST, escape(path) + " exists. Give another name, or --force"};
  }
  std::string draft = path.substr(0, path.rfind('/') + 1) + ".afs-draft-XXXXXX";
  UniqueFd fd(::mkostemp(draft.data(), O_CLOEXEC));
  if (!fd) return cannot_write(path);
  return OutputFile(std::move(fd), path, std::move(draft));
}

OutputFile::~OutputFile() {
  if (!draft_.empty()) ::unlink(draft_.c_str());
}

Result<> OutputFile::write(std::string_view bytes) const {
  return write_all(fd_.get(), bytes, path_);
}

Result<> OutputFile::give_to(uid_t owner) const {
  if (draft_.empty() || ::fchown(fd_.get(), owner, static_cast<gid_t>(-1)) == 0) return {};
  return last_system_error("cannot change the owner of " + escape(path_));
}

Result<> OutputFile::finish() {
  if (draft_.empty()) return {};
  if (::fsync(fd_.get()) != 0 || ::close(fd_.release()) != 0 ||
      std::rename(draft_.c_str(), path_.c_str()) != 0) {
    return cannot_write(path_);
  }
  draft_.clear();
  const std::string folder = path_.substr(0, path_.rfind('/') + 1) + ".";
  const UniqueFd parent(::open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (parent && ::fsync(parent.get()) != 0 && errno != EINVAL) return cannot_write(path_);
  return {};
}

Result<> write_all(int descriptor, std::string_view bytes, const std::string& path) {
  while (!bytes.empty()) {
    const ssize_t count = TEMP_FAILURE_RETRY(::write(descriptor, bytes.data(), bytes.size()));
    if (count < 0) return cannot_write(path);
    bytes.remove_prefix(count);
  }
  return {};
}

}  // namespace roamfs::cli
