#include "venusd/hoard/hoard.h"

#include <fmt/core.h>

#include <set>

#include "replay/log_walk.h"
#include "roamfs/escape.h"
#include "roamfs/path.h"
#include "venusd/hoard/keeper.h"
#include "venusd/hoard/read_ahead.h"
#include "venusd/hoard/recorder.h"
#include "venusd/hoard/stock.h"
#include "venusd/os/logging.h"
#include "venusd/state/usage.h"
#include "venusd/traffic/traffic.h"

namespace roamfs {
namespace {

std::optional<Uid> whose_misses(const Caller& caller) {
  return caller.uid == Uid::kRoot ? std::nullopt : std::optional(caller.uid);
}

std::string tidy_rule_path(const std::string& path) {
  std::string tidy;
  for (const std::string& name : path_names(path)) tidy = child_path(tidy, name);
  return tidy;
}

// Symlinks and mount points give an object many paths. This is the cache's, or else `path` itself.
Result<std::string> cache_spelling(const hoard::Context& context, const Caller& caller,
                                   const std::string& path) {
  const auto trail = hoard::follow_trail(context, caller, hoard::Sight::kCache, path);
  if (!trail) return trail.error();
  return context.core.cache().with([&](Transaction& txn) -> Result<std::string> {
    const bool found =
        trail->end == hoard::Trail::End::kFound && txn.find(trail->object) != nullptr;
    return found ? txn.path(trail->object) : path;
  });
}

// `top` is as the cache spells it.
Result<> count_unsent(Journal& journal, Uid viewer, const std::string& top, Readiness& readiness) {
  std::set<std::string> paths;
  Result<> counted = replay::visit_log(journal, [&](Ledger& ledger, const Record& record) {
    if (viewer != Uid::kRoot && record.author.uid != viewer) return;
    const std::string path = ledger.path(record.object);
    const bool moved_out = record.op == Op::kRename && path_within(ledger.path(record.at.dir), top);
    if (!path_within(path, top) && !moved_out) return;
    ++readiness.unsent_records;
    if (paths.size() < Coverage::kMaxGaps) paths.insert(path);
  });
  readiness.unsent_paths.assign(paths.begin(), paths.end());
  return counted;
}

}  // namespace

struct Hoard::Parts final : UseObserver {
  Parts(Core& core, Clock& clock, Executor& executor, const HoardOptions& options)
      : context{core, clock, executor, options}, chores(executor) {}

  void used(const Caller& caller, ObjectId id) override {
    recorder.used(caller, id);
    if (context.options.traffic != nullptr && context.options.traffic->rate_limit() != 0) hurry(id);
  }
  void missed(const Caller& caller, ObjectId id, const std::string& name) override {
    if (auto noted = misses.note(caller, id, name); !noted) {
      log_debug("cannot note a miss: {}", noted.error().describe());
    }
  }
  void fetching(const Caller& caller, ObjectId id) override {
    if (context.options.traffic != nullptr) hurry(id);
    read_ahead.fetching(caller, id);
  }
  void outdated(std::span<const ObjectId> objects) override { keeper.outdated(objects); }
  bool wants_every_use() override { return recorder.recording(); }

  void hurry(ObjectId id) {
    const auto fid = context.core.cache().with([&](Transaction& txn) -> Result<std::optional<Fid>> {
      const Object* object = txn.find(id);
      return object != nullptr ? txn.fid(*object) : std::nullopt;
    });
    if (fid && *fid) context.options.traffic->hurry(**fid);
  }

