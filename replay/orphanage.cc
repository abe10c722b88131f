// Finding a place for work whose own place is gone.
#include <algorithm>

#include "replay/content.h"
#include "replay/notes.h"
#include "replay/order.h"
#include "replay/report.h"
#include "replay/steps.h"

namespace roamfs::replay {
namespace {

bool is_in_orphan(Ledger& ledger, ObjectId dir) {
  return std::ranges::any_of(ancestry(ledger, dir), [&](ObjectId above) {
    const auto conflict = find_conflict(ledger, conflict_key(ledger.last_place(above)));
    return conflict && conflict->kind() == report::Conflict::ORPHANED;
  });
}

// A site with no name yet, in the directory `file`.
Result<Site> enter(Job& job, std::uint64_t file) {
  Site site{.dir = file};
  const Result<> interned = job.journal().transact([&](Ledger& ledger) {
    site.place.dir = ledger.intern(job.calls.fid(file), Kind::kDirectory);
  });
  if (!interned) return interned.error();
  return site;
}

// Finds or makes the directory `site`, and returns its inside.
Result<Site> descend(Job& job, const Site& site) {
  const Result<Sighting> seen = job.look(site, 0);
  if (!seen) return seen.error();
  if (seen->holder == Holder::kNoParent) return look_again();
  if (seen->entry.is_directory) {
    job.calls.observed(site, seen->entry);
    return enter(job, seen->entry.file);
  }
  if (seen->entry.file != 0)
    return descend(job, site.sibling(with_suffix(site.name(), "", kCreatSuffix, 1)));
  // A new directory has its parent's ACL, which must let the author change it.
  const auto parent = job.calls.status(site.dir);
  if (!parent) return parent.error();
  if (*parent && ((*parent)->rights & right::kAdminister) == 0) return Error{EACCES};
  const Result<Made> made = job.calls.make_dir(site, {.mode = 0755});
  if (!made) return made.error();
  job.survey().add_empty(made->fid, made->status);
  return enter(job, made->fid.file);
}

Result<> make_private(Job& job, std::uint64_t dir) {
  const Author& author = job.subject.record.author;
  Remote& remote = job.session.remote;
  const Result<Acl> acl = remote.acl(author, job.calls.fid(dir));
  if (!acl) return acl.error();
  if (acl->granted.size() == 1 && acl->granted.front().name == author.name) return {};
  return remote.set_acl(author, job.calls.fid(dir), {.granted = {{author.name, right::kAll}}});
}

// orphanage/<user>/<dirs>, or none if the server cannot keep it private.
Result<std::optional<Site>> prepare_orphanage(Job& job, const std::vector<std::string>& shared_dirs,
                                              const std::vector<std::string>& own_dirs) {
  Result<Site> site = enter(job, job.subject.facts.volume.root.file);
  for (const std::string& name : shared_dirs) {
    if (site) site = descend(job, site->sibling(name));
  }
  for (const std::string& name : own_dirs) {
    if (site) site = descend(job, site->sibling(name));
    const Result<> secured = site ? make_private(job, site->dir) : Result<>();
    if (!secured) site = secured.error();
  }
  if (site) return std::optional(*site);
  const bool is_final = classify(site.code()) == Failure::kRefusal || site.code() == ENOENT;
  return is_final ? Result(std::optional<Site>()) : site.error();
}

struct Origin {
  Site site;
  std::string root_path;
  std::vector<std::string> dirs;     // From the root of the volume.
  std::vector<std::uint64_t> files;  // Of those directories, or zero.
};

Result<Origin> origin_of(Job& job) {
  const Subject& subject = job.subject;
  Place place = subject.known_as();
  if (subject.final_place && subject.facts.kind == Kind::kFile) {
    const Result<bool> is_lost = subject.final_place->dir == place.dir
                                     ? true
                                     : is_bound_for_nowhere(job, subject.final_place->dir);
    if (!is_lost) return is_lost.error();
    if (*is_lost) place = *subject.final_place;
  }
  Origin origin;
  const Result<> read = job.journal().transact([&](Ledger& ledger) {
    origin.site = site_of(ledger, place);
    const std::vector<ObjectId> above = ancestry(ledger, place.dir);
    origin.root_path = ledger.path(ledger.intern(subject.facts.volume.root, Kind::kDirectory));
    for (auto dir = above.rbegin(); dir != above.rend(); ++dir) {
      const Place parent = ledger.last_place(*dir);
      if (parent.dir == ObjectId::kNone) continue;
      origin.dirs.push_back(parent.name);
      origin.files.push_back(site_of(ledger, {*dir, ""}).dir);
    }
  });
  if (!read) return read.error();
  return origin;
}

// The report keeps what is needed to move the orphan back, since the cache forgets what is gone.
Result<report::Conflict> orphan_report(Job& job, const Origin& origin, const std::string& cause) {
  auto report = job.conflict(report::Conflict::ORPHANED, origin.site, 0);
  if (!report) return report;
  report->set_cause(cause.empty() ? "its directory is gone" : cause);
  report->set_root(job.subject.facts.volume.root.file);
  std::string path = origin.root_path;
  for (const std::string& name : origin.dirs) {
    report->add_origin(name);
    path = join_path(path, name);
  }
  report->mutable_origin_files()->Add(origin.files.begin(), origin.files.end());
  report->set_path(join_path(path, origin.site.name()));
  return report;
}

Result<> orphan_locally(Job& job, const Origin& origin, report::Conflict report) {
  const Subject& subject = job.subject;
  Outcome outcome{.effect = Outcome::Effect::kDropped};
  if (subject.is_doomed) return job.finish(outcome);
  if (subject.facts.kind == Kind::kDirectory) {
    // What it holds is saved and reported under its whole path.
    bool is_empty = true;
    const Result<> read = job.journal().transact(
        [&](Ledger& ledger) { is_empty = ledger.records_within(subject.record.object).empty(); });
    if (!read || !is_empty) return read ? job.finish(outcome) : read;
    report.set_kind(report::Conflict::REFUSED);
  } else {
    const bool is_file = subject.facts.kind == Kind::kFile;
    const Result<Snapshot> content =
        is_file ? job.content() : scratch_with(job.journal(), subject.record.link_text);
    if (!content) return content.error();
    std::string path = origin.root_path;
    for (const std::string& name : origin.dirs) path = join_path(path, name);
    path = join_path(path, with_suffix(origin.site.name(), "", ".symlink", is_file ? 0 : 1));
    const auto saved =
        job.session.shared.local_orphanage.adopt(subject.record.author.uid, path, *content->file);
    if (!saved) return Error{EIO, saved.error().describe()};
    report.set_ours_path(*saved);
    report.set_our_mode(subject.record.attrs.mode.value_or(subject.facts.local.mode));
    if (!is_file) report.set_our_link_text(subject.record.link_text);
    if (is_file) outcome.sent = *content;
  }
  outcome.conflict = std::move(report);
  return job.finish(outcome);
}

// A directory of the same name may be there from an earlier orphan, and will do.
Result<> orphan_directory(Job& job, const Site& site, report::Conflict report) {
  const Result<Site> inside = descend(job, site);
  if (!inside) return inside.error();
  if (Result<> secured = make_private(job, inside->dir); !secured) return secured;
  const auto status = job.calls.status(inside->dir);
  if (!status) return status.error();
  if (!*status) return look_again();
  assign(report.mutable_ours(), site);
  return job.finish({.file = inside->dir, .status = *status, .site = site, .conflict = report});
}

}  // namespace

Result<bool> is_bound_for_nowhere(Job& job, ObjectId dir) {
  const ObjectId home = job.subject.at.place.dir;
  if (dir == home) return false;
  bool is_lost = false;
  Site nearest;  // The closest directory that the server has had.
  const Result<> read = job.journal().transact([&](Ledger& ledger) {
    is_lost = is_in_orphan(ledger, dir) && !is_in_orphan(ledger, home);
    for (const ObjectId above : ancestry(ledger, dir)) {
      nearest = site_of(ledger, {above, "."});
      if (nearest.dir != 0) break;
    }
  });
  if (!read) return read.error();
  if (is_lost) return true;
  const Result<Sighting> seen = job.look(nearest, 0);
  if (classify(seen.code()) == Failure::kRefusal) return false;  // The rename will meet that.
  if (!seen) return seen.error();
  return seen->holder == Holder::kNoParent;
}

Result<> orphan(Job& job, const std::string& cause, bool locally) {
  const Subject& subject = job.subject;
  const Author& author = subject.record.author;
  if (subject.record.op == Op::kLink)
    return job.drop(report::Conflict::REFUSED, subject.at, 0, "its directory is gone");
  const Result<Origin> origin = origin_of(job);
  if (!origin) return origin.error();
  auto report = orphan_report(job, *origin, cause);
  if (!report) return report.error();
  if (!cause.empty() && subject.record.op == Op::kStore && subject.record.expected) {
    // The edit was refused, so what it started from should still be there, and has been seen.
    report->set_their_file(subject.file);
    assign(report->mutable_their_version(), *subject.record.expected);
  }
  if (job.is_dry_run()) return job.finish({.conflict = *report});

  const std::vector<std::string> shared_dirs = split_path(job.session.shared.options.orphanage);
  const bool is_unwanted = subject.is_doomed && subject.facts.kind != Kind::kDirectory;
  if (locally || is_unwanted || shared_dirs.empty() || author.name.empty())
    return orphan_locally(job, *origin, *report);
  std::vector<std::string> own_dirs{author.name};
  std::ranges::replace(own_dirs.front(), '/', '.');
  own_dirs.insert(own_dirs.end(), origin->dirs.begin(), origin->dirs.end());

  std::unique_lock lock(job.session.orphanage_mutex);
  const std::pair key(author.uid, origin->site.place.dir);
  const auto known = job.session.orphan_dirs.extract(key);
  const auto dir = known ? known.mapped() : prepare_orphanage(job, shared_dirs, own_dirs);
  if (!dir) return dir.error();
  const Site wanted = *dir ? (*dir)->sibling(origin->site.name()) : Site{};
  const Result<Sighting> seen = job.look(wanted, 0);
  if (!seen) return seen.error();
  if (*dir && seen->holder == Holder::kNoParent) return look_again();
  job.session.orphan_dirs[key] = *dir;
  // The cache must know the way there before any record's report gives a path.
  if (Result<> told = job.journal().transact([&](Ledger& ledger) { job.calls.tell(ledger); });
      !told)
    return told;
  lock.unlock();
  if (!*dir) return orphan_locally(job, *origin, *report);

  const bool is_fit =
      seen->entry.file == 0 || (seen->entry.is_directory && subject.record.op == Op::kMkdir);
  const Result<Site> site = is_fit ? wanted : job.free_name(wanted, kCreatSuffix);
  if (!site) return site.error();
  if (subject.record.op == Op::kMkdir) return orphan_directory(job, *site, *report);
  if (is_fit) report->set_family(job.treatment.orphans_as);
  return make_at(job, *site, *report);
}

Result<report::Conflict> orphan_report(Job& job) {
  const Result<Origin> origin = origin_of(job);
  return origin ? orphan_report(job, *origin, "") : origin.error();
}

Result<Site> locate(Job& job, std::uint64_t file, std::uint64_t parent) {
  Result<Site> site = enter(job, parent);
  if (!site) return site;
  if (const Result<Sighting> seen = job.look(site->sibling("."), 0); !seen) return seen.error();
  const auto names = job.survey().names(job.calls.asker(), job.calls.fid(parent), file);
  if (!names) return names.error();
  if (names->empty()) return site;
  site->place.name = names->front();

  // The cache may never have seen that directory, and a report needs its path.
  bool is_placed = parent == job.subject.facts.volume.root.file;
  const Result<> read = job.journal().transact([&](Ledger& ledger) {
    is_placed = is_placed || ledger.last_place(site->place.dir).dir != ObjectId::kNone;
  });
  if (!read) return read.error();
  if (is_placed) return site;
  const auto dir = job.survey().status(job.calls.asker(), job.calls.fid(parent));
  const Result<Site> above = dir ? locate(job, parent, dir->parent) : dir.error();
  if (above && !above->name().empty()) job.calls.observed(*above, {parent, true});
  return site;
}

}  // namespace roamfs::replay
