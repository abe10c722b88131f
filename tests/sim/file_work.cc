#include "tests/sim/file_work.h"

#include <fmt/core.h>
#include <sys/stat.h>

#include <algorithm>
#include <functional>

#include "tests/sim/violation.h"
#include "venusd/core/connectivity.h"

namespace roamfs::sim {
namespace {

using Call = Change::Call;

Change change_for(const Step& step, Call call, Timestamp time) {
  return {.call = call,
          .path = step.path,
          .to = step.to,
          .bytes = step.bytes,
          .number = step.number,
          .time = time};
}

// The steps that are one call, whoever takes them.
std::optional<std::pair<Call, std::function<Result<>()>>> single_call(model::Files& files,
                                                                      const Step& step) {
  const auto as = [](Call call, std::function<Result<>()> work) {
    return std::pair(call, std::move(work));
  };
  switch (step.action) {
    case Action::kMkdir:
      return as(Call::kMkdir, [&] { return files.mkdir(step.path); });
    case Action::kSymlink:
      return as(Call::kSymlink, [&] { return files.symlink(step.path, step.bytes); });
    case Action::kLink:
      return as(Call::kLink, [&] { return files.link(step.path, step.to); });
    case Action::kRemove:
      return as(Call::kRemove, [&] { return files.remove(step.path); });
    case Action::kRmdir:
      return as(Call::kRmdir, [&] { return files.rmdir(step.path); });
    case Action::kRename:
      return as(Call::kRename, [&] { return files.rename(step.path, step.to); });
    case Action::kChmod:
      return as(Call::kChmod, [&] { return files.chmod(step.path, step.number); });
    case Action::kTouch:
      return as(Call::kTouch, [&] {
        return files.set_mtime(step.path, Timestamp(std::chrono::seconds(step.number)));
      });
    default:
      return std::nullopt;
  }
}

// The colleague has no cache, so only what succeeds is of interest.
void work_as_colleague(Stage& stage, const Step& step) {
  const auto note = [&](const Change& change) {
    if (stage.history.apart) stage.outcomes.at(kColleague).returned(change, 0);
  };
  const Timestamp now = stage.clock.now();
  if (const auto single = single_call(stage.colleague, step)) {
    if (!single->second()) return;
    note(change_for(step, single->first, now));
    if (step.action == Action::kSymlink) stage.debts.replaced(kColleague, "", step.bytes);
    return;
  }
  auto bytes = stage.colleague.read(step.path);
  if (step.action == Action::kRead || (!bytes && step.action != Action::kWrite)) return;
  if (step.action == Action::kWrite) bytes = step.bytes;
  if (step.action == Action::kAppend) *bytes += step.bytes;
  if (step.action == Action::kTruncate) bytes->resize(step.number);
  // A full volume could take the name and then refuse the bytes.
  if (stage.quota_full || !stage.colleague.write(step.path, *bytes)) return;
  note({.call = Call::kOpen, .path = step.path, .number = 1, .may_create = true, .time = now});
  note({.call = Call::kAppend, .bytes = *bytes, .time = now});
  stage.debts.replaced(kColleague, "", *bytes);
}

class LaptopWork {
 public:
  LaptopWork(Stage& stage, const Step& step)
      : stage_(stage),
        step_(step),
        traveller_(stage.traveller(step.actor)),
        laptop_(traveller_.laptop),
        outcomes_(stage.outcomes.at(step.actor)) {}

  void run() {
    if (const auto single = single_call(laptop_, step_))
      return change_names(single->first, single->second);
    switch (step_.action) {
      case Action::kRead:
        return read();
      case Action::kLook:
        return look();
      case Action::kOpen:
        if (!traveller_.open_file) open(traveller_.open_file, true);
        return;
      case Action::kWriteOpen:
        return write_open_file();
      case Action::kClose:
        return close(traveller_.open_file, true);
      case Action::kFsync:
        return fsync();
      default:
        return write_file();
    }
  }

 private:
  Change change(Call call) { return change_for(step_, call, stage_.clock.now()); }

