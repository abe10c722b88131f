#include "venusd/hoard/survey.h"

#include <fmt/core.h>

#include <algorithm>
#include <tuple>

#include "roamfs/escape.h"
#include "roamfs/path.h"
#include "venusd/fetch/access.h"
#include "venusd/tables/tables.h"

namespace roamfs::hoard {
namespace {

constexpr std::size_t kStatusesPerStep = 64 * Remote::kStatusBatch;
// A foray may pass this many objects that are here for each that it may want.
constexpr std::size_t kPassesPerObject = 16;

struct Visit {
  ObjectId id = ObjectId::kNone;
  std::string path;
  std::int32_t priority = 0;
  // How many levels below it are wanted. At -1 only its own status is, so that `ls -l` works.
  int depth = 0;
  bool follow_mounts = false;
  std::string cause;
};

class Surveyor {
 public:
  Surveyor(const Context& context, const Caller& caller, Sight sight, const HoardWatch& watch)
      : context_(context), asker_(context.asker(caller, watch)), sight_(sight), watch_(watch) {}

  Result<> start_from(const HoardRule& rule) {
    if (auto go = context_.go_on(watch_); !go) return go;
    auto trail = follow_trail(context_, asker_.caller, sight_, rule.path);
    if (!trail) return trail.error();
    survey_.passed.insert(survey_.passed.end(), trail->passed.begin(), trail->passed.end());
    const std::string shown = escape(child_path(context_.options.mount, rule.path));
    switch (trail->end) {
      case Trail::End::kFound:
        next_.push_back({trail->object, rule.path, rule.priority,
                         rule.recursive ? Foray::kBottomless : 0, rule.follow_mounts});
        break;
      case Trail::End::kAbsent:
        if (!survey_.bad_rule) survey_.bad_rule = Error{ENOENT, shown + " does not exist"};
        break;
      case Trail::End::kDenied:
        if (!survey_.bad_rule) {
          survey_.bad_rule = Error{EACCES, shown + " is closed to you. Next: afs login"};
        }
        add_gap(survey_.coverage, {.path = rule.path, .cause = "permission denied"});
        break;
      case Trail::End::kUncached:
        survey_.checked = false;
        add_gap(survey_.coverage, {.path = rule.path, .cause = trail->cause});
    }
    return {};
  }

  void start_from(const Foray& foray) {
    foray_ = foray;
    passes_left_ = foray.max_objects * kPassesPerObject;
    next_.push_back({.id = foray.dir, .depth = foray.depth});
  }

  Result<Survey> run() {
    for (; !next_.empty(); at_top_ = false) {
      std::vector<Visit> level = std::exchange(next_, {});
      for (std::span<Visit> rest = level; !rest.empty();) {
        const std::span<Visit> step = rest.first(std::min(rest.size(), kStatusesPerStep));
        rest = rest.subspan(step.size());
        auto done = sight_ == Sight::kServers ? refresh(step) : Result<>{};
        if (done) done = in_steps(step, [&](Transaction& txn, Visit& visit) { look(txn, visit); });
        if (!done) return done.error();
        if (watch_.on_progress) watch_.on_progress(progress_);
      }
    }
    for (auto& [id, file] : files_) survey_.files.push_back(std::move(file));
    std::stable_sort(survey_.files.begin(), survey_.files.end(), [](const auto& a, const auto& b) {
      return std::tie(b.priority, b.here, a.path) < std::tie(a.priority, a.here, b.path);
    });
    return std::move(survey_);
  }

 private:
  template <typename Work>
  Result<> in_steps(std::span<Visit> visits, const Work& work) {
    for (std::size_t at = 0; at < visits.size(); at += kObjectsPerStep) {
      if (auto go = context_.go_on(watch_); !go) return go;
      auto done = context_.core.cache().update([&](Transaction& txn) {
        for (Visit& visit : visits.subspan(at, std::min(kObjectsPerStep, visits.size() - at))) {
          if (txn.find(visit.id) != nullptr) work(txn, visit);
        }
      });
      if (!done) return done;
    }
    return {};
  }

