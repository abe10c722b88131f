#include "venusd/core/core.h"

#include "replay/families.h"
#include "replay/log_walk.h"
#include "venusd/core/connectivity.h"
#include "venusd/core/server_news.h"
#include "venusd/state/events.h"
#include "venusd/state/tasks.h"
#include "venusd/state/usage.h"
#include "venusd/vnode/vnodes.h"

namespace roamfs {

struct Core::Parts {
  Parts(const Seams& seams, const CoreOptions& options, std::unique_ptr<Cache> opened)
      : cache(std::move(opened)),
        modes(seams.remote),
        sys_names(options.sys_names),
        tasks(seams.executor),
        users(*cache, [this] { connectivity.send_soon(); }),
        context{*cache,       users,
                modes,        events,
                usage,        tasks,
                seams.clock,  seams.executor,
                seams.remote, seams.background != nullptr ? *seams.background : seams.remote},
        fetcher(context),
        replayer(*cache, seams.remote, seams.clock, seams.executor, seams.local_orphanage,
                 options.replay),
        connectivity(context, fetcher, replayer, options.write_back_age),
        news(context, fetcher, connectivity),
        vnodes({context, fetcher, replayer, connectivity, sys_names, options.optimise_log},
               options.program_name) {}

  std::unique_ptr<Cache> cache;
  Events events;
  Usage usage;
  Modes modes;
  SysNames sys_names;
  Tasks tasks;
  Users users;
  const FetchContext context;
  Fetcher fetcher;
  replay::Replayer replayer;
  Connectivity connectivity;
  ServerNews news;
  Vnodes vnodes;
};

Result<std::unique_ptr<Core>> Core::open(const Seams& seams, const CoreOptions& options) {
  auto cache = Cache::open(seams.disk, seams.clock, {options.cache_bytes, options.reserve_bytes});
  if (!cache) return cache.error();
  auto core = std::make_unique<Core>(std::make_unique<Parts>(seams, options, *std::move(cache)));
  Parts& parts = *core->parts_;
  if (auto loaded = parts.users.load(seams.disk.boot_id()); !loaded) return loaded.error();
  if (auto loaded = parts.fetcher.load_roots(); !loaded) return loaded.error();
  // Recovery logs what was written to open files, and their families must hear of it.
  const auto followed = replay::visit_log(*parts.cache, [](Ledger& ledger, const Record& record) {
    if (carries_content(record.op)) replay::follow_family(ledger, Record(record));
  });
  if (!followed) return followed.error();
  seams.remote.set_observer(&parts.news);
  if (auto started = parts.connectivity.start(); !started) return started.error();
  return core;
}

Core::Core(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}

Core::~Core() { stop(); }

void Core::stop() {
  parts_->connectivity.stop();
  parts_->tasks.stop();
  parts_->context.foreground.set_observer(nullptr);
}

Result<> Core::close() {
  stop();
  return parts_->cache->close();
}

Result<> Core::tick() {
  const Result<> counted = parts_->vnodes.tick();
  const Result<> synced = parts_->cache->tick();
  if (parts_->cache->take_sweep()) {
    // If it fails, the strays only take room until the next start.
    parts_->tasks.post(
        [&parts = *parts_] { (void)parts.cache->sweep([&] { return parts.tasks.stopping(); }); });
  }
  parts_->news.tick();
  parts_->connectivity.tick();
  return synced ? counted : synced;
}

VnodeOps& Core::vnodes() { return parts_->vnodes; }
Cache& Core::cache() { return *parts_->cache; }
Connectivity& Core::connectivity() { return parts_->connectivity; }
Events& Core::events() { return parts_->events; }
Fetcher& Core::fetcher() { return parts_->fetcher; }
Modes& Core::modes() { return parts_->modes; }
SysNames& Core::sys_names() { return parts_->sys_names; }
Usage& Core::usage() { return parts_->usage; }
Users& Core::users() { return parts_->users; }
replay::Replayer& Core::replayer() { return parts_->replayer; }

}  // namespace roamfs
