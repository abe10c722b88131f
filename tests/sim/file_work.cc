#include "tests/sim/file_work.h"

#include <sys/stat.h>

#include <functional>

#include "tests/sim/excuses.h"
#include "tests/sim/violation.h"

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
        program_(stage.program(step)),
        user_(stage.user_of(step)),
        process_(stage.process(step, user_)),
        outcomes_(stage.outcomes.at(program_.owner)),
        began_after_failed_sync_(traveller_.failed_sync),
        excuses_(stage, step) {}
  ~LaptopWork() { program_.doomed_name.clear(); }

  void run() {
    if (const auto single = single_call(process_, step_))
      return change_names(single->first, single->second);
    switch (step_.action) {
      case Action::kRead:
        return read();
      case Action::kLook:
        return look();
      case Action::kVisit:
        return visit();
      case Action::kOpen:
        return open_lasting_file();
      case Action::kWriteOpen:
        return write_open_file();
      case Action::kClose:
        return close(program_.open_file, true);
      case Action::kFsync:
        return fsync();
      default:
        return write_file();
    }
  }

 private:
  Change change(Call call) { return change_for(step_, call, stage_.clock.now()); }

  // Makes one system call. Other tasks may run before it and during it.
  template <typename Work>
  std::invoke_result_t<Work> call(const Work& work) {
    if (!this_task().peeking) stage_.scheduler.yield();
    return traveller_.executor.enter(work);
  }

  // Returns whether the call is known to have happened.
  bool report(const Change& made, const Result<>& result) {
    if (!result) stage_.trace("    error: " + result.error().describe());
    if (!stage_.history.apart) {
      excuses_.check(result);
    } else if (laptop_.halted() || excuses_.blame_disk(result.code()) ||
               (made.call == Call::kTruncate && excuses_.cover(result.code()))) {
      outcomes_.interrupted(made);
    } else if (!excuses_.cover(result.code())) {
      outcomes_.returned(made, result.code());
    } else if (result.code() == EDQUOT && program_.met_replay) {
      // The replay may have read the directory's mtime while this change was on its way.
      outcomes_.returned({.call = Call::kRefused, .path = made.path, .to = made.to}, 0);
    }
    return result && !laptop_.halted();
  }

  // A call that failed may still have had its effect.
  bool is_in_doubt() const { return laptop_.halted() || traveller_.has_disk_trouble(); }

  // The step has made a change, and every call of it has succeeded.
  void check_may_be_accepted() {
    if (began_after_failed_sync_ && !program_.sent_directly && !laptop_.halted())
      throw Violation("accepted after a failed sync", describe(step_));
  }

  // What the user takes to be at `path`: its bytes or, if they are not cached, its size.
  struct Glimpse {
    std::string bytes;
    std::uint64_t unread_size = 0;
  };

  // The step is about to overwrite or remove what is at `path`.
  Glimpse glimpse(const std::string& path) {
    if (stage_.history.apart) return {};
    program_.doomed_name = model::split_path(path).second;
    const View server = view_of(stage_.server);
    if (server.contains(path)) servers_victim_ = server.at(path).bytes;
    const Peek peek;
    const auto node = process_.stat(path);
    if (!node || S_ISDIR(node->mode)) return {};
    const bool cached = S_ISREG(node->mode) && node->container != ContainerId::kNone;
    const auto bytes = cached ? process_.read(path) : Error{};
    return bytes ? Glimpse{*bytes} : Glimpse{"", node->size};
  }

  // Between the glimpse and the call, a replay may have given the name to the server's file.
  void give_up_servers_victim() {
    if (program_.met_replay) stage_.debts.give_up(servers_victim_);
  }

  void give_up(const Glimpse& seen) {
    give_up_servers_victim();
    stage_.debts.give_up(seen.bytes);
    stage_.debts.give_up_of_size(seen.unread_size);
  }

  void change_names(Call kind, const std::function<Result<>()>& work) {
    const Glimpse victim = kind == Call::kRemove                             ? glimpse(step_.path)
                           : kind == Call::kRename && step_.path != step_.to ? glimpse(step_.to)
                                                                             : Glimpse{};
    const bool done = report(change(kind), call(work));
    // These may find nothing to change.
    const bool may_be_idle = kind == Call::kRename || kind == Call::kChmod || kind == Call::kTouch;
    if (done && !may_be_idle) check_may_be_accepted();
    if (done || is_in_doubt()) give_up(victim);
    if (kind == Call::kSymlink) stage_.debts.allow(step_.bytes);
    if (kind == Call::kSymlink && done) stage_.debts.replaced(program_.owner, "", step_.bytes);
  }

  bool open(std::optional<model::OpenFile>& into, bool lasting) {
    const bool truncates = step_.action == Action::kWrite;
    auto file = call([&] {
      if (truncates || lasting) {
        auto made = process_.create(step_.path);
        if (made) traveller_.new_file_unsynced = true;
        if (made.code() != EEXIST) return made;
      }
      return process_.open(step_.path, {.read = true, .write = true, .truncate = truncates});
    });
    Change made = change(Call::kOpen);
    made.number = truncates ? 1 : 0;
    made.may_create = truncates || lasting;
    made.lasting = lasting;
    if (!report(made, file.outcome())) return false;
    into.emplace(*std::move(file));
    return true;
  }

  // The other user may have no right to it, or none that the cache knows of, so any error passes.
  Result<model::OpenFile> open_as_visitor() {
    model::Process visitor = stage_.process(step_, 1 - user_);
    const OpenRequest request{.read = true, .write = true};
    return call([&] {
      return program_.open_file
                 ? laptop_.kernel().open(visitor.caller(), program_.open_file->id(), request)
                 : visitor.open(step_.path, request);
    });
  }

  void visit() {
    auto file = open_as_visitor();
    if (!file) return;
    if (program_.open_file) ++stage_.tally["file open by two users"];
    static_cast<void>(call([&] { return file->close(); }));
  }

  void open_lasting_file() {
    if (program_.open_file) return;
    program_.open_file_is_visitors = step_.number % 2 == 1;
    if (!program_.open_file_is_visitors) {
      open(program_.open_file, true);
    } else if (auto file = open_as_visitor()) {
      program_.open_file.emplace(*std::move(file));
      report({.call = Call::kOpen, .path = step_.path, .lasting = true}, {});
    }
  }

  // The disk or the cache had no room for what was written, and the program has been told.
  void spoil(bool lasting) {
    is_spoilt_ = true;
    stage_.debts.allow_first_parts(program_.last_written.at(lasting ? 1 : 0));
    if (stage_.history.apart) outcomes_.returned({.call = Call::kSpoil, .lasting = lasting}, 0);
    if (lasting) stage_.debts.forgive(program_.owner);
  }

  void close(std::optional<model::OpenFile>& file, bool lasting) {
    if (!file) return;
    const auto closed = call([&] { return file->close(); });
    file.reset();
    if (!closed) stage_.trace("    error of close: " + closed.error().describe());
    if (!closed && !laptop_.halted() &&
        (traveller_.has_disk_trouble() || stage_.history.has_small_cache()))
      spoil(lasting);
    // A file that is larger than the cache is in no log, however long ago it was written.
    const std::string& written = program_.last_written.at(lasting ? 1 : 0);
    if (closed.code() == ENETDOWN && stage_.history.has_small_cache() &&
        written.size() > stage_.history.cache_bytes)
      stage_.debts.give_up(written);
    if (stage_.history.apart) outcomes_.returned({.call = Call::kClose, .lasting = lasting}, 0);
    if (lasting) program_.open_file_unsynced = false;
    if (!lasting || !program_.open_file_is_visitors) excuses_.check(closed);
  }

  // Appends to the open file, or resizes it. Returns its bytes before and after.
  std::optional<std::pair<std::string, std::string>> edit(model::OpenFile& file, bool lasting) {
    const auto before = call([&] { return file.read(); });
    excuses_.check(before.outcome());
    if (!before) return std::nullopt;
    const bool resizes = step_.action == Action::kTruncate;
    std::string after = *before + step_.bytes;
    if (resizes) after.resize(step_.number);
    stage_.debts.allow(after);
    program_.last_written.at(lasting ? 1 : 0) = after;
    traveller_.writers[after].insert(traveller_.users.at(user_));
    Change made = change(resizes ? Call::kResize : Call::kAppend);
    made.lasting = lasting;
    if (before->size() == after.size() && !resizes) return std::pair(*before, after);
    const Result<> edited =
        call([&] { return resizes ? file.truncate(step_.number) : file.append(step_.bytes); });
    if (report(made, edited)) return std::pair(*before, after);
    // A write that fails may have written a first part.
    made.is_partial = true;
    if (!resizes && stage_.history.apart && !is_in_doubt()) outcomes_.returned(made, 0);
    stage_.debts.give_up(*before);
    stage_.debts.allow_first_parts(after);
    return std::nullopt;
  }

  void write_file() {
    if (step_.action == Action::kTruncate && stage_.history.apart && step_.number % 2 == 0) {
      report(change(Call::kTruncate),
             call([&] { return process_.truncate(step_.path, step_.number); }));
      return;
    }
    const bool overwrites = step_.action == Action::kWrite;
    const Glimpse victim = overwrites ? glimpse(step_.path) : Glimpse{};
    program_.open_file_unsynced |= program_.open_file.has_value();
    std::optional<model::OpenFile> file;
    const bool opened = open(file, false);
    program_.doomed_name.clear();
    const auto edited = opened ? edit(*file, false) : std::nullopt;
    close(file, false);
    stage_.cut_while_writing |= opened && traveller_.crash == Action::kCutPower;
    if (edited && !is_spoilt_) {
      if (!step_.bytes.empty()) check_may_be_accepted();
      stage_.debts.replaced(program_.owner, overwrites ? victim.bytes : edited->first,
                            edited->second);
      stage_.debts.give_up_of_size(victim.unread_size);
      give_up_servers_victim();
    } else if (opened || is_in_doubt()) {
      give_up(victim);
      if (edited) stage_.debts.give_up(edited->first);
    }
  }

  void write_open_file() {
    if (!program_.open_file || program_.open_file_is_visitors) return;
    program_.open_file_unsynced = true;
    const auto edited = edit(*program_.open_file, true);
    if (!edited) return;
    const Peek peek;
    const auto node =
        laptop_.kernel().vnodes().getattr(process_.caller(), program_.open_file->id());
    stage_.debts.replaced(program_.owner, edited->first, edited->second);
    if (!node || node->links == 0) stage_.debts.give_up(edited->second);
  }

  void fsync() {
    const bool has_file = program_.open_file && !program_.open_file_is_visitors;
    const auto synced =
        call([&] { return has_file ? program_.open_file->fsync() : process_.fsync(""); });
    excuses_.check(synced);
    if (!synced || laptop_.halted()) return;
    if (began_after_failed_sync_) throw Violation("accepted after a failed sync", describe(step_));
    if (has_file) program_.open_file_unsynced = false;
    stage_.overlapped ? stage_.synced(program_) : stage_.synced(step_.actor);
  }

  void read() {
    auto opened = call([&] { return process_.open(step_.path, {.read = true}); });
    if (!report({.call = Call::kOpen, .path = step_.path}, opened.outcome())) return;
    const auto bytes = call([&] { return opened->read(); });
    excuses_.check(bytes.outcome());
    if (bytes && stage_.history.apart) outcomes_.saw_content(step_.path, *bytes);
  }

  void look() {
    const Peek peek;
    const auto view = view_of(process_, stage_.suffix(program_.owner));
    excuses_.check(view.outcome());
    if (!view || !stage_.history.apart || laptop_.halted()) return;
    outcomes_.saw(*view, "wrong view");
    program_.has_seen_all = !traveller_.disk_full;
    program_.knows_rights |= !excuses_.may_be_offline() && traveller_.has_token;
  }

  Stage& stage_;
  const Step& step_;
  Traveller& traveller_;
  model::Laptop& laptop_;
  Program& program_;
  const int user_;
  model::Process process_;
  Outcomes& outcomes_;
  const bool began_after_failed_sync_;
  Excuses excuses_;
  std::string servers_victim_;
  bool is_spoilt_ = false;
};

}  // namespace

void work_on_files(Stage& stage, const Step& step) {
  if (step.actor == kColleague) return work_as_colleague(stage, step);
  LaptopWork(stage, step).run();
}

}  // namespace roamfs::sim
