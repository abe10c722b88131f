// Takes leases back from the kernel.
#pragma once

#include <chrono>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

#include "venusd/fuse/inode_table.h"

struct fuse_session;

namespace roamfs::fuse {

// A status is dropped at once. A name needs its directory's lock, which a request may be holding,
// so names go from a thread of their own. Thread-safe.
class Invalidator final : public Revoker {
 public:
  // The table must outlive it.
  explicit Invalidator(InodeTable& inodes) : inodes_(inodes) {}
  ~Invalidator() override { stop(); }

  // Between these two the session must be mounted, and its requests must be answered.
  void start(fuse_session* session);
  void stop();

  void revoke(std::span<const ObjectId> objects) override { drop(inodes_.revoke(objects)); }
  void revoke_all() override { drop(inodes_.revoke_all()); }
  void drop(Stale stale);
  // Drops an inode's cached pages and its status. It waits for the reads and writes under way, so
  // it must not be called before a reply to one, nor with a lock that they need.
  void drop_pages(NodeId id);

 private:
  struct Echo {
    std::chrono::steady_clock::time_point due;
    Stale stale;
  };

  void run();
  void drop_statuses(const Stale& stale);
  void drop_names(const Stale& stale);

  InodeTable& inodes_;
  std::thread thread_;
  fuse_session* session_ = nullptr;  // Written under the mutex, before the thread starts.
  std::mutex mutex_;                 // Guards all below.
  std::condition_variable wake_;
  bool running_ = false;
  std::deque<Stale> queue_;
};

}  // namespace roamfs::fuse
