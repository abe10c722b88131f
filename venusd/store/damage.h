// The folder where what cannot be read is set aside. Nothing in it is ever deleted by RoamFS.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "roamfs/result.h"
#include "venusd/os/disk.h"

namespace roamfs {

// Each item is a file, or a folder of files, beside a one-line note named "<item>.txt".
class DamageFolder {
 public:
  explicit DamageFolder(Disk& disk) : disk_(disk) {}

  // As Disk takes it.
  static std::string name(const std::string& item) { return "damaged/" + item; }
  bool has(const std::string& item);
  // "<stem>-<the first number that has no note>"
  std::string free_item(const std::string& stem);

  // These return the note, which is `what` and where to look.
  Result<std::string> keep_bytes(const std::string& item, std::string_view bytes,
                                 const std::string& what);
  Result<std::string> keep_copy(const std::string& item, File& original, const std::string& what);
  Result<std::string> describe(const std::string& item, const std::string& what);
  // For a thing of which nothing is left.
  Result<std::string> note(const std::string& item, const std::string& text);

  std::vector<std::string> notes();

 private:
  Result<> write(const std::string& name, std::string_view bytes);

  Disk& disk_;
};

}  // namespace roamfs
