#include "replay/dispute.h"

#include <array>

#include "replay/content.h"
#include "replay/names.h"
#include "replay/notes.h"
#include "replay/order.h"
#include "replay/outcome.h"
#include "replay/report.h"
#include "replay/rules.h"
#include "replay/schedule.h"
#include "replay/subject.h"
#include "roamfs/escape.h"

namespace roamfs::replay {
namespace {

// `is_new`: the report knew of nothing under that name.
Error changed_again(bool is_new = false) {
  const std::string cause =
      is_new ? "another file has its name now" : "it has changed on the server again";
  return {EAGAIN, cause + ". Look at the differences, then repeat the command"};
}

// Tells the cache that the server has `found`, and returns the object, or kNone.
ObjectId introduce(Ledger& ledger, const Calls& calls, const Found& found, Place& place) {
  place = {ledger.intern(calls.fid(found.site.dir), Kind::kDirectory), found.site.name()};
  const ObjectId object =
      found.status ? ledger.intern(calls.fid(found.file), found.status->kind) : ObjectId::kNone;
  if (found.status) ledger.learn(object, *found.status);
  ledger.directory_changed(place.dir, std::nullopt, {{place.name, object}});
  return object;
}

}  // namespace

Error Dispute::ours_is_gone() {
  return {ENOENT, "your version is no longer where it was put. Use --both to drop the report"};
}

Error Dispute::has_unsent_changes() {
  return {EBUSY, "it has changes that are not sent yet. Next: afs sync"};
}

Dispute::Dispute(Session& session, report::Conflict conflict)
    : session_(session),
      conflict_(std::move(conflict)),
      calls_(session.remote, session.shared.survey, author_of(conflict_),
             {conflict_.cell(), conflict_.volume()}) {}

Result<> Dispute::look() {
  std::array sites{site_of(conflict_.ours()), site_of(conflict_.disputed())};
  // A directory may have been sent, or made again, since the report was written.
  const Result<> read = session_.shared.journal.transact([&](Ledger& ledger) {
    for (Site& site : sites) {
      if (const Site now = site_of(ledger, site.place); now.dir != 0) site = now;
    }
  });
  const Result<Found> ours = read ? look_at(sites[0]) : read.error();
  if (!ours) return ours.error();
  ours_ = *ours;
  if (conflict_.kind() == report::Conflict::ORPHANED) return look_at_origin(false);
  const Result<Found> theirs = look_at(sites[1]);
  if (!theirs) return theirs.error();
  theirs_ = theirs->site.place == ours_.site.place ? Found{theirs->site} : *theirs;
  return {};
}

Result<> Dispute::remember_theirs() {
  conflict_.set_their_file(theirs_.file);
  if (theirs_.status) {
    const report::Conflict now =
        session_.new_conflict(author_of(conflict_), calls_.fid(0).volume, theirs_.status);
    *conflict_.mutable_their_version() = now.their_version();
    conflict_.set_changed_at(now.changed_at());
    conflict_.set_changed_by(now.changed_by());
  }
  return session_.shared.journal.transact([&](Ledger& ledger) {
    if (!find_conflict(ledger, conflict_.key())) return;
    ledger.put_note(Shelf::kConflicts, conflict_.key(), encode(conflict_));
  });
}

Result<> Dispute::check_state_was_seen(const std::string& state) {
  if (conflict_.their_state() == state) return {};
  const bool is_new = conflict_.their_file() == 0 && !conflict_.has_their_state();
  conflict_.set_their_state(state);
  const Result<> remembered = remember_theirs();
  return remembered ? changed_again(is_new) : remembered;
}

Result<> Dispute::check_theirs_was_seen() {
  if (theirs_.is_directory()) {
    const auto tree = walk_tree(session_, calls_, theirs_.file);
    return tree ? check_state_was_seen(digest_of(*tree)) : tree.error();
  }
  const bool is_same =
      theirs_.file == conflict_.their_file() &&
      (!theirs_.status || theirs_.status->version == version_of(conflict_.their_version()));
  if (is_same) return {};
  const bool is_new = conflict_.their_file() == 0;
  const Result<> remembered = remember_theirs();
  return remembered ? changed_again(is_new) : remembered;
}

Result<std::shared_ptr<File>> Dispute::fetch(const Found& side) {
  if (!side.status || side.status->kind != Kind::kFile) return std::shared_ptr<File>();
  const auto copy = download(session_.shared.journal, session_.remote, author_of(conflict_),
                             calls_.fid(side.file), side.status->size);
  if (copy.code() == remote_error::kObjectGone) return changed_again();
  if (!copy) return copy.error();
  if (copy->status.version != side.status->version) return changed_again();
  return copy->content.file;
}

Result<Sides> Dispute::fetch() {
  const auto ours = fetch(ours_);
  if (!ours) return ours.error();
  const auto theirs = fetch(theirs_);
  if (!theirs) return theirs.error();
  if (rehearsed_) return Sides{rehearsed_->base, rehearsed_->ours, *theirs};
  if (const Result<> remembered = remember_theirs(); !remembered) return remembered.error();
  Sides sides{.ours = *ours, .theirs = *theirs};
  if (conflict_.base() == 0) return sides;
  // Without its base a conflict can still be settled, if not merged.
  const auto base = session_.shared.journal.open_kept(static_cast<ContainerId>(conflict_.base()));
  if (base) sides.base = *base;
  return sides;
}

Result<> Dispute::change(const std::vector<Change>& changes, bool in_order,
                         std::vector<report::Conflict> reports) {
  std::vector<Seq> logged;
  bool is_busy = false;
  const Result<> done = session_.shared.journal.transact([&](Ledger& ledger) {
    calls_.tell(ledger);
    std::vector<Record> records;
    for (const auto& [side, target] : changes) {
      Record record{.author = author_of(conflict_), .time = session_.shared.clock.now()};
      record.op = target ? Op::kRename : side.is_directory() ? Op::kRmdir : Op::kRemove;
      record.object = introduce(ledger, calls_, side, record.at);
      if (target && target->status) record.replaced = introduce(ledger, calls_, *target, record.to);
      if (target)
        record.to = {ledger.intern(calls_.fid(target->site.dir), Kind::kDirectory),
                     target->site.name()};
      if (const Found& lost = target.value_or(side); lost.status)
        record.expected = lost.status->version;
      is_busy = is_busy || must_wait(ledger, record);
      records.push_back(std::move(record));
    }
    if (is_busy) return;
    for (const Record& record : records) logged.push_back(ledger.append(record));
    // What was not removed from a directory that now goes needs no report any more.
    for (const Record& record : records) {
      if (record.op == Op::kRemove || record.op == Op::kRmdir) {
        const std::string key = conflict_key(record.at, report::Conflict::NOT_REMOVED);
        if (key != conflict_.key()) forget_conflict(ledger, key);
      }
    }
    for (report::Conflict& report : reports) {
      for (report::Name* name : {report.mutable_disputed(), report.mutable_ours()}) {
        name->set_dir(raw(ledger.intern(calls_.fid(name->dir_file()), Kind::kDirectory)));
      }
      fill_paths(ledger, report);
      put_conflict(ledger, report);
    }
  });
  if (!done) return done;
  return is_busy ? has_unsent_changes() : send(logged, in_order);
}

Result<> Dispute::send(const std::vector<Seq>& records, bool in_order) {
  Journal& journal = session_.shared.journal;
  const std::size_t step = in_order ? 1 : records.size();
  for (auto first = records.begin(); first != records.end();
       first += static_cast<std::ptrdiff_t>(step)) {
    const std::vector<Seq> some(first, first + static_cast<std::ptrdiff_t>(step));
    const bool was_settling = std::exchange(session_.is_settling, true);
    const Result<Summary> sent = send_records(session_, some, {});
    session_.is_settling = was_settling;
    if (!sent) return sent.error();

    std::optional<Error> failure;
    const Result<> read = journal.transact([&](Ledger& ledger) {
      for (const std::string& key : sent->conflict_keys) {
        const auto report = find_conflict(ledger, key);
        if (!report) continue;
        failure =
            Error{EAGAIN,
                  "it changed on the server at that moment; nothing is lost. Next: afs conflicts"};
        if (report->has_ours() || report->cause().empty() || key == conflict_.key()) continue;
        // Nothing has changed, so the conflict that is being settled says all there is to say.
        failure = Error{EACCES, escape(report->cause())};
        forget_conflict(ledger, key);
      }
      for (const Seq seq : some) {
        const Record* left = ledger.record(seq);
        if (left == nullptr || (failure && !left->held)) continue;
        const Error held = left->held.value_or(Error{EBUSY});
        failure = Error{held.code, "the change waits in the log: " + held.describe()};
      }
    });
    if (!read || failure) return read ? *failure : read;
  }
  return {};
}

Result<> Dispute::look_at_origin(bool remakes) {
  // The deepest directory that is left may have been moved since.
  Site site{.dir = conflict_.root()};
  int first = 0;
  for (int depth = 0; depth < std::min(conflict_.origin_files_size(), conflict_.origin_size());
       ++depth) {
    const auto status = calls_.status(conflict_.origin_files(depth));
    if (!status && classify(status.code()) == Failure::kHold) return status.error();
    if (!status || !*status || (*status)->kind != Kind::kDirectory) continue;
    site.dir = conflict_.origin_files(depth);
    first = depth + 1;
  }
  for (int depth = first;; ++depth) {
    const Result<> interned = session_.shared.journal.transact([&](Ledger& ledger) {
      site.place.dir = ledger.intern(calls_.fid(site.dir), Kind::kDirectory);
      calls_.tell(ledger);
    });
    const bool is_last = depth == conflict_.origin_size();
    site.place.name = is_last ? conflict_.disputed().name() : conflict_.origin(depth);
    const Result<Found> found = interned ? look_at(site) : interned.error();
    // The rights to the origin may be what was lost, and the orphan can still be looked at.
    if (!found && (remakes || classify(found.code()) == Failure::kHold)) return found.error();
    theirs_ = is_last && found ? *found : Found{};
    if (is_last || (!remakes && (!found || !found->is_directory()))) return {};

    if (found->is_directory()) {
      calls_.observed(site, {found->file, true});
      site.dir = found->file;
      continue;
    }
    if (found->status) {
      return Error{ENOTDIR, escape(site.name()) +
                                " is no longer a directory. Rename it, then repeat the command"};
    }
    const Result<Made> made = calls_.make_dir(site, {.mode = 0755});
    if (!made) return made.error();
    site.dir = made->fid.file;
  }
}

Result<std::string> Dispute::keep_mine() {
  Plan plan;
  if (conflict_.kind() == report::Conflict::NOT_REMOVED) {
    if (!theirs_.status) return std::string("it is already gone");
    Result<> done = check_theirs_was_seen();
    if (done) done = plan_removal(theirs_, plan);
    if (done) done = change(plan.changes);
    return done ? Result(std::string("removed it")) : done.error();
  }
  if (!conflict_.has_ours()) {
    return Error{
        EINVAL, "there is no version of yours to put back. Make the change again, then use --both"};
  }
  if (!ours_.status) return ours_is_gone();
  if (ours_.site.place == theirs_.site.place) return std::string("kept yours");

  const bool is_orphan = conflict_.kind() == report::Conflict::ORPHANED;
  Result<> done = is_orphan ? look_at_origin(true) : Result<>();
  if (done && theirs_.site.dir == 0)
    done = Error{ENOENT, "its directory is gone. Move yours by hand"};
  if (done && theirs_.status) done = check_theirs_was_seen();
  // Only a file can be renamed over a file.
  const bool clears = theirs_.status && (ours_.is_directory() || theirs_.is_directory());
  if (done && clears) done = plan_removal(theirs_, plan);
  if (done) done = plan_move(ours_, clears ? Found{theirs_.site} : theirs_, plan);
  if (done) done = change(plan.changes);

  return done ? Result(std::string(is_orphan ? "moved yours back" : "kept yours")) : done.error();
}

Result<std::string> Dispute::keep_theirs() {
  if (!ours_.status) return std::string("kept theirs");
  Plan plan;
  // What has an orphan's name now was never in dispute with it.
  const bool is_unrelated =
      conflict_.kind() == report::Conflict::ORPHANED && conflict_.their_file() == 0;
  const bool is_same_directory = theirs_.is_directory() && theirs_.file == conflict_.their_file();
  Result<> done = is_unrelated || is_same_directory ? Result<>() : check_theirs_was_seen();
  if (done) done = plan_removal(ours_, plan);
  if (done) done = change(plan.changes);
  return done ? Result(std::string("removed yours")) : done.error();
}

// Under an ordinary name, so that what a cut leaves behind is in plain sight.
Result<Found> Dispute::upload(File& content, const Site& beside, const AttrChange& attrs) {
  const Result<FileState> state = content.state();
  if (!state) return state.error();
  for (unsigned times = 1;; ++times) {
    const Site site = beside.sibling(with_suffix(beside.name(), "", ".merged", times));
    const std::string& link_text = conflict_.our_link_text();
    const Result<Made> made =
        link_text.empty() ? calls_.create(site, attrs) : calls_.symlink(site, link_text, attrs);
    if (made.code() == EEXIST) continue;
    if (!made) return made.error();
    const Result<Status> stored =
        !link_text.empty() ? made->status
                           : session_.remote.store(author_of(conflict_), made->fid, content,
                                                   StoreRange::whole(state->size), attrs);
    if (stored) return Found{site, made->fid.file, *stored};
    static_cast<void>(change({{{site, made->fid.file, made->status}}}));
    return stored.error();
  }
}

Result<> Dispute::replace_both(File& content) {
  if (rehearsed_) return {};
  Result<> done =
      conflict_.kind() == report::Conflict::ORPHANED ? look_at_origin(true) : Result<>();
  if (done && theirs_.site.dir == 0) done = Error{ENOENT, "its directory is gone"};
  if (done && (ours_.is_directory() || theirs_.is_directory()))
    done = Error{EISDIR, "a directory has no content to replace"};
  if (const FamilyRules* family = family_named(conflict_.family()); done && family != nullptr)
    done = family->check_mergeable(*this);
  if (done) done = check_theirs_was_seen();
  if (!done) return done;

  const std::optional<Status>& model = theirs_.status ? theirs_.status : ours_.status;
  const std::uint32_t mode = conflict_.has_our_mode() ? conflict_.our_mode()
                             : model                  ? model->mode
                                                      : 0644;
  const Result<Found> merged =
      upload(content, theirs_.site, {.mode = mode & 0777, .mtime = session_.shared.clock.now()});
  if (!merged) return merged.error();
  const bool is_one_name = ours_.site.place == theirs_.site.place;
  done = change({{*merged, is_one_name ? ours_ : theirs_}});
  return done && ours_.status && !is_one_name ? change({{ours_}}) : done;
}

Result<> Dispute::rename_ours(const std::string& name) {
  if (rehearsed_) return {};
  if (!ours_.status) return ours_is_gone();
  return change({{ours_, Found{ours_.site.sibling(name)}}});
}

}  // namespace roamfs::replay
