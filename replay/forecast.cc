// The dry run. Each record goes through the real rules up to where it would first write. Whatever
// an earlier record would have changed is taken to be as this record's author saw it.
#include <array>
#include <limits>
#include <set>

#include "replay/claims.h"
#include "replay/dispute.h"
#include "replay/log_walk.h"
#include "replay/names.h"
#include "replay/notes.h"
#include "replay/order.h"
#include "replay/report.h"
#include "replay/resolvers.h"
#include "replay/schedule.h"
#include "replay/steps.h"

namespace roamfs::replay {
namespace {

// Stands for an object that an earlier record would have made.
constexpr std::uint64_t kFileToBe = std::numeric_limits<std::uint64_t>::max();

// Lists in parallel the directories that the records will look at one by one.
Result<> list_ahead(Session& session, const std::vector<Seq>& records) {
  std::map<Fid, Author> wanted;
  Result<> read =
      visit_records(session.shared.journal, records, [&](Ledger& ledger, const Record& record) {
        if (record.at.dir == ObjectId::kNone) return;
        const auto facts = ledger.facts(record.at.dir);
        if (facts && facts->fid) wanted.emplace(*facts->fid, record.author);
      });
  const std::vector<std::pair<Fid, Author>> dirs(wanted.begin(), wanted.end());
  session.shared.executor.for_each(dirs.size(), session.shared.options.width, [&](std::size_t at) {
    // A record that needs it meets the same error.
    static_cast<void>(
        session.shared.survey.status({session.remote, dirs[at].second}, dirs[at].first));
  });
  return read;
}

Result<> foretell(Job& job, report::Conflict::Kind kind, const Site& site, std::uint64_t theirs) {
  const auto conflict = job.conflict(kind, site, theirs);
  return conflict ? job.finish({.conflict = *conflict}) : conflict.error();
}

// As `resume`, but it removes no hidden name. Success means that the rules are to decide anew.
Result<> foresee_resumption(Job& job, std::set<Place>& foreseen) {
  const state::Intent intent = job.intent;
  if (intent.step() == state::Intent::CLAIM) return {};
  if (intent.step() == state::Intent::OVERWRITE) return resume_overwrite(job);
  const Site site = site_of(intent.place());
  const Result<Sighting> holder = job.look(site, intent.file());
  const Result<Sighting> aside = holder ? job.look(site.sibling(job.hidden.aside), 0) : holder;
  if (!aside) return aside.error();
  if (intent.step() == state::Intent::MAKE)
    return aside->entry.file == 0 ? resume_make(job) : Result<>();

  const auto victim = job.calls.status(aside->entry.file);
  if (!victim) return victim.error();
  const bool has_changed =
      *victim && (intent.victim_is_placeholder()
                      ? (*victim)->size > 0
                      : aside->entry.file != intent.victim() ||
                            (*victim)->version != version_of(intent.victim_version()));
  if (intent.step() == state::Intent::UNLINK) {
    if (!*victim) return {};
    return has_changed ? foretell(job, report::Conflict::NOT_REMOVED, site, aside->entry.file)
                       : job.finish({});
  }
  // A staged file that has lost its hidden name and still exists was put in place.
  const Result<Sighting> incoming = job.look(site.sibling(job.hidden.incoming), 0);
  const auto staged =
      incoming ? job.calls.status(intent.step() == state::Intent::STAGE && incoming->entry.file == 0
                                      ? intent.file()
                                      : 0)
               : incoming.error();
  if (!staged) return staged.error();
  if (*staged || !intent.yielded_to().empty() ||
      (intent.file() != 0 && holder->holder == Holder::kSame)) {
    if (has_changed && (*victim)->links == 1 && intent.yielded_to().empty()) {
      return foretell(job, report::Conflict::BOTH_CHANGED, site, aside->entry.file);
    }
    return job.finish({.conflict = conflict_of(intent)});
  }
  if (intent.victim_is_placeholder() && *victim && !has_changed &&
      holder->entry.file == aside->entry.file) {
    if (intent.has_conflict()) return job.finish({.conflict = intent.conflict()});
    foreseen.insert(site.place);
  }
  return {};
}

class Forecaster {
 public:
  explicit Forecaster(Session& session) : session_(session) {}

  // `family` is the record's, and `is_plain` says that its rules leave the record to the plain
  // ones.
  std::vector<report::Conflict> foresee(Subject subject, const std::optional<Family>& family,
                                        bool is_plain, Forecast& forecast) {
    std::vector<report::Conflict> conflicts;
    if (family && !obstacle(Job(session_, subject, Job::Mode::kDryRun))) {
      auto known = families_.find(*family);
      if (known == families_.end()) {
        known = families_.emplace(*family, family->rules->forecast(session_, *family)).first;
        if (known->second && *known->second) conflicts = **known->second;
      }
      if (!known->second)
        forecast.held = explain(subject.record.author, subject.facts.volume, known->second.error());
      if (!known->second || (*known->second && !is_plain && !meets_file(subject))) {
        remember(subject, false);
        return unless_resolved(conflicts, subject);
      }
    }
    if (const auto conflict = foresee_plainly(subject, forecast)) conflicts.push_back(*conflict);
    return unless_resolved(conflicts, subject);
  }

