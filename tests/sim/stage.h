// The cell, the three actors, and what the checks know about them.
#pragma once

#include <array>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>

#include "tests/model/laptop/laptop.h"
#include "tests/sim/debts.h"
#include "tests/sim/outcomes.h"
#include "tests/sim/task.h"

namespace roamfs::sim {

// How often each thing of note happened, by name.
using Tally = std::map<std::string, std::uint64_t>;

// One of the two lines of work on a laptop. Each takes one step at a time.
struct Program {
  int owner = 0;  // See `owner_of`.
  std::optional<model::OpenFile> open_file;
  std::array<std::string, 2> last_written;  // By Change::lasting.
  bool open_file_unsynced = false;
  bool open_file_is_visitors = false;  // The laptop's other user opened it, and does not write.
  bool has_seen_all = false;           // And so must be able to read all of its own names offline.
  bool knows_rights = false;  // A server, and not only the cache, has shown it all of those.

  // Of the step that is under way:
  bool is_busy = false;
  bool sent_directly = false;  // It has changed the server.
  bool met_replay = false;     // A command, or a replay in the background, has overlapped it.
  std::string doomed_name;     // The last part of the path that it overwrites or removes.
};

struct Traveller {
  Traveller(model::Server& server, model::FakeClock& clock, TaskExecutor tasks,
            model::LaptopOptions options);

  bool can_reach_server() const { return link_up && has_token; }
  bool has_open_file() const { return programs[0].open_file || programs[1].open_file; }
  // The daemon may fail any call, and a call that fails may have had its effect.
  bool has_disk_trouble() const { return disk_full || failed_sync; }

  TaskExecutor executor;
  model::Laptop laptop;
  std::array<std::string, 2> users;  // The AFS names of its two local users.
  std::array<Program, kPrograms> programs;
  bool new_file_unsynced = false;
  bool link_up = true;
  bool has_token = true;
  bool second_user_was_here = false;
  bool disk_full = false;
  bool disk_was_full = false;
  bool failed_sync = false;  // Since the machine last started.
  // The server has changes that a power cut would make the cache forget.
  bool ahead_of_disk = false;
  // A power cut has made it forget them, so that it must look at the server before it works on.
  bool behind_server = false;
  // First parts of new files, which it would forget to complete after a power cut.
  Contents fragments;
  // Which of its users have written each content.
  std::map<std::string, std::set<std::string>> writers;
  std::optional<Action> crash;  // How the daemon has died, until another starts.
  int steps_under_way = 0;
  std::uint64_t steps_begun = 0;
  int machine_steps_under_way = 0;
  int commands = 0;  // Those under way that may call a server whatever the mode.
  // Someone who was not replaying changed the server just before a change of its replay.
  bool met_change_in_gap = false;
};

// The file that programs raise under a lock. See counter.h.
struct Counter {
  std::uint64_t value = 0;  // What the last holder of the lock wrote.
  // A step met a fault or an obstacle, so that its lock may have been local or its store held.
  bool is_disturbed = false;
  // A laptop keeps a lock on the server until it has sent all that its user changed meanwhile. That
  // takes a tick of its clock, which a program that only tries again never sees.
  bool lock_may_be_kept = false;
  std::array<bool, kLaptops> locked_locally{};
};

// It must be made and used by the scheduler's tasks.
struct Stage {
  static constexpr const char* kSecondVolume = "second";
  static constexpr Uid kSecondUid{1001};

  Stage(const History& history, Scheduler& scheduler, bool optimise_log, bool tracing);

  Traveller& traveller(int actor) { return *travellers.at(actor); }
  Program& program(const Step& step) { return traveller(step.actor).programs.at(step.program); }
  // Which of the laptop's two users runs the step's program.
  int user_of(const Step& step) const { return history.two_local_users ? step.program : 0; }
  model::Process process(const Step& step, int user);
  // The ending of the names that are the owner's alone. Empty if names are shared.
  std::string suffix(int owner) const { return history.apart ? std::to_string(owner) : ""; }
  bool cell_turned_back() const { return was_restored || rights_withdrawn; }
  // Nothing keeps the laptop from sending a change.
  bool is_all_well(int laptop);
  void trace(const std::string& line) const;
  // The work of the program so far, or of the whole laptop, must survive a power cut.
  void synced(Program& program);
  void synced(int laptop);

  const History& history;
  Scheduler& scheduler;
  const bool tracing;
  model::FakeClock clock;
  model::Server server{clock};
  model::Colleague colleague{server};
  std::array<std::unique_ptr<Traveller>, kLaptops> travellers;
  model::Volume backup;

  std::array<Outcomes, kOwners> outcomes;  // Only if names are apart.
  Debts debts;
  Counter counter;
  Tally tally;
  bool quota_full = false;
  bool quota_was_full = false;
  bool volume_busy = false;
  bool was_restored = false;
  bool rights_withdrawn = false;
  bool torn_by_power_cut = false;  // A file was being written through an open descriptor.
  bool cut_while_writing = false;  // Or a step had just made or opened one.
  bool half_made_file = false;  // Replay's new files are read-only until they have their content.
  // False once a crash, an obstacle or an overlap could have gone differently with the other log.
  bool is_calm = true;
  // In the round of steps that is under way:
  bool faulted = false;     // A call failed or a daemon died.
  bool overlapped = false;  // It has more than one step.
};

Contents contents_of(const View& view);

}  // namespace roamfs::sim
