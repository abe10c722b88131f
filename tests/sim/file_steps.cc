#include "tests/sim/file_steps.h"

#include <fmt/core.h>

#include <algorithm>

namespace roamfs::sim {
namespace {

using enum Action;

// The two programs of a laptop use the same directories and never the same file, since the checks
// could not tell in which order their calls took effect.
bool is_second_programs(const std::string& path) {
  return model::split_path(path).second.starts_with('x');
}

}  // namespace

Step FileSteps::step_by(Step who, Action action, const std::string& path, const std::string& to) {
  who.action = action;
  who.path = path;
  who.to = to;
  if (action == kWrite) who.bytes = content();
  return who;
}

std::uint64_t FileSteps::some_size(std::uint64_t bound) {
  const std::uint64_t factor = random_.below(3);
  return factor * random_.below(bound);
}

Step FileSteps::pick(const Step& who, Action action) {
  if (who.actor == kColleague && action >= kVisit) action = kWrite;
  Step step = who;
  step.action = action;
  if (action >= kWriteOpen) {
    if (action == kWriteOpen) step.bytes = content();
    return step;
  }
  if (action == kOpen && random_.one_in(4)) step.number = 1;
  const bool may_make = action == kWrite || (action == kOpen && step.number == 0);
  const bool makes = action == kMkdir || action == kSymlink || (may_make && random_.one_in(2));
  const bool any_kind = action == kRename || action == kChmod || action == kTouch;
  const bool on_directory = action == kRmdir || (any_kind && random_.one_in(4));
  step.path = makes ? new_path(who) : old_path(who, on_directory ? Kind::kDirectory : Kind::kFile);
  if (action == kWrite || action == kAppend || action == kSymlink) step.bytes = content();
  if (action == kSymlink) step.bytes.resize(std::min<std::size_t>(step.bytes.size(), 20));
  if (action == kWrite && random_.one_in(20)) step.bytes.clear();
  if (action == kRename) step.to = random_.one_in(3) ? old_path(who, Kind::kFile) : new_path(who);
  if (action == kLink) step.to = name_in(who, model::split_path(step.path).first, some_name(who));
  if (action == kTruncate) step.number = some_size(12);
  if (action == kChmod) step.number = random_.pick(std::array{0600, 0644, 0664, 0755});
  if (action == kTouch) step.number = 1'000'000 + random_.below(4);
  return imagine(step);
}

// Most contents are unique, though sizes repeat. A few span sectors, and a few are written twice.
std::string FileSteps::content() {
  if (random_.one_in(25)) return "the same bytes";
  std::string bytes = fmt::format("<{}", ++contents_);
  bytes.resize(random_.one_in(8) ? 1300 + random_.below(9) : 5 + random_.below(16), '.');
  return bytes + '>';
}

std::string FileSteps::some_name(const Step& who) {
  if (who.program == 1) return random_.pick(std::array{"xa", "xb", "xc"});
  constexpr const char* kNames[] = {"a", "b", "c", "d"};
  constexpr const char* kTakenSuffixes[] = {"a.ren", "a.creat"};
  return random_.one_in(25) ? random_.pick(kTakenSuffixes) : random_.pick(kNames);
}

std::string FileSteps::name_in(const Step& who, const std::string& dir,
                               const std::string& name) const {
  const bool marked = apart_ && (dir.empty() || dir == kMountPoint);
  return model::join_path(dir,
                          marked ? name + std::to_string(owner_of(who.actor, who.program)) : name);
}

std::vector<std::string> FileSteps::imagined_paths(const Step& who, Kind kind) {
  std::vector<std::string> paths;
  for (const auto& [path, item] : imagined(who.actor, who.program).view()) {
    if ((item.kind == Kind::kDirectory) == (kind == Kind::kDirectory)) paths.push_back(path);
  }
  return paths;
}

std::string FileSteps::new_path(const Step& who) {
  std::vector<std::string> dirs = imagined_paths(who, Kind::kDirectory);
  dirs.emplace_back("");
  const std::string dir = random_.one_in(10) ? kMountPoint : random_.pick(dirs);
  return name_in(who, dir, some_name(who));
}

std::string FileSteps::old_path(const Step& who, Kind kind) {
  std::vector<std::string> paths = imagined_paths(who, kind);
  std::erase_if(paths,
                [&](const auto& path) { return is_second_programs(path) != (who.program == 1); });
  return paths.empty() || random_.one_in(15) ? new_path(who) : random_.pick(paths);
}

Reference& FileSteps::imagined(int actor, int program) {
  return imagined_.at(apart_ ? owner_of(actor, program) : actor);
}

Step FileSteps::imagine(const Step& step) {
  constexpr std::pair<Action, Change::Call> kCalls[] = {
      {kWrite, Change::Call::kOpen},  {kOpen, Change::Call::kOpen},
      {kMkdir, Change::Call::kMkdir}, {kSymlink, Change::Call::kSymlink},
      {kLink, Change::Call::kLink},   {kRemove, Change::Call::kRemove},
      {kRmdir, Change::Call::kRmdir}, {kRename, Change::Call::kRename}};
  // Others hear of a new name sooner than of its end, which makes for more conflicts.
  const bool spreads = !apart_ && (step.action == kWrite || step.action == kMkdir);
  for (const auto& [action, call] : kCalls) {
    for (int actor = 0; actor < kActors && action == step.action; ++actor) {
      if (actor != step.actor && !spreads) continue;
      imagined(actor, step.program)
          .apply({.call = call, .path = step.path, .to = step.to, .may_create = true});
    }
  }
  return step;
}

}  // namespace roamfs::sim
