// Makes a history from a seed.
#include <fmt/core.h>

#include <array>

#include "tests/model/random.h"
#include "tests/sim/history.h"
#include "tests/sim/reference.h"

namespace roamfs::sim {
namespace {

struct Odds {
  Action action;
  std::uint64_t weight;
};

using enum Action;

constexpr Odds kFileOdds[] = {
    {kWrite, 20}, {kAppend, 6},    {kTruncate, 3}, {kRead, 3},    {kMkdir, 6}, {kSymlink, 2},
    {kLink, 3},   {kRemove, 9},    {kRmdir, 4},    {kRename, 16}, {kChmod, 4}, {kTouch, 2},
    {kOpen, 2},   {kWriteOpen, 4}, {kClose, 2},    {kFsync, 3},   {kLook, 3}};
constexpr Odds kMachineOdds[] = {{kDisconnect, 4}, {kFetchOnly, 3}, {kWriteBack, 3},
                                 {kWait, 6},       {kCutLink, 2},   {kSilence, 2},
                                 {kMendLink, 5},   {kLoseToken, 1}, {kRenewToken, 2},
                                 {kRestart, 1},    {kKill, 3},      {kCutPower, 4}};
constexpr Odds kFaultOdds[] = {{kLoseRequest, 4}, {kLoseReply, 6}, {kCutStore, 4},
                               {kBusyReply, 1},   {kKill, 5},      {kCutPower, 5}};
constexpr Odds kCellOdds[] = {{kFillQuota, 3},     {kMakeBusy, 2}, {kClearObstacles, 4},
                              {kRestartServer, 2}, {kBackUp, 1},   {kRestore, 2},
                              {kWithdrawRights, 2}};

class Generator {
 public:
  explicit Generator(std::uint64_t seed) : random_(seed) {
    history_.seed = seed;
    history_.apart = random_.one_in(2);
    history_.one_user = random_.one_in(3);
    // Each history leaves out some kinds of step, so that the others meet more often.
    for (bool& used : in_use_) used = !random_.one_in(4);
  }

  History make() {
    for (std::uint64_t count = 2 + random_.below(6); count > 0; --count) {
      const int actor = static_cast<int>(random_.below(kActors));
      add(work_on_files(history_.apart && !random_.one_in(3) ? 0 : actor,
                        random_.one_in(4) ? kMkdir : kWrite));
    }
    for (int laptop = 0; laptop < kLaptops; ++laptop) {
      if (!random_.one_in(6)) add({laptop, kLook});
    }
    for (std::uint64_t trips = 1 + random_.below(2); trips > 0; --trips) travel();
    return history_;
  }

 private:
  void add(const Step& step) { history_.steps.push_back(step); }
  int some_laptop() { return random_.one_in(4) ? 1 : 0; }
  int someone() { return random_.one_in(history_.apart ? 8 : 3) ? kColleague : some_laptop(); }

  template <std::size_t Count>
  Action choose(const Odds (&table)[Count]) {
    std::uint64_t total = 0;
    Action chosen = table[0].action;
    for (const auto& [action, weight] : table) {
      if (!in_use_.at(static_cast<std::size_t>(action))) continue;
      total += weight;
      if (random_.below(total) < weight) chosen = action;
    }
    return chosen;
  }

  // Go away, work, and come back.
  void travel() {
    constexpr Action kWaysToLeave[] = {kDisconnect, kDisconnect, kDisconnect, kDisconnect,
                                       kFetchOnly,  kWriteBack,  kCutLink,    kSilence};
    for (int laptop = 0; laptop < kLaptops; ++laptop) {
      if (!random_.one_in(8)) add({laptop, random_.pick(kWaysToLeave)});
    }
    for (std::uint64_t count = 2 + random_.below(14); count > 0; --count) {
      const std::uint64_t roll = random_.below(100);
      if (roll < 8) add_fault(some_laptop(), 3);
      if (roll >= 97) add(cell_step());
      if (roll >= 84 && roll < 97) add({some_laptop(), choose(kMachineOdds)});
      if (roll >= 76 && roll < 84) add_save(someone());
      if (roll < 76) add(work_on_files(someone(), choose(kFileOdds)));
    }
    const int first = some_laptop();
    come_back(first);
    if (!random_.one_in(3)) come_back(1 - first);
  }

  void come_back(int laptop) {
    do {
      add({laptop, kMendLink});
      for (std::uint64_t count = random_.below(3); count > 0; --count) add_fault(laptop, 10);
      add({laptop, random_.one_in(6) ? kSync : random_.one_in(6) ? kWait : kReconnect});
      if (random_.one_in(4)) add(work_on_files(someone(), choose(kFileOdds)));
    } while (random_.one_in(3));
    if (random_.one_in(3)) add({laptop, kLook});
  }

  // Something that strikes at one of the laptop's next `span` calls, or between two of them.
  void add_fault(int laptop, std::uint64_t span) {
    Step step = random_.one_in(3) ? work_on_files(someone(), choose(kFileOdds))
                                  : Step{laptop, choose(kFaultOdds)};
    if (random_.one_in(20)) step = {1 - laptop, kReconnect};
    step.watched = laptop;
    step.skip = random_.below(1 + random_.below(span));
    step.when = random_.one_in(3) ? When::kBeforeCall : When::kBeforeChange;
    if (is_call_fault(step.action)) {
      step.number = random_.below(2);
    } else if (random_.one_in(2)) {
      step.when = When::kAfterChange;
    }
    if (step.action == kCutStore) {
      step.when = When::kBeforeStore;
      step.skip /= 3;
    }
    if (is_crash(step.action) && random_.one_in(2)) {
      step.when = When::kAtDiskWrite;
      step.skip = random_.below(span * 8);
    }
    add(step);
  }

