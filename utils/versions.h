// The versions of a file that the daemon sends, and the differences between them.
#pragma once

#include <memory>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "roamfs/control.pb.h"
#include "roamfs/result.h"
#include "roamfs/unique_fd.h"

namespace roamfs::cli {

using Side = control::Part::Side;

// Keeps them in a private temporary folder, which goes when this does. Until then SIGPIPE waits, so
// that leaving a pager early leaves no copy behind.
class Versions {
 public:
  // The files end in `suffix`, such as ".tex", so that a merge tool knows what they are.
  static Result<std::unique_ptr<Versions>> create(const std::string& suffix = "");
  Versions(std::string folder, std::string suffix);
  Versions(const Versions&) = delete;
  Versions& operator=(const Versions&) = delete;
  ~Versions();

  // Receiving: `append` adds to the side that was last begun.
  Result<> begin(Side side);
  Result<> append(std::string_view bytes) const;
  void forget() { sides_.clear(); }

  bool has(Side side) const { return sides_.contains(side); }
  // "/dev/null" for a side that is absent.
  std::string path(Side side) const;
  // For a further file in the folder.
  std::string path(std::string_view stem) const;
  // Leaves the folder in place, because there is work in it.
  void keep() { kept_ = true; }

  // Runs a program of diffutils, and returns what it printed.
  Result<std::string> output_of(const std::vector<std::string>& command) const;
  // The lines of a unified diff; none if the two are equal.
  Result<std::vector<std::string>> diff(Side from, const std::string& from_label, Side to,
                                        const std::string& to_label) const;

 private:
  const std::string folder_;
  const std::string suffix_;
  std::set<Side> sides_;
  UniqueFd current_;
  bool kept_ = false;
};

// On a terminal in colour, and with nothing that could steer it. Otherwise byte for byte.
void print_diff(const std::vector<std::string>& lines);

}  // namespace roamfs::cli