  // True if the state of link, token or cell accounts for the error.
  bool is_excused(int code) {
    const bool offline = !traveller_.link_up || stage_.faulted || stage_.volume_busy ||
                         laptop_.core().connectivity().mode() == Mode::kDisconnected;
    const bool must_be_cached = stage_.history.apart && traveller_.has_seen_all;
    // A mount point whose status was never cached looks like a file.
    const bool crosses =
        step_.action == Action::kLook ||
        (step_.path + step_.to).find(std::string(kMountPoint) + '/') != std::string::npos;
    if (code == ENETDOWN || (code == ENOTDIR && crosses)) {
      return (offline || !traveller_.has_token) && !must_be_cached;
    }
    if (code == EKEYEXPIRED) return !traveller_.has_token;
    if (code == EBUSY) return (stage_.volume_busy || stage_.faulted) && !must_be_cached;
    return code == EDQUOT && stage_.quota_full;
  }

  // Passes success, and the errors that someone else's work can explain.
  void check_error(const Result<>& result) {
    constexpr int kFromOthers[] = {ENOENT, EEXIST, ENOTDIR, EISDIR, ENOTEMPTY,
                                   ELOOP,  EXDEV,  EINVAL,  EPERM,  ESTALE};
    if (result || laptop_.halted() || is_excused(result.code())) return;
    // A symlink whose status was lost on the way looks like a file.
    if (result.code() == EOPNOTSUPP && stage_.faulted) return;
    if (result.code() == EACCES && stage_.cell_turned_back()) return;
    if (result.code() == EACCES && stage_.half_made_file && !stage_.history.apart) return;
    if (!stage_.history.apart && std::ranges::count(kFromOthers, result.code()) > 0) return;
    throw needless(result.error(), describe(step_) + ": ");
  }

  // Returns whether the call is known to have happened.
  bool report(const Change& made, const Result<>& result) {
    if (!result) stage_.trace("    error: " + result.error().describe());
    if (!stage_.history.apart) {
      check_error(result);
    } else if (laptop_.halted() || (made.call == Call::kTruncate && is_excused(result.code()))) {
      outcomes_.interrupted(made);
    } else if (!is_excused(result.code())) {
      outcomes_.returned(made, result.code());
    }
    return result && !laptop_.halted();
  }

  // What the user takes to be at `path`: its bytes or, if they are not cached, its size.
  struct Glimpse {
    std::string bytes;
    std::uint64_t unread_size = 0;
  };

  Glimpse glimpse(const std::string& path) {
    if (stage_.history.apart) return {};
    const bool was_peeking = std::exchange(stage_.peeking, true);
    Glimpse seen;
    if (const auto node = laptop_.stat(path); node && !S_ISDIR(node->mode)) {
      const bool cached = S_ISREG(node->mode) && node->container != ContainerId::kNone;
      const auto bytes = cached ? laptop_.read(path) : Error{};
      seen = bytes ? Glimpse{*bytes} : Glimpse{"", node->size};
    }
    stage_.peeking = was_peeking;
    return seen;
  }

  void give_up(const Glimpse& seen) {
    stage_.debts.give_up(seen.bytes);
    stage_.debts.give_up_of_size(seen.unread_size);
  }

  void change_names(Call call, const std::function<Result<>()>& work) {
    const Glimpse victim = call == Call::kRemove                             ? glimpse(step_.path)
                           : call == Call::kRename && step_.path != step_.to ? glimpse(step_.to)
                                                                             : Glimpse{};
    const bool done = report(change(call), work());
    if (done || laptop_.halted()) give_up(victim);
    if (call == Call::kSymlink) stage_.debts.allow(step_.bytes);
    if (call == Call::kSymlink && done) stage_.debts.replaced(step_.actor, "", step_.bytes);
  }

  bool open(std::optional<model::OpenFile>& into, bool lasting) {
    const bool truncates = step_.action == Action::kWrite;
    auto file = [&] {
      if (truncates || lasting) {
        auto made = laptop_.create(step_.path);
        if (made) traveller_.new_file_unsynced = true;
        if (made.code() != EEXIST) return made;
      }
      return laptop_.open(step_.path, {.read = true, .write = true, .truncate = truncates});
    }();
    Change made = change(Call::kOpen);
    made.number = truncates ? 1 : 0;
    made.may_create = truncates || lasting;
    made.lasting = lasting;
    if (!report(made, file.outcome())) return false;
    into.emplace(*std::move(file));
    return true;
  }