 private:
  // True for a new directory whose name a file has taken, which no family can merge.
  bool meets_file(const Subject& subject) {
    if (subject.record.op != Op::kMkdir) return false;
    Job job(session_, subject, Job::Mode::kDryRun);
    job.foreseen = &foreseen_;
    const Result<Sighting> name = job.look(subject.at, 0);
    return name && name->holder == Holder::kAnother && !name->entry.is_directory;
  }

  std::optional<report::Conflict> foresee_plainly(Subject subject, Forecast& forecast) {
    Record& record = subject.record;
    // A store changes no attribute but the mtime.
    const bool follows_store = record.op == Op::kSetattr && only_stored_.contains(record.object);
    if (follows_store) record.attrs.mtime.reset();
    const bool is_settled =
        !follows_store &&
        changed_.contains(record.op == Op::kRename ? record.replaced : record.object);
    if (subject.file == 0 && !makes_object(record.op)) subject.file = kFileToBe;
    if (changed_.contains(record.object)) subject.makes_way = false;
    if (record.op == Op::kCreate && saved_over_.contains(record.at)) record.expected = Version{};

    Job job(session_, subject, Job::Mode::kDryRun);
    job.foreseen = &foreseen_;
    std::optional<Error> failure = obstacle(job);
    if (!failure && !is_settled) {
      Result<> result = foresee_pass(job);
      if (!result && result.code() != ECANCELED) failure = result.error();
      if (result.code() == remote_error::kVolumeBusy) {
        session_.probe_volume(record.author, subject.facts.volume.root);
      }
    }
    if (failure && classify(failure->code) == Failure::kRefusal) {
      static_cast<void>(salvage(job, *failure, false));  // It ends at its forecast.
    } else if (failure) {
      forecast.held = explain(job, *failure);
    }
    remember(subject, job.forecast.has_value());
    // The report of a name that was only passed through ends when ours leaves it.
    const bool is_passing = job.forecast && subject.loses_name_later &&
                            job.forecast->kind() == report::Conflict::NAME_TAKEN;
    // A file that takes the name of one that is not removed has the only report.
    bool is_replaced = false;
    static_cast<void>(job.journal().transact(
        [&](Ledger& ledger) { is_replaced = replacement_of(ledger, record) != nullptr; }));
    is_replaced =
        is_replaced && job.forecast && job.forecast->kind() == report::Conflict::NOT_REMOVED;
    return subject.makes_way || is_passing || is_replaced ? std::nullopt : job.forecast;
  }

  Result<> foresee_pass(Job& job) {
    const Subject& subject = job.subject;
    if (has_begun(subject.record)) {
      // The names are wanted as they are, not as earlier records will leave them.
      job.foreseen = nullptr;
      Result<> resumed = foresee_resumption(job, foreseen_);
      job.foreseen = &foreseen_;
      const Site site = site_of(job.intent.place());
      for (const auto& [name, entry] : job.survey().hidden_names(job.calls.fid(site.dir))) {
        if (is_hidden_by(name, session_.shared.client_id))
          foreseen_.insert(site.sibling(name).place);
      }
      if (!resumed) return resumed;
      job.start_over();
    }
    if (is_replaced_already(job)) return {};
    Result<> result = apply_rules(job);
    if (result.code() != ECANCELED || job.forecast || !job.would_call) return result;
    const Result<bool> permitted = is_permitted(job);
    if (!permitted || !*permitted) return permitted ? Error{EACCES} : permitted.error();
    return would_loop(job) ? Error{ELOOP} : result;
  }

  // True for a removal that a cut attempt has done, in one step with the new file after it.
  bool is_replaced_already(Job& job) {
    std::optional<state::Intent> intent;
    const Result<> read = job.journal().transact([&](Ledger& ledger) {
      if (const Record* next = replacement_of(ledger, job.subject.record))
        intent = decode<state::Intent>(next->intent);
    });
    if (!read || !intent || intent->file() == 0) return false;
    const Result<Sighting> name = job.look(job.subject.at, job.subject.file);
    const auto staged = job.calls.status(intent->file());
    return name && name->holder != Holder::kSame && staged && *staged;
  }

  // True if the server has the target below the directory that is to be moved, and no earlier
  // record moves it out from there.
  bool would_loop(Job& job) {
    const Subject& subject = job.subject;
    if (subject.record.op != Op::kRename || subject.facts.kind != Kind::kDirectory) return false;
    std::set<std::uint64_t> passed = moved_directories_;
    moved_directories_.insert(subject.file);
    for (std::uint64_t dir = subject.to.dir; dir != 0 && dir != kFileToBe;) {
      if (!passed.insert(dir).second) return false;
      if (dir == subject.file) return true;
      const auto status = job.survey().status(job.calls.asker(), job.calls.fid(dir));
      dir = status ? status->parent : 0;
    }
    return false;
  }

