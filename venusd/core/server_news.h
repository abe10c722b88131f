// Acts on what the back end hears from servers.
#pragma once

#include <map>
#include <mutex>
#include <string>

#include "roamfs/remote.h"
#include "venusd/fetch/fetcher.h"
#include "venusd/vnode/backlog.h"

namespace roamfs {

// Thread-safe. It never waits for the cache's lock.
class ServerNews final : public RemoteObserver {
 public:
  ServerNews(const FetchContext& context, Fetcher& fetcher, Backlog& backlog)
      : context_(context), fetcher_(fetcher), backlog_(backlog) {}

  void promise_broken(const Fid& fid) override;
  void volume_promises_broken(const VolumeId& volume) override;
  void reachability_changed(const VolumeId& volume, bool reachable) override;
  // Once a second: notices the return of a server that was never called, and so never missed.
  void tick();

 private:
  // A server's volumes are all reported, one by one, and a volume that moves is reported as back.
  bool is_news(const std::string& cell, bool reachable);

  const FetchContext context_;
  Fetcher& fetcher_;
  Backlog& backlog_;
  std::mutex mutex_;
  std::map<std::string, Duration> lost_at_;  // By cell, until its return is announced.
};

}  // namespace roamfs