  // As an editor saves: by way of a new file, or after moving the old one away.
  void add_save(int actor) {
    const std::string path = old_path(actor, Kind::kFile);
    const std::string spare = name_in(actor, model::split_path(path).first, "tmp");
    const bool by_new_file = random_.one_in(2);
    if (!by_new_file) add(imagine({actor, kRename, path, spare}));
    add(imagine({actor, kWrite, by_new_file ? spare : path, "", content()}));
    add(imagine(by_new_file ? Step{actor, kRename, spare, path} : Step{actor, kRemove, spare}));
  }

  Step cell_step() {
    Action action = choose(kCellOdds);
    if (history_.apart && action >= kBackUp) action = kFillQuota;
    if (action == kWithdrawRights) return {kColleague, action, old_path(0, Kind::kDirectory)};
    return {kColleague, action, random_.one_in(2) ? kMountPoint : ""};
  }

  Step work_on_files(int actor, Action action) {
    if (actor == kColleague && action >= kOpen) action = kWrite;
    Step step{actor, action};
    if (action >= kWriteOpen) {
      if (action == kWriteOpen) step.bytes = content();
      return step;
    }
    const bool makes = action == kMkdir || action == kSymlink ||
                       ((action == kWrite || action == kOpen) && random_.one_in(2));
    const bool any_kind = action == kRename || action == kChmod || action == kTouch;
    const bool on_directory = action == kRmdir || (any_kind && random_.one_in(4));
    step.path =
        makes ? new_path(actor) : old_path(actor, on_directory ? Kind::kDirectory : Kind::kFile);
    if (action == kWrite || action == kAppend || action == kSymlink) step.bytes = content();
    if (action == kSymlink) step.bytes.resize(std::min<std::size_t>(step.bytes.size(), 20));
    if (action == kWrite && random_.one_in(20)) step.bytes.clear();
    if (action == kRename)
      step.to = random_.one_in(3) ? old_path(actor, Kind::kFile) : new_path(actor);
    if (action == kLink) step.to = name_in(actor, model::split_path(step.path).first, some_name());
    if (action == kTruncate) step.number = random_.below(3) * random_.below(12);
    if (action == kChmod) step.number = random_.pick(std::array{0600, 0644, 0664, 0755});
    if (action == kTouch) step.number = 1'000'000 + random_.below(4);
    return imagine(step);
  }

  // Most contents are unique, though sizes repeat. A few span sectors, and a few are written twice.
  std::string content() {
    if (random_.one_in(25)) return "the same bytes";
    std::string bytes = fmt::format("<{}", ++contents_);
    bytes.resize(random_.one_in(8) ? 1300 + random_.below(9) : 5 + random_.below(16), '.');
    return bytes + '>';
  }

  std::string some_name() {
    constexpr const char* kNames[] = {"a", "b", "c", "d"};
    constexpr const char* kTakenSuffixes[] = {"a.ren", "a.creat"};
    return random_.one_in(25) ? random_.pick(kTakenSuffixes) : random_.pick(kNames);
  }

  std::string name_in(int actor, const std::string& dir, const std::string& name) const {
    const bool marked = history_.apart && (dir.empty() || dir == kMountPoint);
    return model::join_path(dir, marked ? name + std::to_string(actor) : name);
  }

  std::vector<std::string> imagined_paths(int actor, Kind kind) {
    std::vector<std::string> paths;
    for (const auto& [path, item] : imagined(actor).view()) {
      if ((item.kind == Kind::kDirectory) == (kind == Kind::kDirectory)) paths.push_back(path);
    }
    return paths;
  }

  std::string new_path(int actor) {
    std::vector<std::string> dirs = imagined_paths(actor, Kind::kDirectory);
    dirs.emplace_back("");
    const std::string dir = random_.one_in(10) ? kMountPoint : random_.pick(dirs);
    return name_in(actor, dir, some_name());
  }

  std::string old_path(int actor, Kind kind) {
    const std::vector<std::string> paths = imagined_paths(actor, kind);
    return paths.empty() || random_.one_in(15) ? new_path(actor) : random_.pick(paths);
  }

  Reference& imagined(int actor) { return imagined_.at(actor); }

  // Follows what the actor is likely to see, so that most steps find the names that they need.
  Step imagine(const Step& step) {
    constexpr std::pair<Action, Change::Call> kCalls[] = {
        {kWrite, Change::Call::kOpen},  {kOpen, Change::Call::kOpen},
        {kMkdir, Change::Call::kMkdir}, {kSymlink, Change::Call::kSymlink},
        {kLink, Change::Call::kLink},   {kRemove, Change::Call::kRemove},
        {kRmdir, Change::Call::kRmdir}, {kRename, Change::Call::kRename}};
    // Others hear of a new name sooner than of its end, which makes for more conflicts.
    const bool spreads = !history_.apart && (step.action == kWrite || step.action == kMkdir);
    for (const auto& [action, call] : kCalls) {
      for (int actor = 0; actor < kActors && action == step.action; ++actor) {
        if (actor != step.actor && !spreads) continue;
        imagined(actor).apply({.call = call, .path = step.path, .to = step.to, .may_create = true});
      }
    }
    return step;
  }

  model::Random random_;
  History history_;
  std::array<bool, static_cast<std::size_t>(kWithdrawRights) + 1> in_use_{};
  std::array<Reference, kActors> imagined_;
  std::uint64_t contents_ = 0;
};

}  // namespace

History generate(std::uint64_t seed) { return Generator(seed).make(); }

}  // namespace roamfs::sim
