// The dry run. Each record goes through the real rules up to where it would first write. Whatever
// an earlier record would have changed is taken to be as this record's author saw it.
#include <limits>
#include <set>

#include "replay/log_walk.h"
#include "replay/names.h"
#include "replay/notes.h"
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

class Forecaster {
 public:
  explicit Forecaster(Session& session) : session_(session) {}

  std::optional<report::Conflict> foresee(Subject subject, Forecast& forecast) {
    Record& record = subject.record;
    const bool is_settled =
        !record.intent.empty() ||
        changed_.contains(record.op == Op::kRename ? record.replaced : record.object);
    if (subject.file == 0 && !makes_object(record.op)) subject.file = kFileToBe;
    if (changed_.contains(record.object)) subject.makes_way = false;
    if (record.op == Op::kCreate && saved_over_.contains(record.at)) record.expected = Version{};

    Job job(session_, subject, Job::Mode::kDryRun);
    job.foreseen = &foreseen_;
    std::optional<Error> failure = obstacle(job);
    if (!failure && !is_settled) {
      const Result<> result = apply_rules(job);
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
    return subject.makes_way ? std::nullopt : job.forecast;
  }

 private:
  void remember(const Subject& subject, bool conflicts) {
    const Record& record = subject.record;
    if (record.op != Op::kRename || conflicts) changed_.insert(record.object);
    if (conflicts && subject.makes_way) saved_over_.insert(record.at);
    if (!changes_names(record.op) || (conflicts && removes_name(record.op))) return;
    if (record.op == Op::kRename) foreseen_.insert(record.to);
    if (!conflicts || !subject.makes_way) foreseen_.insert(record.at);
  }

  Session& session_;
  std::set<Place> foreseen_;
  std::set<Place> saved_over_;
  std::set<ObjectId> changed_;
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
    Forecast forecast{.seq = records[index]};
    read = journal.transact([&](Ledger& ledger) {
      const Record* record = ledger.record(forecast.seq);
      if (record == nullptr) return;
      subject = read_subject(ledger, *record);
      const Place& place = subject->known_as();
      forecast.op = record->op;
      forecast.bytes = scales.weigh(ledger, *record);
      forecast.uid = record->author.uid;
      forecast.path = changes_names(record->op) ? join_path(ledger.path(place.dir), place.name)
                                                : ledger.path(record->object);
    });
    if (!read || !subject) continue;
    if (auto conflict = forecaster.foresee(*std::move(subject), forecast)) {
      read = journal.transact([&](Ledger& ledger) { fill_paths(ledger, *conflict); });
      forecast.conflict = encode(*conflict);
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