  hoard::Context context;
  hoard::Chores chores;
  hoard::RuleBook rules{context};
  hoard::MissBook misses{context};
  hoard::Recorder recorder{context};
  hoard::ReadAhead read_ahead{context, chores};
  hoard::Keeper keeper{context, chores, rules, misses};
};

Result<std::unique_ptr<Hoard>> Hoard::start(Core& core, Clock& clock, Executor& executor,
                                            const HoardOptions& options) {
  auto parts = std::make_unique<Parts>(core, clock, executor, options);
  if (auto loaded = parts->rules.load(); !loaded) return loaded.error();
  core.usage().observe(parts.get());
  return std::make_unique<Hoard>(std::move(parts));
}

Hoard::Hoard(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}

Hoard::~Hoard() {
  parts_->context.core.usage().observe(nullptr);
  stop();
}

void Hoard::tick() { parts_->keeper.tick(); }

void Hoard::stop() {
  parts_->context.stopping = true;
  parts_->chores.finish();
}

Result<Coverage> Hoard::add(const Caller& caller, const std::vector<HoardRule>& rules,
                            const HoardWatch& watch) {
  const hoard::Context& context = parts_->context;
  std::vector<HoardRule> tidy = rules;
  for (HoardRule& rule : tidy) {
    rule.path = tidy_rule_path(rule.path);
    if (rule.path.empty()) return Error{EINVAL, "that is all of AFS. Name a folder in a cell"};
    if (rule.priority == kPinned) continue;
    const auto valid = parse_hoard_priority(std::to_string(rule.priority));
    if (!valid) return valid.error();
  }
  auto survey = hoard::survey_rules(context, caller, hoard::Sight::kServers, tidy, watch);
  if (!survey) return survey.error();
  if (survey->bad_rule) return *survey->bad_rule;
  if (auto fits = hoard::check_pins_fit(context, *survey); !fits) return fits.error();
  if (auto stored = parts_->rules.put(caller.uid, tidy, *survey); !stored) return stored.error();
  auto coverage = hoard::stock(context, caller, *survey, watch);
  // That catches what changed meanwhile, and carries on after an interruption.
  parts_->keeper.walk_soon();
  return coverage;
}

Result<std::vector<HoardRule>> Hoard::remove(const Caller& caller, const std::string& path) {
  const std::string top = tidy_rule_path(path);
  const std::string& mount = parts_->context.options.mount;
  std::vector<HoardRule> dropped;
  std::string hint = "Next: afs hoard list";
  const auto cached_top = cache_spelling(parts_->context, caller, top);
  if (!cached_top) return cached_top.error();
  for (const HoardRule& rule : rules(caller)) {
    const auto cached = cache_spelling(parts_->context, caller, rule.path);
    if (!cached) return cached.error();
    if (path_within(rule.path, top) || path_within(*cached, *cached_top)) {
      dropped.push_back(rule);
    } else if (rule.recursive && path_within(*cached_top, *cached)) {
      hint = fmt::format("It is kept as part of {}", escape(child_path(mount, rule.path)));
    }
  }
  if (dropped.empty()) {
    return Error{ENOENT, fmt::format("you have no pin or hoard rule at or below {}. {}",
                                     escape(child_path(mount, top)), hint)};
  }
  if (auto done = parts_->rules.drop(caller.uid, dropped); !done) return done.error();
  return dropped;
}

std::vector<HoardRule> Hoard::rules(const Caller& caller) {
  return parts_->rules.rules(caller.uid);
}

Result<Coverage> Hoard::walk(const Caller& caller, const HoardWatch& watch) {
  return parts_->keeper.walk(caller, watch);
}

Result<Readiness> Hoard::ready(const Caller& caller, const std::string& path, bool ask_servers,
                               const HoardWatch& watch) {
  const hoard::Context& context = parts_->context;
  const std::string top = tidy_rule_path(path);
  std::vector<HoardRule> asked = rules(caller);
  if (!top.empty()) {
    HoardRule whole{.path = top};
    for (const HoardRule& rule : asked) {
      whole.follow_mounts |= rule.follow_mounts && path_within(top, rule.path);
    }
    std::erase_if(asked, [&](const HoardRule& rule) { return !path_within(rule.path, top); });
    asked.push_back(whole);
  }
  const auto sight = ask_servers ? hoard::Sight::kServers : hoard::Sight::kCache;
  const auto trail = hoard::follow_trail(context, caller, sight, top);
  if (!trail) return trail.error();
  if (trail->end == hoard::Trail::End::kAbsent) {
    return Error{ENOENT, escape(child_path(context.options.mount, top)) + " does not exist"};
  }
  const auto survey = hoard::survey_rules(context, caller, sight, asked, watch);
  if (!survey) return survey.error();
  Readiness readiness{hoard::coverage_of(*survey), survey->checked};
  const auto cached_top = cache_spelling(context, caller, top);
  if (!cached_top) return cached_top.error();
  const auto counted = count_unsent(context.core.cache(), caller.uid, *cached_top, readiness);
  if (!counted) return counted.error();
  return readiness;
}

Result<std::vector<Miss>> Hoard::misses(const Caller& caller) {
  return parts_->misses.list(whose_misses(caller));
}

Result<> Hoard::clear_misses(const Caller& caller) {
  return parts_->misses.clear(whose_misses(caller));
}

std::unique_ptr<Hoard::Recording> Hoard::record(const Caller& caller) {
  return parts_->recorder.record(caller);
}

}  // namespace roamfs
