// The files that the command reads and writes itself, as the user. "-" is standard input or output.
#pragma once

#include <string>
#include <string_view>

#include "roamfs/result.h"
#include "roamfs/unique_fd.h"

namespace roamfs::cli {

class InputFile {
 public:
  static Result<InputFile> open(const std::string& path);

  // The next piece, of a size that fits a message. Empty at the end.
  Result<std::string> next() const;
  Result<std::string> rest() const;

 private:
  InputFile(UniqueFd fd, std::string path) : fd_(std::move(fd)), path_(std::move(path)) {}

  UniqueFd fd_;
  std::string path_;
};

// A private file that takes its name only when it is whole and on the disk. A device or a pipe is
// written as it is.
class OutputFile {
 public:
  // EEXIST if `path` is a file already, unless `replace` is set.
  static Result<OutputFile> create(const std::string& path, bool replace);
  OutputFile(OutputFile&& other) noexcept
      : fd_(std::move(other.fd_)),
        path_(std::move(other.path_)),
        draft_(std::exchange(other.draft_, {})) {}
  // Removes what was not finished.
  ~OutputFile();

  Result<> write(std::string_view bytes) const;
  // Does nothing to a device or a pipe.
  Result<> give_to(uid_t owner) const;
  Result<> finish();

 private:
  OutputFile(UniqueFd fd, std::string path, std::string draft)
      : fd_(std::move(fd)), path_(std::move(path)), draft_(std::move(draft)) {}

  UniqueFd fd_;
  std::string path_;
  std::string draft_;  // The name that it has meanwhile; empty if it needs none.
};

// `path` names the descriptor in messages.
Result<> write_all(int descriptor, std::string_view bytes, const std::string& path);

}  // namespace roamfs::cli
