#include "venusd/hoard/trail.h"

#include "roamfs/path.h"
#include "venusd/fetch/access.h"
#include "venusd/state/sys_names.h"

namespace roamfs::hoard {
namespace {

constexpr int kMaxSymlinks = 40;

class Tracker {
 public:
  Tracker(const Context& context, const Caller& caller, Sight sight)
      : context_(context), asker_(context.asker(caller)), sight_(sight) {}

  Result<Trail> follow(const std::string& path) {
    push(path_names(path));
    while (!ahead_.empty() && trail_.end == Trail::End::kFound) {
      const std::string name = std::move(ahead_.back());
      ahead_.pop_back();
      if (name == "..") {
        if (behind_.size() == 1) trail_.end = Trail::End::kAbsent;
        if (behind_.size() > 1) behind_.pop_back();
        continue;
      }
      std::vector<std::string> names = context_.core.sys_names().expand(name);
      if (names.empty()) names.push_back(name);
      for (const std::string& candidate : names) {
        const Place place{behind_.back(), candidate};
        if (sight_ == Sight::kServers) refresh(place);
        auto stepped =
            context_.core.cache().update([&](Transaction& txn) { trail_.end = step(txn, place); });
        if (!stepped) return stepped.error();
        if (trail_.end != Trail::End::kAbsent) break;
      }
    }
    trail_.object = behind_.back();
    if (trail_.end == Trail::End::kAbsent && last_link_ != ObjectId::kNone) {
      trail_.end = Trail::End::kFound;
      trail_.object = last_link_;
    }
    return std::move(trail_);
  }

 private:
  void push(const std::vector<std::string>& names) {
    ahead_.insert(ahead_.end(), names.rbegin(), names.rend());
  }

  // What cannot be fetched shows in the next step.
  void refresh(const Place& place) {
    Fetcher& fetcher = context_.core.fetcher();
    const auto id = fetcher.lookup(asker_, place);
    if (!id) trail_.cause = id.error().describe();
    if (!id || *id == ObjectId::kNone) return;
    auto fetched = fetcher.follow(asker_, *id).outcome();
    if (fetched) fetched = fetcher.status(asker_, *id);
    const auto is_link = context_.core.cache().with([&](Transaction& txn) -> Result<bool> {
      const Object* object = txn.find(*id);
      return object != nullptr && object->kind == Kind::kSymlink;
    });
    if (is_link && *is_link) fetched = fetcher.link_text(asker_, *id);
    if (!fetched) trail_.cause = fetched.error().describe();
  }

  Trail::End step(Transaction& txn, const Place& place) {
    const Object* dir = txn.find(place.dir);
    if (place.dir != ObjectId::kRoot) {
      if (dir == nullptr || dir->kind == Kind::kUnknown) return Trail::End::kUncached;
      if (dir->kind != Kind::kDirectory) return Trail::End::kAbsent;
      if (dir->file && !dir->server) return Trail::End::kUncached;
      const Identity who = identity_for(txn, context_.core.users(), asker_.caller, *dir);
      if (sight_ != Sight::kUnguarded && (rights_on(txn, who, *dir) & right::kLookup) == 0) {
        return Trail::End::kDenied;
      }
      if (!dir->listed) return Trail::End::kUncached;
    }
    trail_.passed.push_back(place.dir);
    const Object* next = txn.find(txn.entry(place));
    if (next == nullptr) return Trail::End::kAbsent;
    if (next->kind == Kind::kSymlink) return take_link(*next);
    if (next->kind == Kind::kMountPoint) {
      trail_.passed.push_back(next->id);
      if (next->target == ObjectId::kNone) return Trail::End::kUncached;
    }
    behind_.push_back(next->kind == Kind::kMountPoint ? next->target : next->id);
    return Trail::End::kFound;
  }

  Trail::End take_link(const Object& link) {
    if (link.link_text.empty()) return Trail::End::kUncached;
    trail_.passed.push_back(link.id);
    if (ahead_.empty()) last_link_ = link.id;
    if (++links_ > kMaxSymlinks) return Trail::End::kAbsent;
    std::vector<std::string> names = path_names(link.link_text);
    if (link.link_text.starts_with('/')) {
      const std::vector<std::string> top = path_names(context_.options.mount);
      const auto [unmatched, rest] =
          std::mismatch(top.begin(), top.end(), names.begin(), names.end());
      if (unmatched != top.end()) return Trail::End::kAbsent;
      names.erase(names.begin(), rest);
      behind_.resize(1);
    }
    push(names);
    return Trail::End::kFound;
  }

  const Context& context_;
  const Asker asker_;
  const Sight sight_;
  Trail trail_;
  std::vector<std::string> ahead_;  // The next name is last.
  std::vector<ObjectId> behind_{ObjectId::kRoot};
  ObjectId last_link_ = ObjectId::kNone;
  int links_ = 0;
};

}  // namespace

Result<Trail> follow_trail(const Context& context, const Caller& caller, Sight sight,
                           const std::string& path) {
  return Tracker(context, caller, sight).follow(path);
}

}  // namespace roamfs::hoard
