#include "venusd/hoard/revalidation.h"

#include <map>
#include <vector>

#include "venusd/fetch/access.h"
#include "venusd/os/logging.h"
#include "venusd/state/modes.h"

namespace roamfs::hoard {
namespace {

// The fetcher bounds how many of these calls are in flight.
constexpr std::size_t kDoubtsPerRound = 440 * Remote::kStatusBatch;
constexpr Caller kStranger{Uid{0xffffffff}};

class Revalidation {
 public:
  explicit Revalidation(const Context& context) : context_(context) {
    for (const Identity& identity : context.core.users().all()) {
      callers_.push_back({identity.author.uid, identity.pag});
    }
    callers_.push_back(kStranger);
  }

  Result<> run() {
    for (std::vector<ObjectId> ids{ObjectId::kNone}; !ids.empty();) {
      if (auto go = context_.go_on(); !go) return go;
      if (context_.core.modes().chosen() == Mode::kDisconnected) break;
      auto sorted = context_.core.cache().update([&](Transaction& txn) {
        ids = txn.objects_after(ids.back(), kObjectsPerStep);
        for (const ObjectId id : ids) consider(txn, txn.find(id));
      });
      if (!sorted) return sorted;
      if (ids.empty() || count_ >= kDoubtsPerRound) ask();
    }
    return {};
  }

 private:
  void consider(Transaction& txn, const Object* object) {
    if (object == nullptr || !object->server || !object->file) return;
    if (object->fate != Fate::kNamed) return;
    if (context_.core.fetcher().promised(txn, *object) > Duration(0)) return;
    const Rights needed = object->kind == Kind::kFile ? right::kRead : right::kLookup;
    const VolumeId volume = txn.volume(object->volume).info.root.volume;
    for (std::size_t index = 0; index < callers_.size(); ++index) {
      const Identity who = identity_for(txn, context_.core.users(), callers_[index], *object);
      if (context_.core.modes().reach(who.author, volume) == Reach::kOnline &&
          (rights_on(txn, who, *object) & needed) != 0) {
        doubts_[index].push_back(object->id);
        ++count_;
        return;
      }
    }
  }

  // What fails here is asked again when a program needs it.
  void ask() {
    for (const auto& [index, ids] : std::exchange(doubts_, {})) {
      const auto asked = context_.core.fetcher().statuses(context_.asker(callers_[index]), ids);
      if (!asked) log_debug("revalidation: {}", asked.error().describe());
    }
    count_ = 0;
  }

  const Context& context_;
  std::vector<Caller> callers_;
  std::map<std::size_t, std::vector<ObjectId>> doubts_;  // By who asks.
  std::size_t count_ = 0;
};

}  // namespace

Result<> revalidate(const Context& context) { return Revalidation(context).run(); }

}  // namespace roamfs::hoard