  // What cannot be fetched shows when it is looked at.
  Result<> refresh(std::span<Visit> visits) {
    Fetcher& fetcher = context_.core.fetcher();
    std::vector<ObjectId> ids;
    for (const Visit& visit : visits) ids.push_back(visit.id);
    const auto asked = fetcher.statuses(asker_, ids);
    std::vector<std::pair<Visit*, Kind>> to_read;
    auto sorted = in_steps(visits, [&](Transaction& txn, Visit& visit) {
      if (!asked) visit.cause = asked.error().describe();
      const Object& object = *txn.find(visit.id);
      const bool has_text = object.kind == Kind::kSymlink || object.kind == Kind::kMountPoint;
      if (has_text || (object.kind == Kind::kDirectory && visit.depth >= 0 &&
                       permits(txn, object, right::kLookup))) {
        to_read.emplace_back(&visit, object.kind);
      }
    });
    if (!sorted) return sorted;
    context_.executor.for_each(to_read.size(), context_.options.width, [&](std::size_t index) {
      if (!context_.go_on(watch_)) return;
      const auto [visit, kind] = to_read[index];
      const auto read = kind == Kind::kDirectory ? fetcher.listing(asker_, visit->id)
                        : kind == Kind::kMountPoint && visit->follow_mounts
                            ? fetcher.follow(asker_, visit->id).outcome()
                            : fetcher.link_text(asker_, visit->id);
      if (!read) visit->cause = read.error().describe();
    });
    return {};
  }

  Identity who(Transaction& txn, const Object& object) const {
    return identity_for(txn, context_.core.users(), asker_.caller, object);
  }
  bool permits(Transaction& txn, const Object& object, Rights needed) const {
    return sight_ == Sight::kUnguarded || (rights_on(txn, who(txn, object), object) & needed) != 0;
  }
  void note_gap(Gap::Type type, const Visit& visit) {
    add_gap(survey_.coverage, {.type = type, .path = visit.path, .cause = visit.cause});
  }
  // A path that the user named is a gap; a closed corner below it is only counted.
  void note_denied(const Visit& visit) {
    ++survey_.coverage.denied;
    if (at_top_) add_gap(survey_.coverage, {.path = visit.path, .cause = "permission denied"});
  }

  void look(Transaction& txn, const Visit& visit) {
    if (visit.depth < 0) return;
    const Object& object = *txn.find(visit.id);
    bool usable = true;
    switch (object.kind) {
      case Kind::kDirectory:
        usable = look_at_directory(txn, visit, object);
        break;
      case Kind::kUnknown:
      case Kind::kFile:
        usable = look_at_file(txn, visit, object);
        break;
      case Kind::kSymlink:
        if (object.link_text.empty()) note_gap(Gap::Type::kMissing, visit);
        return;
      case Kind::kMountPoint:
        look_at_mount_point(visit, object);
        return;
    }
    if (!usable) {
      note_denied(visit);
    } else if (object.file && context_.core.fetcher().promised(txn, object) <= Duration(0)) {
      survey_.checked = false;
    }
  }

  void look_at_mount_point(const Visit& visit, const Object& mount) {
    if (!visit.follow_mounts) {
      ++survey_.coverage.mounts_skipped;
    } else if (mount.target == ObjectId::kNone) {
      note_gap(Gap::Type::kMissing, visit);
    } else {
      next_.push_back({mount.target, visit.path, visit.priority, visit.depth, true});
    }
  }

  bool look_at_file(Transaction& txn, const Visit& visit, const Object& file) {
    const bool readable = file.kind == Kind::kFile && sight_ != Sight::kUnguarded
                              ? may_read(txn, who(txn, file), file)
                              : permits(txn, file, right::kRead);
    if (!readable) return false;
    const bool here = file.content.whole() || file.draft;
    const auto [found, is_new] = files_.try_emplace(
        file.id, WantedFile{file.id, visit.path, visit.priority, txn.attributes(file).size, here,
                            here && (file.draft || Fetcher::up_to_date(file)), visit.cause});
    found->second.priority = std::max(found->second.priority, visit.priority);
    survey_.priorities[file.id] = found->second.priority;
    if (file.priority == kPinned || file.content.edited()) {
      found->second.fixed_bytes = txn.tables().space.bytes(file.content.container);
    }
    if (is_new && !found->second.current) {
      ++progress_.files_total;
      progress_.bytes_total += found->second.size;
    }
    return true;
  }

