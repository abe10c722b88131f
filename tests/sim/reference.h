// What a file system with no cache, no log and no faults would hold.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "tests/sim/history.h"
#include "tests/sim/view.h"

namespace roamfs::sim {

// One system call that changes something.
struct Change {
  enum class Call {
    kOpen,  // With O_CREAT; `number` is 1 for O_TRUNC. The next four work on what it opened.
    kAppend,
    kResize,
    kSpoil,  // A write or a close failed, and left the file with any bytes.
    kClose,
    kTruncate,
    kMkdir,
    kSymlink,
    kLink,
    kRemove,
    kRmdir,
    kRename,
    kChmod,
    kTouch,
    kRefused,  // The directories of `path` and `to` may have any mtime.
  };

  Call call;
  std::string path;
  std::string to;
  std::string bytes;
  std::uint64_t number = 0;
  bool lasting = false;  // The descriptor that stays open between steps, not the step's own.
  bool may_create = false;
  bool is_partial = false;  // An append that has written some of its bytes.
  Timestamp time;
};

// A value.
class Reference {
 public:
  // Returns the errno. On failure nothing changes.
  int apply(const Change& change);
  View view() const;
  // Takes the inode numbers and the open mtimes from a view that matches.
  void learn(const View& seen);
  void forget_inode_numbers();
  void forget_directory_times();
  // Any bytes may follow those in the file behind the lasting descriptor, or even replace them.
  void tear_open_file(bool wholly);
  void tear_if_empty(const std::string& path);

  bool operator==(const Reference&) const = default;
  std::size_t hash() const;

 private:
  static constexpr int kNoFile = -1;

  int check_parent(const std::string& path) const;
  int check_existing(const std::string& path) const;
  int check_free(const std::string& path) const;
  bool has_entries(const std::string& dir) const;
  Item& at(const std::string& path) { return inodes_[names_.at(path)]; }
  void stamp_parent(const std::string& path, Timestamp time);
  int make(const Change& change, Kind kind);
  int open(const Change& change);
  int set(const Change& change);
  int link(const Change& change);
  int remove(const Change& change);
  int rename(const Change& change);
  static void tear(Item& file, bool wholly);
  static void resize(Item& file, const Change& change);

  std::map<std::string, int> names_;
  std::vector<Item> inodes_;
  int descriptors_[2] = {kNoFile, kNoFile};  // By Change::lasting.
};

}  // namespace roamfs::sim