  void close(std::optional<model::OpenFile>& file, bool lasting) {
    if (!file) return;
    const auto closed = file->close();
    file.reset();
    if (stage_.history.apart) outcomes_.returned({.call = Call::kClose, .lasting = lasting}, 0);
    if (lasting) traveller_.open_file_unsynced = false;
    check_error(closed);
  }

  // Appends to the open file, or resizes it. Returns its bytes before and after.
  std::optional<std::pair<std::string, std::string>> edit(model::OpenFile& file, bool lasting) {
    const auto before = file.read();
    check_error(before.outcome());
    if (!before) return std::nullopt;
    const bool resizes = step_.action == Action::kTruncate;
    std::string after = *before + step_.bytes;
    if (resizes) after.resize(step_.number);
    stage_.debts.allow(after);
    Change made = change(resizes ? Call::kResize : Call::kAppend);
    made.lasting = lasting;
    if (before->size() == after.size() && !resizes) return std::pair(*before, after);
    const bool done =
        report(made, resizes ? file.truncate(step_.number) : file.append(step_.bytes));
    if (laptop_.halted()) {
      stage_.debts.give_up(*before);
      for (auto end = before->size(); end < after.size(); ++end)
        stage_.debts.allow(after.substr(0, end));
    }
    return done ? std::optional(std::pair(*before, after)) : std::nullopt;
  }

  void write_file() {
    if (step_.action == Action::kTruncate && stage_.history.apart && step_.number % 2 == 0) {
      report(change(Call::kTruncate), laptop_.truncate(step_.path, step_.number));
      return;
    }
    const bool overwrites = step_.action == Action::kWrite;
    const Glimpse victim = overwrites ? glimpse(step_.path) : Glimpse{};
    traveller_.open_file_unsynced |= traveller_.open_file.has_value();
    std::optional<model::OpenFile> file;
    const bool opened = open(file, false);
    const auto edited = opened ? edit(*file, false) : std::nullopt;
    close(file, false);
    stage_.cut_while_writing |= opened && traveller_.crash == Action::kCutPower;
    if (edited) {
      stage_.debts.replaced(step_.actor, overwrites ? victim.bytes : edited->first, edited->second);
      stage_.debts.give_up_of_size(victim.unread_size);
    } else if (opened || laptop_.halted()) {
      give_up(victim);
    }
  }

  void write_open_file() {
    if (!traveller_.open_file) return;
    traveller_.open_file_unsynced = true;
    const auto edited = edit(*traveller_.open_file, true);
    if (!edited) return;
    const bool was_peeking = std::exchange(stage_.peeking, true);
    const auto node =
        laptop_.kernel().vnodes().getattr(laptop_.caller(), traveller_.open_file->id());
    stage_.peeking = was_peeking;
    stage_.debts.replaced(step_.actor, edited->first, edited->second);
    if (!node || node->links == 0) stage_.debts.give_up(edited->second);
  }

  void fsync() {
    const auto synced = traveller_.open_file ? traveller_.open_file->fsync() : laptop_.fsync("");
    check_error(synced);
    if (!synced || laptop_.halted()) return;
    traveller_.open_file_unsynced = false;
    stage_.synced(step_.actor);
  }

  void read() {
    auto opened = laptop_.open(step_.path, {.read = true});
    if (!report({.call = Call::kOpen, .path = step_.path}, opened.outcome())) return;
    const auto bytes = opened->read();
    check_error(bytes.outcome());
    if (bytes && stage_.history.apart) outcomes_.saw_content(step_.path, *bytes);
  }

  void look() {
    const bool was_peeking = std::exchange(stage_.peeking, true);
    const auto view = view_of(laptop_, stage_.suffix(step_.actor));
    stage_.peeking = was_peeking;
    check_error(view.outcome());
    if (!view || !stage_.history.apart) return;
    outcomes_.saw(*view, "wrong view");
    traveller_.has_seen_all = true;
  }

  Stage& stage_;
  const Step& step_;
  Traveller& traveller_;
  model::Laptop& laptop_;
  Outcomes& outcomes_;
};

}  // namespace

void work_on_files(Stage& stage, const Step& step) {
  if (step.actor == kColleague) return work_as_colleague(stage, step);
  LaptopWork(stage, step).run();
}

}  // namespace roamfs::sim
