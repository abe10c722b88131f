// The cell, the three actors, and what the checks know about them.
#pragma once

#include <array>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "tests/model/laptop/laptop.h"
#include "tests/sim/debts.h"
#include "tests/sim/outcomes.h"

namespace roamfs::sim {

// How often each thing of note happened, by name.
using Tally = std::map<std::string, std::uint64_t>;

struct Traveller {
  Traveller(model::Server& server, model::FakeClock& clock, model::LaptopOptions options)
      : laptop(server, clock, std::move(options)) {}

  bool replaying();         // By a command, or in the background.
  bool sending_directly();  // For a program in connected mode, where the last closer wins.
  bool can_reach_server();  // Neither link nor token is missing.

  model::Laptop laptop;
  std::optional<model::OpenFile> open_file;
  bool open_file_unsynced = false;
  bool new_file_unsynced = false;
  bool link_up = true;
  bool has_token = true;
  bool has_seen_all = false;  // And so must be able to read all of its own names offline.
  // The server has changes that a power cut would make the cache forget.
  bool ahead_of_disk = false;
  // A power cut has made it forget them, so that it must look at the server before it works on.
  bool behind_server = false;
  // First parts of new files, which it would forget to complete after a power cut.
  Contents fragments;
  std::optional<Action> crash;  // How the daemon has died, until another starts.
  int depth = 0;                // How many of its steps are under way.
  bool may_call = false;        // A command that overrides the mode is under way.
  bool sent_directly = false;   // In this step, and not by replay.
};

// Not thread-safe.
struct Stage {
  static constexpr const char* kSecondVolume = "second";

  Stage(const History& history, bool optimise_log, bool tracing);

  Traveller& traveller(int actor) { return *travellers.at(actor); }
  // The ending of the names that are the actor's alone. Empty if names are shared.
  std::string suffix(int actor) const { return history.apart ? std::to_string(actor) : ""; }
  bool cell_turned_back() const { return was_restored || rights_withdrawn; }
  void trace(const std::string& line) const;
  // The actor's work so far must survive a power cut.
  void synced(int actor);

  const History& history;
  const bool tracing;
  model::FakeClock clock;
  model::Server server{clock};
  model::Colleague colleague{server};
  std::array<std::unique_ptr<Traveller>, kLaptops> travellers;

  std::array<Outcomes, kActors> outcomes;  // Only if names are apart.
  Debts debts;
  Tally tally;
  bool quota_full = false;
  bool quota_was_full = false;
  bool volume_busy = false;
  bool was_restored = false;
  bool rights_withdrawn = false;
  bool torn_by_power_cut = false;  // A file was being written through an open descriptor.
  bool cut_while_writing = false;  // Or a step had just made or opened one.
  bool half_made_file = false;  // Replay's new files are read-only until they have their content.
  bool change_in_gap = false;   // Someone changed the server just before a rename of replay's.
  // In the outermost step that is under way:
  bool faulted = false;      // A call failed or a daemon died.
  bool interleaved = false;  // Another step ran inside it.
  bool peeking = false;      // The calls now being made are a check's, and meet no trouble.
};

Contents contents_of(const View& view);

}  // namespace roamfs::sim
