// Makes a history from a seed. No expression here draws twice in an order that the language leaves
// open, so that a seed gives the same history with every compiler.
#include <array>

#include "tests/model/random.h"
#include "tests/sim/file_steps.h"
#include "tests/sim/history.h"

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
    {kOpen, 2},   {kWriteOpen, 4}, {kClose, 2},    {kFsync, 3},   {kLook, 3},  {kVisit, 2}};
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
  explicit Generator(std::uint64_t seed)
      : random_(seed), history_{.seed = seed, .apart = random_.one_in(2)} {
    history_.reports_ranges = seed % 3 != 0;
    history_.one_user = random_.one_in(3);
    history_.two_local_users = random_.one_in(2);
    history_.has_lock_file = random_.one_in(3);
    history_.optimise_log = !random_.one_in(3);
    history_.width = random_.pick(std::array{1, 2, 4, 64, 64, 64});
    history_.preemption_odds = random_.pick(std::array{0, 0, 8, 40});
    // Most files have some ten bytes, and one in eight has 1,300.
    if (random_.one_in(6)) history_.cache_bytes = random_.pick(std::array{100, 1000, 2000, 4000});
    has_second_programs_ = random_.one_in(2);
    laptops_are_alike_ = random_.one_in(2);
    // Each history leaves out some kinds of step, so that the others meet more often.
    for (bool& used : in_use_) used = !random_.one_in(4);
  }

  History make() {
    for (std::uint64_t count = 2 + random_.below(6); count > 0; --count) {
      const int actor = history_.apart && !random_.one_in(3)
                            ? some_laptop()
                            : static_cast<int>(random_.below(kActors));
      const Step who = run_by(actor);
      add(files_.pick(who, random_.one_in(4) ? kMkdir : kWrite));
    }
    for (int laptop = 0; laptop < kLaptops; ++laptop) {
      if (random_.one_in(6)) continue;
      for (int program = 0; program < (has_second_programs_ ? kPrograms : 1); ++program)
        add({.actor = laptop, .action = kLook, .program = program});
    }
    for (std::uint64_t trips = 1 + random_.below(2); trips > 0; --trips) {
      if (random_.one_in(8)) count_together();
      if (random_.one_in(8)) work_together();
      travel();
    }
    if (history_.apart && random_.one_in(6)) calm_down();
    return history_;
  }

 private:
  void add(Step step) {
    step.seed = random_.next();
    history_.steps.push_back(std::move(step));
  }

  // It starts up to `span` ticks after the last step that did not. A call takes about 14.
  void add_beside(Step step, std::uint64_t span) {
    step.when = When::kBeside;
    step.skip = random_.below(1 + random_.below(span));
    add(std::move(step));
  }

  int some_laptop() { return random_.one_in(laptops_are_alike_ ? 2 : 4) ? 1 : 0; }

  // A step that says only who takes it. The colleague too has two sets of names, if they are
  // shared.
  Step run_by(int actor) {
    const bool has_second = has_second_programs_ && (actor != kColleague || !history_.apart);
    const int program = has_second && random_.one_in(3) ? 1 : 0;
    return {.actor = actor,
            .program = program,
            .pid = static_cast<std::uint32_t>(100 * (program + 1) + random_.below(3))};
  }

  Step someone() {
    return run_by(random_.one_in(history_.apart || laptops_are_alike_ ? 8 : 3) ? kColleague
                                                                               : some_laptop());
  }

  Step some_work() {
    const Step who = someone();
    return files_.pick(who, choose(kFileOdds));
  }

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

  // Takes out all that could go differently with the other log, so that the two can be compared.
  void calm_down() {
    std::erase_if(history_.steps, [](const Step& step) {
      return is_crash(step.action) || concerns_cell(step.action) || step.action == kLoseToken ||
             step.action == kFillDisk || step.action == kFailSync;
    });
    for (Step& step : history_.steps) {
      if (!is_call_fault(step.action)) step.when = When::kNow;
    }
    history_.cache_bytes = 0;
  }

  // Go away, work, and come back.
  void travel() {
    constexpr Action kWaysToLeave[] = {kDisconnect, kDisconnect, kDisconnect, kDisconnect,
                                       kFetchOnly,  kWriteBack,  kCutLink,    kSilence};
    const Step mover = run_by(some_laptop());
    const std::vector<Step> moves = random_.one_in(10) ? plan_move(mover) : std::vector<Step>();
    for (int laptop = 0; laptop < kLaptops; ++laptop) {
      if (!random_.one_in(8)) add({laptop, random_.pick(kWaysToLeave)});
    }
    for (const Step& step : moves) add(files_.imagine(step));
    if (laptops_are_alike_ && random_.one_in(2)) edit_on_both();
    for (std::uint64_t count = 2 + random_.below(14); count > 0; --count) {
      const std::uint64_t roll = random_.below(100);
      if (roll < 8) add_fault(some_laptop(), 3);
      if (roll >= 97) add(cell_step());
      if (roll >= 84 && roll < 97) add({some_laptop(), choose(kMachineOdds)});
      if (roll >= 76 && roll < 84) add_save(someone());
      if (roll == 75) add_disk_trouble(some_laptop());
      if (roll == 74) add_shared_open(run_by(some_laptop()));
      if (roll < 74) add(some_work());
      if (roll < 6) add_beside(some_work(), 40);
    }
    const int first = some_laptop();
    const bool together = laptops_are_alike_ && !random_.one_in(4);
    come_back(first, together);
    if (!together && !random_.one_in(3)) come_back(1 - first, false);
  }

  Action way_back() { return random_.one_in(6) ? kSync : random_.one_in(6) ? kWait : kReconnect; }

  // With `together`, the other laptop replays at the same time.
  void come_back(int laptop, bool together) {
    do {
      add({laptop, kMendLink});
      if (together) add({1 - laptop, kMendLink});
      if (random_.one_in(30)) add(disk_fault(laptop));
      for (std::uint64_t count = random_.below(together ? 2 : 3); count > 0; --count)
        add_fault(laptop, 10);
      // The other's whole replay may fall between two calls of this one.
      const bool is_nested = together && random_.one_in(2);
      if (is_nested) {
        add({.actor = 1 - laptop,
             .action = kReconnect,
             .when = random_.one_in(3) ? When::kBeforeStore : When::kBeforeChange,
             .watched = laptop,
             .skip = random_.below(1 + random_.below(12))});
      }
      add({laptop, way_back()});
      if (together && !is_nested) add_beside({1 - laptop, way_back()}, 60);
      if (random_.one_in(20)) add_beside({laptop, kSync}, 100);
      while (random_.one_in(3)) add_beside(some_work(), 300);
      if (random_.one_in(4)) add(some_work());
    } while (random_.one_in(3));
    if (random_.one_in(3)) add(files_.pick(run_by(laptop), kLook));
  }

  // Both laptops change files that the server has: the same ones, unless names are apart.
  void edit_on_both() {
    constexpr Action kEdits[] = {kWrite, kWrite, kWrite, kAppend, kRemove, kRename};
    for (std::uint64_t count = 1 + random_.below(3); count > 0; --count) {
      Step who = run_by(0);
      const Step first = files_.pick(who, random_.pick(kEdits));
      who.actor = 1;
      Step second = files_.pick(who, random_.pick(kEdits));
      if (!history_.apart) (second.action == kRename ? second.to : second.path) = first.path;
      add(first);
      add(second);
    }
  }

  // Fills a directory now. Returns steps for later, which edit its files and move it meanwhile.
  std::vector<Step> plan_move(const Step& who) {
    const std::string from = files_.new_path(who);
    const std::string parent = files_.new_path(who);
    const std::string to = files_.name_in(who, parent, files_.some_name(who));
    for (const std::string& dir : {from, parent})
      add(files_.imagine(files_.step_by(who, kMkdir, dir)));
    std::vector<Step> later;
    for (int file = 0; file < 3; ++file) {
      const std::string name = files_.some_name(who);
      add(files_.imagine(files_.step_by(who, kWrite, files_.name_in(who, from, name))));
      if (file == 2) later.push_back(files_.step_by(who, kRename, from, to));
      later.push_back(
          files_.step_by(who, kWrite, files_.name_in(who, file == 2 ? to : from, name)));
    }
    return later;
  }

  // Programs on both laptops raise the counter at once.
  void count_together() {
    for (int laptop = 0; laptop < kLaptops; ++laptop) {
      add({laptop, kMendLink});
      add({laptop, random_.one_in(2) ? kWriteBack : kReconnect});
    }
    if (random_.one_in(6)) add_fault(some_laptop(), 20);
    for (std::uint64_t count = 0, all = 2 + random_.below(5); count < all; ++count) {
      Step step = files_.pick(run_by(static_cast<int>(random_.below(kLaptops))), kCount);
      step.number = random_.below(2);
      count == 0 || random_.one_in(4) ? add(step) : add_beside(step, 100);
    }
    if (random_.one_in(3)) add_beside({some_laptop(), kWait}, 100);
  }

  // Several programs work at once, in whatever mode their laptops are.
  void work_together() {
    add(some_work());
    for (std::uint64_t count = 1 + random_.below(5); count > 0; --count)
      add_beside(some_work(), 60);
  }

  Step disk_fault(int laptop) {
    if (random_.one_in(2))
      return {.actor = laptop, .action = kFailSync, .number = random_.below(8)};
    return {.actor = laptop, .action = kFillDisk, .number = files_.some_size(1500)};
  }

  // Work goes on while the disk is full, or after it has failed.
  void add_disk_trouble(int laptop) {
    add(disk_fault(laptop));
    for (std::uint64_t count = 2 + random_.below(5); count > 0; --count) {
      const Step who = run_by(laptop);
      add(files_.pick(who, random_.one_in(3) ? kFsync : choose(kFileOdds)));
    }
    if (!random_.one_in(4)) add({laptop, kMendDisk});
  }

  // Both users of a laptop have one file open for writing, and only one of them writes.
  void add_shared_open(const Step& who) {
    const Step opening = files_.pick(who, kOpen);
    add(opening);
    Step writing = files_.pick(who, opening.number == 1 ? kAppend : kWriteOpen);
    if (opening.number == 1) writing.path = opening.path;
    add(writing);
    add(files_.pick(who, kVisit));
    add(files_.pick(who, kClose));
  }

  // Something that strikes at one of the laptop's next `span` calls, or between two of them.
  void add_fault(int laptop, std::uint64_t span) {
    Step step = random_.one_in(3) ? some_work() : Step{laptop, choose(kFaultOdds)};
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
  void add_save(const Step& who) {
    const std::string path = files_.old_path(who, Kind::kFile);
    const std::string spare =
        files_.name_in(who, model::split_path(path).first, who.program == 0 ? "tmp" : "xtmp");
    const bool by_new_file = random_.one_in(2);
    if (!by_new_file) add(files_.imagine(files_.step_by(who, kRename, path, spare)));
    add(files_.imagine(files_.step_by(who, kWrite, by_new_file ? spare : path)));
    add(files_.imagine(by_new_file ? files_.step_by(who, kRename, spare, path)
                                   : files_.step_by(who, kRemove, spare)));
  }

  Step cell_step() {
    Action action = choose(kCellOdds);
    if (history_.apart && action >= kBackUp) action = kFillQuota;
    if (action == kWithdrawRights)
      return {kColleague, action, files_.old_path(Step{}, Kind::kDirectory)};
    return {kColleague, action, random_.one_in(2) ? kMountPoint : ""};
  }

  model::Random random_;
  History history_;
  FileSteps files_{random_, history_.apart};
  std::array<bool, static_cast<std::size_t>(kWithdrawRights) + 1> in_use_{};
  bool has_second_programs_ = false;
  bool laptops_are_alike_ = false;  // Otherwise the first does most of the work.
};

}  // namespace

History generate(std::uint64_t seed) { return Generator(seed).make(); }

}  // namespace roamfs::sim