  bool look_at_directory(Transaction& txn, const Visit& visit, const Object& dir) {
    const bool known = dir.server || !dir.file;
    if (known && !permits(txn, dir, right::kLookup)) return false;
    // Mount points can form loops, and rules can overlap.
    const auto [best, is_new] =
        expanded_.try_emplace({dir.id, visit.depth, visit.follow_mounts}, visit.priority);
    if (!is_new && best->second >= visit.priority) return true;
    best->second = visit.priority;

    if (visit.depth == Foray::kBottomless) {
      survey_.priorities[dir.id] = std::max(survey_.priorities[dir.id], visit.priority);
    } else {
      survey_.passed.push_back(dir.id);
    }
    if (!known || !dir.listed) {
      if (is_new) note_gap(Gap::Type::kMissing, visit);
      return true;
    }
    if (is_new && !Fetcher::up_to_date(dir)) note_gap(Gap::Type::kOutdated, visit);
    const int depth = visit.depth == Foray::kBottomless ? visit.depth : visit.depth - 1;
    for (const NamedObject& entry : txn.entries(dir.id)) {
      if (foray_ && !foray_takes(txn.find(entry.object))) continue;
      next_.push_back({entry.object, child_path(visit.path, entry.name), visit.priority, depth,
                       visit.follow_mounts});
    }
    return true;
  }

  bool foray_takes(const Object* object) {
    if (object == nullptr || foray_->max_objects == 0 || passes_left_ == 0) return false;
    --passes_left_;
    if (Fetcher::up_to_date(*object)) return object->kind == Kind::kDirectory;
    if (object->kind == Kind::kFile && object->server &&
        object->server->size > foray_->max_file_bytes) {
      return false;
    }
    --foray_->max_objects;
    return true;
  }

  const Context& context_;
  const Asker asker_;
  const Sight sight_;
  const HoardWatch watch_;
  std::optional<Foray> foray_;  // What is left of its allowance.
  std::size_t passes_left_ = 0;
  bool at_top_ = true;
  std::vector<Visit> next_;
  std::map<std::tuple<ObjectId, int, bool>, std::int32_t> expanded_;
  std::map<ObjectId, WantedFile> files_;
  HoardProgress progress_;
  Survey survey_;
};

}  // namespace

Result<Survey> survey_rules(const Context& context, const Caller& caller, Sight sight,
                            const std::vector<HoardRule>& rules, const HoardWatch& watch) {
  Surveyor surveyor(context, caller, sight, watch);
  for (const HoardRule& rule : rules) {
    if (auto started = surveyor.start_from(rule); !started) return started.error();
  }
  return surveyor.run();
}

Result<Survey> survey_foray(const Context& context, const Caller& caller, const Foray& foray) {
  Surveyor surveyor(context, caller, Sight::kServers, {});
  surveyor.start_from(foray);
  return surveyor.run();
}

void add_gap(Coverage& coverage, Gap gap) {
  ++(gap.type == Gap::Type::kMissing ? coverage.missing : coverage.outdated);
  if (coverage.gaps.size() < Coverage::kMaxGaps) coverage.gaps.push_back(std::move(gap));
}

Coverage coverage_of(const Survey& survey) {
  Coverage coverage = survey.coverage;
  for (const WantedFile& file : survey.files) {
    ++coverage.files;
    coverage.bytes += file.size;
    if (file.current) continue;
    add_gap(coverage, {file.here ? Gap::Type::kOutdated : Gap::Type::kMissing, file.path, file.size,
                       file.cause});
  }
  std::sort(coverage.gaps.begin(), coverage.gaps.end(),
            [](const Gap& a, const Gap& b) { return a.path < b.path; });
  return coverage;
}

}  // namespace roamfs::hoard