  // The real run learns this from the server's refusal.
  static Result<bool> is_permitted(Job& job) {
    const Subject& subject = job.subject;
    const Op op = subject.record.op;
    const bool is_of_directory = op == Op::kSetattr && subject.facts.kind == Kind::kDirectory;
    const std::array<std::pair<std::uint64_t, Rights>, 2> needs{{
        {is_of_directory ? subject.file : subject.at.dir,
         is_of_directory                         ? right::kInsert | right::kDelete
         : !changes_names(op)                    ? right::kWrite
         : removes_name(op) || op == Op::kRename ? right::kDelete
                                                 : right::kInsert},
        {subject.to.dir, right::kInsert},
    }};
    for (const auto& [dir, needed] : needs) {
      if (dir == 0 || dir == kFileToBe) continue;
      const auto status = job.survey().status(job.calls.asker(), job.calls.fid(dir));
      if (status.code() == remote_error::kObjectGone) continue;
      if (!status) return status.error();
      // The owner of a file may store it with the right to insert alone.
      if ((status->rights & (needed | (op == Op::kStore ? right::kInsert : 0))) == 0) return false;
    }
    return true;
  }

  void remember(const Subject& subject, bool conflicts) {
    const Record& record = subject.record;
    if (record.op == Op::kStore && !conflicts && !changed_.contains(record.object)) {
      only_stored_.insert(record.object);
    } else if (record.op != Op::kStore) {
      only_stored_.erase(record.object);
    }
    if (record.op != Op::kRename || conflicts) changed_.insert(record.object);
    if (conflicts && subject.makes_way) saved_over_[record.at] = record.object;
    if (!changes_names(record.op) || (conflicts && removes_name(record.op))) return;
    if (record.op == Op::kRename) foreseen_.insert(record.to);
    if (!conflicts || !subject.makes_way) foreseen_.insert(record.at);
  }

  std::vector<report::Conflict> unless_resolved(std::vector<report::Conflict> conflicts,
                                                const Subject& subject) {
    const Record& record = subject.record;
    const auto saved_over = saved_over_.find(record.at);
    const ObjectId base = record.op == Op::kStore           ? record.object
                          : saved_over != saved_over_.end() ? saved_over->second
                                                            : record.replaced;
    std::erase_if(conflicts, [&](report::Conflict& conflict) {
      const Result<> read =
          session_.shared.journal.transact([&](Ledger& ledger) { fill_paths(ledger, conflict); });
      return read && conflict.family().empty() &&
             would_be_resolved(session_, conflict, record.object, base);
    });
    return conflicts;
  }

  Session& session_;
  std::set<Place> foreseen_;
  std::map<Place, ObjectId> saved_over_;
  std::set<ObjectId> changed_;
  std::set<ObjectId> only_stored_;
  std::set<std::uint64_t> moved_directories_;
  std::map<Family, Result<std::optional<std::vector<report::Conflict>>>> families_;
};

}  // namespace

Result<Summary> forecast_records(Session& session, const std::vector<Seq>& records,
                                 const Request& request) {
  Journal& journal = session.shared.journal;
  Result<> read = session.prefetch(records);
  if (read) read = list_ahead(session, records);

  Summary summary;
  Forecaster forecaster(session);
  Scales scales;
  for (std::size_t index = 0; read && index < records.size(); ++index) {
    if (request.stop != nullptr && *request.stop) break;
    std::optional<Subject> subject;
    std::optional<Family> family;
    bool is_plain = true;
    Forecast forecast{.seq = records[index]};
    read = journal.transact([&](Ledger& ledger) {
      const Record* record = ledger.record(forecast.seq);
      if (record == nullptr) return;
      subject = read_subject(ledger, *record);
      family = session.families.finder().of(ledger, *record);
      if (family) is_plain = family->rules->is_plain(ledger, *family, *record);
      const Place& place = subject->known_as();
      forecast.op = record->op;
      forecast.bytes = scales.weigh(ledger, *record);
      forecast.uid = record->author.uid;
      forecast.path = changes_names(record->op) ? join_path(ledger.path(place.dir), place.name)
                                                : ledger.path(record->object);
    });
    if (!read || !subject) continue;
    for (const report::Conflict& conflict :
         forecaster.foresee(*std::move(subject), family, is_plain, forecast)) {
      forecast.conflicts.push_back(encode(conflict));
    }
    ++summary.sent.records_total;
    summary.sent.bytes_total += forecast.bytes;
    summary.plan.push_back(std::move(forecast));
  }
  if (!read) return read.error();
  summary.records_left = records.size();
  return summary;
}

}  // namespace roamfs::replay
