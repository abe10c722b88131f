// Opening and closing the cache.
#include <fmt/core.h>

#include <random>

#include "venusd/cache/cache_parts.h"
#include "venusd/cache/repair.h"
#include "venusd/store/checksum.h"
#include "venusd/store/damage.h"
#include "venusd/store/format.h"
#include "venusd/store/salvage.h"

namespace roamfs {
namespace {

// Checking every page of a larger database would slow the start. It is checked as it is read.
constexpr std::uint64_t kPagesCheckedAtStart = 8192;

void check_pages(Database& db) {
  if (db.number("PRAGMA page_count") > kPagesCheckedAtStart) return;
  db.read("PRAGMA quick_check(1)", {}, [&](const sql::Row& row) {
    if (row.bytes(0) != "ok") db.fail({sql::kDamaged, "the cache's database is damaged"});
  });
}

std::uint64_t random_id() {
  std::random_device source;
  return std::uint64_t{source()} << 32 | source() | 1;
}

}  // namespace

Result<std::unique_ptr<Cache>> Cache::open(Disk& disk, Clock& clock, const CacheOptions& options) {
  if (auto known = check_format(disk); !known) return known.error();
  for (bool damaged = needs_salvage(disk);; damaged = true) {
    if (damaged) {
      if (auto saved = salvage(disk, kSchema); !saved) return saved.error();
    }
    auto cache = std::make_unique<Cache>();
    auto database = Database::open(disk, kSchema);
    Result<> started = database.outcome();
    if (database) {
      cache->parts_ = std::make_unique<Parts>(*cache, disk, clock, options, *std::move(database));
      started = cache->start();
    }
    if (started) return cache;
    if (options.only_to_export && cache->parts_ && cache->disk_failure()) return cache;
    if (damaged || started.code() != sql::kDamaged) return started.error();
  }
}

Result<> Cache::start() {
  Parts& p = *parts_;
  Database& db = *p.db;
  const std::uint64_t boot = checksum(p.disk.boot_id(), 0);
  const auto load = [&](Transaction& txn) {
    check_pages(db);
    const bool is_new = db.setting("client_id") == 0;
    const bool salvaged = db.setting(kSalvagedSetting) != 0;
    const bool lost_commits = !salvaged && !is_new && p.witness.saw_later_than(db.generation());
    const bool stopped_cleanly = db.setting("running") == 0 && !salvaged && !lost_commits;
    p.tables.load_counters(stopped_cleanly);
    p.tables.volumes.load();
    for (const std::uint64_t id : db.take_dependencies()) p.containers.needs_sync(ContainerId{id});
    if (salvaged) repair_tables(txn, p.disk);
    if (txn.find(ObjectId::kRoot) == nullptr) {
      p.tables.objects.insert({.id = ObjectId::kRoot, .kind = Kind::kDirectory, .listed = true});
    }

    std::vector<DamagedRecord> damaged;
    p.tables.read_log([&](LogRow& row) {
      if (row.record) return txn.index(*std::move(row.record));
      damaged.push_back({row.seq, row.object, std::string(row.bytes)});
    });
    if (db.failed()) return;
    if (salvaged || !damaged.empty()) repair_log(txn, p.disk, p.clock.now(), damaged);
    if (lost_commits) {
      DamageFolder folder(p.disk);
      (void)folder.note(folder.free_item("commits"),
                        "The cache's database was damaged, and its latest changes are missing.");
    }
    if (salvaged || lost_commits || is_new) set_aside_strays(txn, p.disk);
    if (!stopped_cleanly) p.sweep_below = p.containers.next_id();

    p.drafts.recover(txn, db.setting("boot") == boot);
    if (is_new) db.set("client_id", random_id());
    p.client_id = fmt::format("{:016x}", db.setting("client_id"));
    db.set(kSalvagedSetting, 0);
    db.set("boot", boot);
    db.set("running", 1);
  };
  // A full disk must not keep the daemon from starting, or nothing could be sent.
  p.reserve.adjust();
  const Result<> loaded = update(load);
  return loaded ? sync() : loaded;
}

bool Cache::take_sweep() {
  const std::lock_guard lock(parts_->mutex);
  return parts_->sweep_below != ContainerId::kNone && !std::exchange(parts_->is_sweep_taken, true);
}

// The unnamed containers are those of cut fetches, and of work younger than the last sync. Those
// released since the start are named on disk until the next commit is durable.
Result<> Cache::sweep(const std::function<bool()>& stopping) {
  constexpr std::size_t kBatch = 200;
  const auto names = parts_->disk.list(Containers::kFolder);
  if (!names) return names.error();
  std::vector<ContainerId> strays;
  for (std::size_t next = 0; next < names->size();) {
    if (stopping()) return {};
    auto looked = update([&](Transaction& txn) {
      const ContainerId below = parts_->sweep_below;
      for (const std::size_t end = std::min(next + kBatch, names->size()); next < end; ++next) {
        const auto id = Containers::parse((*names)[next]);
        if (id && *id < below && !txn.tables().space.has(*id)) strays.push_back(*id);
      }
    });
    if (!looked) return looked;
  }
  if (auto synced = sync(); !synced) return synced;
  for (const ContainerId id : strays) {
    if (stopping()) return {};
    parts_->containers.remove(id);
  }
  const std::lock_guard lock(parts_->mutex);
  parts_->sweep_below = ContainerId::kNone;
  return {};
}

Result<> Cache::close() {
  Parts& p = *parts_;
  if (p.has_failed) return p.failure;  // The next start must not take this for a clean stop.
  auto marked = update([&](Transaction& txn) {
    p.drafts.age(txn);
    p.tables.objects.save_uses();
    p.tables.save_counters();
    p.db->set("running", p.sweep_below == ContainerId::kNone ? 0 : 1);
  });
  if (!marked) return marked;
  if (auto synced = sync(); !synced) return synced;
  const std::lock_guard lock(p.mutex);
  // Whatever still happens is again that of a running cache.
  Result<> done = p.db->has_uncommitted_steps() ? Result<>() : p.db->checkpoint();
  p.db->set("running", 1);
  return done;
}

}  // namespace roamfs
