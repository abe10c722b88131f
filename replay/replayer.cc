#include "replay/replayer.h"

#include <algorithm>

#include "replay/chores.h"
#include "replay/dispute.h"
#include "replay/families.h"
#include "replay/notes.h"
#include "replay/order.h"
#include "replay/report.h"
#include "replay/resolvers.h"
#include "replay/schedule.h"
#include "replay/steps.h"

namespace roamfs::replay {
namespace {

// What becomes of a record that `send_now` could not send.
Result<> fail_directly(Job& job, const Error& error) {
  const Record& record = job.subject.record;
  const bool is_store = record.op == Op::kStore;
  const bool may_have_happened =
      error.code == remote_error::kInDoubt || (is_store && classify(error.code) == Failure::kHold &&
                                               !remote_error::is_transient(error.code));
  const bool was_made = record.op == Op::kCreate && job.intent.file() != 0;
  if (!may_have_happened && !was_made) job.start_over();
  const bool stays =
      is_store || was_made ||
      (remote_error::is_transient(error.code) && error.code != remote_error::kNoToken);
  if (stays) return job.hold(explain(job, error));
  return job.journal().transact([&](Ledger& ledger) {
    ledger.set_claimed(record.seq, false);
    ledger.erase(record.seq);
  });
}

Result<report::Conflict> load_conflict(Journal& journal, const std::string& key) {
  std::optional<report::Conflict> conflict;
  const Result<> read =
      journal.transact([&](Ledger& ledger) { conflict = find_conflict(ledger, key); });
  if (!read) return read.error();
  if (!conflict) return Error{ENOENT, "there is no such conflict. Next: afs conflicts"};
  return *conflict;
}

Result<std::string> settle(Dispute& dispute, Choice choice, File* content) {
  if (choice == Choice::kTheirs && !dispute.conflict().has_ours())
    return std::string("left it as it is");
  if (const Result<> seen = dispute.look(); !seen) return seen.error();
  const FamilyRules* family = family_named(dispute.conflict().family());
  if (family != nullptr && (choice == Choice::kMine || choice == Choice::kTheirs))
    return family->settle(dispute, choice);
  if (choice == Choice::kMine) return dispute.keep_mine();
  if (choice == Choice::kTheirs) return dispute.keep_theirs();
  if (choice == Choice::kMerge)
    return dispute.ours().is_directory() ? dispute.join_directories() : merge_cleanly(dispute);
  if (content == nullptr) return Error{EINVAL, "no content was given"};
  const Result<> replaced = dispute.replace_both(*content);
  return replaced ? Result(std::string("stored the new content")) : replaced.error();
}

}  // namespace

struct Replayer::Parts {
  Parts(Journal& journal, Remote& usual, Clock& clock, Executor& executor,
        LocalOrphanage& local_orphanage, Options options)
      : shared{journal, clock, executor, local_orphanage, std::move(options)}, remote(usual) {}

  Shared shared;
  Remote& remote;
};

Replayer::Replayer(Journal& journal, Remote& remote, Clock& clock, Executor& executor,
                   LocalOrphanage& local_orphanage, Options options)
    : parts_(std::make_unique<Parts>(journal, remote, clock, executor, local_orphanage,
                                     std::move(options))) {}

Replayer::~Replayer() = default;

Result<Summary> Replayer::run(const Request& request) {
  Shared& shared = parts_->shared;
  Session session(shared, request.via != nullptr ? *request.via : parts_->remote);
  std::vector<Seq> records;
  Result<> done =
      shared.journal.transact([&](Ledger& ledger) { records = select_records(ledger, request); });
  if (!done) return done.error();
  const Survey::Visit visit(shared.survey);
  if (request.dry_run) return forecast_records(session, records, request);

  const auto stale_keys = request.under ? std::vector<std::string>() : check_offline_reads(session);
  if (!stale_keys) return stale_keys.error();
  Result<Summary> summary = send_with_families(session, std::move(records), request);
  if (!summary) return summary;
  summary->stale_keys = *stale_keys;
  std::vector<std::string>& keys = summary->conflict_keys;
  std::ranges::sort(keys);
  keys.erase(std::unique(keys.begin(), keys.end()), keys.end());

  if (request.stop == nullptr || !*request.stop) {
    done = tidy_reports(session, keys);
    if (done) done = apply_resolver_rules(session, *summary);
    if (done) done = set_directory_times(session);
  }
  if (done) {
    done = shared.journal.transact([&](Ledger& ledger) {
      forget_sent_families(ledger);
      std::erase_if(keys,
                    [&](const std::string& key) { return !ledger.note(Shelf::kConflicts, key); });
    });
  }
  // What the caller is about to be told must not be taken back by a power cut.
  if (done && summary->sent.records_done > 0) done = shared.journal.sync();
  return done ? summary : done.error();
}

Result<> Replayer::send_now(Seq seq, bool durable) {
  Shared& shared = parts_->shared;
  const InFlight::Turn turn(shared.in_flight, seq);
  std::optional<Subject> subject;
  Result<> read = shared.journal.transact([&](Ledger& ledger) {
    if (const Record* record = ledger.record(seq)) subject = read_subject(ledger, *record);
  });
  if (!subject) return read;
  Session session(shared, parts_->remote);
  Job job(session, *std::move(subject), durable ? Job::Mode::kDirectDurable : Job::Mode::kDirect);
  const Result<> sent = read ? send_directly(job) : read;
  if (sent) return {};
  const Result<> ended = fail_directly(job, sent.error());
  return ended || sent.code() == remote_error::kInDoubt ? sent : ended;
}

Result<Sides> Replayer::inspect(const std::string& key) {
  const Result<report::Conflict> conflict = load_conflict(parts_->shared.journal, key);
  if (!conflict) return conflict.error();
  Session session(parts_->shared, parts_->remote);
  const Survey::Visit visit(parts_->shared.survey);
  Dispute dispute(session, *conflict);
  const Result<> seen = dispute.look();
  return seen ? dispute.fetch() : seen.error();
}

Result<std::string> Replayer::resolve(const std::string& key, Choice choice, File* content) {
  Journal& journal = parts_->shared.journal;
  Result<std::string> how = std::string("left everything as it is");
  if (choice != Choice::kBoth) {
    const Result<report::Conflict> conflict = load_conflict(journal, key);
    if (!conflict) return conflict.error();
    Session session(parts_->shared, parts_->remote);
    const Survey::Visit visit(parts_->shared.survey);
    Dispute dispute(session, *conflict);
    how = settle(dispute, choice, content);
    if (!how) return how;
    dispute.tidy_up();
    if (const Result<> stamped = set_directory_times(session); !stamped) return stamped.error();
  }
  const Result<> forgotten =
      journal.transact([&](Ledger& ledger) { forget_conflict(ledger, key); });
  return forgotten ? how : forgotten.error();
}

bool has_chores(Ledger& ledger) {
  return !ledger.notes(Shelf::kReplay, kDirectoryTimePrefix).empty() ||
         !ledger.notes(Shelf::kOfflineReads, "").empty() || has_unsent_families(ledger);
}

}  // namespace roamfs::replay
