#include "replay/dispute.h"

#include "replay/content.h"
#include "replay/names.h"
#include "replay/notes.h"
#include "replay/order.h"
#include "replay/outcome.h"
#include "replay/report.h"
#include "replay/schedule.h"
#include "roamfs/escape.h"

namespace roamfs::replay {
namespace {

Error changed_again() {
  return {EAGAIN,
          "it has changed on the server again. Look at the differences, then repeat the command"};
}

bool is_a_directory(const Dispute::Side& side) {
  return side.status && side.status->kind == Kind::kDirectory;
}

}  // namespace

Dispute::Dispute(Session& session, report::Conflict conflict)
    : session_(session),
      conflict_(std::move(conflict)),
      calls_(session.remote, session.shared.survey, author_of(conflict_),
             {conflict_.cell(), conflict_.volume()}) {}

Result<Dispute::Side> Dispute::look_at(const Site& site) {
  Side side{site};
  if (site.dir == 0) return side;
  const auto seen = session_.shared.survey.refresh(calls_.asker(), calls_.fid(site.dir));
  if (seen.code() == remote_error::kObjectGone) return Side{{site.place, 0}};
  const Result<Entry> entry = seen ? calls_.find(site) : seen.error();
  if (!entry) return entry.error();
  const auto status = calls_.status(entry->file);
  if (!status) return status.error();
  side.status = *status;
  side.file = *status ? entry->file : 0;
  return side;
}

Result<> Dispute::look() {
  const Result<Side> ours = look_at(site_of(conflict_.ours()));
  if (!ours) return ours.error();
  ours_ = *ours;
  const Result<Side> theirs = look_at(site_of(conflict_.disputed()));
  if (!theirs) return theirs.error();
  theirs_ = theirs->file == ours_.file ? Side{theirs->site} : *theirs;
  return {};
}

Result<> Dispute::remember_theirs() {
  conflict_.set_their_file(theirs_.file);
  if (theirs_.status) {
    assign(conflict_.mutable_their_version(), theirs_.status->version);
    conflict_.set_changed_at(to_seconds(theirs_.status->changed));
    const auto name = session_.user_name(conflict_.cell(), theirs_.status->last_writer);
    conflict_.set_changed_by(name ? *name : "");
  }
  return session_.shared.journal.transact([&](Ledger& ledger) {
    if (!find_conflict(ledger, conflict_.key())) return;
    ledger.put_note(Shelf::kConflicts, conflict_.key(), encode(conflict_));
  });
}

Result<> Dispute::check_theirs_was_seen() {
  const bool is_same =
      theirs_.file == conflict_.their_file() &&
      (!theirs_.status || theirs_.status->version == version_of(conflict_.their_version()));
  if (is_same) return {};
  const Result<> remembered = remember_theirs();
  return remembered ? changed_again() : remembered;
}

Result<std::shared_ptr<File>> Dispute::fetch(const Side& side) {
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
  if (const Result<> remembered = remember_theirs(); !remembered) return remembered.error();
  Sides sides{.ours = *ours, .theirs = *theirs};
  if (conflict_.base() == 0) return sides;
  // Without its base a conflict can still be settled, if not merged.
  const auto base = session_.shared.journal.open_kept(static_cast<ContainerId>(conflict_.base()));
  if (base) sides.base = *base;
  return sides;
}

Result<> Dispute::change(const Side& side, const std::optional<Side>& target) {
  Journal& journal = session_.shared.journal;
  Record record{.author = author_of(conflict_), .time = session_.shared.clock.now()};
  record.op = target ? Op::kRename : is_a_directory(side) ? Op::kRmdir : Op::kRemove;
  Result<> done = journal.transact([&](Ledger& ledger) {
    calls_.tell(ledger);
    const auto introduce = [&](const Side& one, Place& place) {
      place = {ledger.intern(calls_.fid(one.site.dir), Kind::kDirectory), one.site.name()};
      const ObjectId object =
          one.status ? ledger.intern(calls_.fid(one.file), one.status->kind) : ObjectId::kNone;
      if (one.status) ledger.learn(object, *one.status);
      ledger.directory_changed(place.dir, std::nullopt, {{place.name, object}});
      return object;
    };
    record.object = introduce(side, record.at);
    if (target) record.replaced = introduce(*target, record.to);
    if (const Side& lost = target.value_or(side); lost.status)
      record.expected = lost.status->version;
    if (!must_wait(ledger, record)) record.seq = ledger.append(record);
  });
  if (!done) return done;
  if (record.seq == Seq::kNone)
    return Error{EBUSY, "it has changes that are not sent yet. Next: afs sync"};

  const Result<Summary> sent = send_records(session_, {record.seq}, {});
  if (!sent) return sent.error();
  if (!sent->conflict_keys.empty()) {
    return Error{EAGAIN,
                 "it changed on the server at that moment; nothing is lost. Next: afs conflicts"};
  }
  std::optional<Error> held;
  done = journal.transact([&](Ledger& ledger) {
    if (const Record* left = ledger.record(record.seq)) held = left->held.value_or(Error{EBUSY});
  });
  if (held) return Error{held->code, "the change waits in the log: " + held->describe()};
  return done;
}

// The directories that an orphan lay in are made again where they are missing.
Result<Site> Dispute::remake_origin() {
  Site site{.dir = conflict_.root()};
  for (int depth = 0;; ++depth) {
    const Result<> interned = session_.shared.journal.transact([&](Ledger& ledger) {
      site.place.dir = ledger.intern(calls_.fid(site.dir), Kind::kDirectory);
      calls_.tell(ledger);
    });
    if (!interned) return interned.error();
    if (depth == conflict_.origin_size()) return site.sibling(conflict_.disputed().name());
    site.place.name = conflict_.origin(depth);
    const Result<Side> found = look_at(site);
    if (!found) return found.error();
    if (found->status && !is_a_directory(*found)) {
      return Error{ENOTDIR, escape(site.name()) + " is no longer a directory. Move yours by hand"};
    }
    if (found->status) {
      calls_.observed(site, {found->file, true});
      site.dir = found->file;
      continue;
    }
    const Result<Made> made = calls_.make_dir(site, {.mode = 0755});
    if (!made) return made.error();
    site.dir = made->fid.file;
  }
}

Result<std::string> Dispute::keep_mine() {
  if (conflict_.kind() == report::Conflict::NOT_REMOVED) {
    if (!theirs_.status) return std::string("it is already gone");
    Result<> done = check_theirs_was_seen();
    if (done) done = change(theirs_, std::nullopt);
    return done ? Result(std::string("removed it")) : done.error();
  }
  if (!conflict_.has_ours())
    return Error{
        EINVAL, "there is no version of yours to put back. Make the change again, then use --both"};
  if (!ours_.status)
    return Error{ENOENT,
                 "your version is no longer where it was put. Use --both to drop the report"};
  if (ours_.site.place == theirs_.site.place) return std::string("kept yours");

  const bool is_orphan = conflict_.kind() == report::Conflict::ORPHANED;
  if (is_orphan) {
    const Result<Site> origin = remake_origin();
    const Result<Side> there = origin ? look_at(*origin) : origin.error();
    if (!there) return there.error();
    theirs_ = *there;
  }
  if (theirs_.site.dir == 0) return Error{ENOENT, "its directory is gone. Move yours by hand"};
  if (theirs_.status && (is_a_directory(ours_) || is_a_directory(theirs_))) {
    return Error{
        EISDIR, "a directory is not replaced. Move what you want to keep by hand, then use --both"};
  }
  Result<> done = theirs_.status ? check_theirs_was_seen() : Result<>();
  if (done) done = change(ours_, theirs_);
  return done ? Result(std::string(is_orphan ? "moved yours back" : "kept yours")) : done.error();
}

Result<std::string> Dispute::keep_theirs() {
  if (!ours_.status) return std::string("kept theirs");
  if (is_a_directory(ours_)) {
    const auto names =
        session_.shared.survey.names(calls_.asker(), calls_.fid(ours_.file), std::nullopt);
    if (!names) return names.error();
    if (!names->empty())
      return Error{ENOTEMPTY, "yours is a directory that is not empty. Remove it by hand"};
  }
  Result<> done = check_theirs_was_seen();
  if (done) done = change(ours_, std::nullopt);
  return done ? Result(std::string("removed yours")) : done.error();
}

// Under an ordinary name, so that what a cut leaves behind is in plain sight.
Result<Dispute::Side> Dispute::upload(File& content, const Site& beside) {
  const Result<FileState> state = content.state();
  if (!state) return state.error();
  const std::optional<Status>& model = theirs_.status ? theirs_.status : ours_.status;
  const AttrChange attrs{.mode = model ? model->mode & 0777 : 0644,
                         .mtime = session_.shared.clock.now()};
  for (unsigned times = 1;; ++times) {
    const Site site = beside.sibling(with_suffix(beside.name(), "", ".merged", times));
    const Result<Made> made = calls_.create(site, attrs);
    if (made.code() == EEXIST) continue;
    if (!made) return made.error();
    const Result<Status> stored = session_.remote.store(author_of(conflict_), made->fid, content,
                                                        StoreRange::whole(state->size), attrs);
    if (stored) return Side{site, made->fid.file, *stored};
    static_cast<void>(change({site, made->fid.file, made->status}, std::nullopt));
    return stored.error();
  }
}

Result<> Dispute::replace_both(File& content) {
  if (conflict_.kind() == report::Conflict::ORPHANED) {
    const Result<Site> origin = remake_origin();
    const Result<Side> there = origin ? look_at(*origin) : origin.error();
    if (!there) return there.error();
    theirs_ = *there;
  }
  if (theirs_.site.dir == 0) return Error{ENOENT, "its directory is gone"};
  if (is_a_directory(ours_) || is_a_directory(theirs_))
    return Error{EISDIR, "a directory cannot be merged"};
  if (Result<> seen = check_theirs_was_seen(); !seen) return seen;
  const Result<Side> merged = upload(content, theirs_.site);
  if (!merged) return merged.error();
  const bool is_one_name = ours_.site.place == theirs_.site.place;
  Result<> done = change(*merged, is_one_name ? ours_ : theirs_);
  return done && ours_.status && !is_one_name ? change(ours_, std::nullopt) : done;
}

Result<> Dispute::rename_ours(const std::string& name) {
  if (!ours_.status) return Error{ENOENT, "your version is no longer where it was put"};
  return change(ours_, Side{ours_.site.sibling(name)});
}

}  // namespace roamfs::replay
