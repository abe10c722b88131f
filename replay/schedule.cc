// Workers take records from a queue. One that must wait is parked on the record that it waits for,
// and queued again when that has left the log. So a record costs the same however long the log is.
#include "replay/schedule.h"

#include <algorithm>
#include <deque>
#include <unordered_map>

#include "replay/log_walk.h"
#include "replay/order.h"
#include "replay/steps.h"

namespace roamfs::replay {
namespace {

struct Attempt {
  bool is_gone = false;
  Seq blocker = Seq::kNone;
  Seq replacement = Seq::kNone;  // It was sent in the same step, or tried.
  std::vector<std::string> conflict_keys;
};

// A record that has been claimed, and how it may be sent.
struct Claimed {
  Subject subject;
  std::optional<Treatment> treatment;  // Absent if it may only finish what it had begun.
};

std::optional<Claimed> claim_record(Session& session, Ledger& ledger, const Record& record,
                                    std::optional<Record> removal = std::nullopt) {
  if (ledger.claimed(record.seq)) return std::nullopt;
  const auto treatment = session.is_settling ? Treatment{} : session.families.admit(ledger, record);
  if (!treatment && !is_under_way(ledger, record)) return std::nullopt;
  ledger.set_claimed(record.seq, true);
  return Claimed{read_subject(ledger, record, std::move(removal)), treatment};
}

// Ends the claim. Returns the cause that the record is held with, if it is.
Result<std::optional<Error>> send_claimed(Session& session, Claimed claimed, const Result<>& read,
                                          Attempt& result) {
  Job job(session, std::move(claimed.subject), Job::Mode::kReplay);
  job.is_admitted = claimed.treatment.has_value();
  job.treatment = claimed.treatment.value_or(Treatment{});
  const std::optional<Error> barred = read ? obstacle(job) : read.error();
  const Result<> sent = barred ? *barred : replay_record(job);
  if (sent.code() == remote_error::kVolumeBusy) {
    session.probe_volume(job.subject.record.author, job.subject.facts.volume.root);
  }
  std::ranges::copy(job.conflict_keys, std::back_inserter(result.conflict_keys));
  result.is_gone = job.is_finished;
  if (job.is_finished) return std::optional<Error>();

  const auto cause = sent ? std::nullopt : std::optional(explain(job, sent.error()));
  cause ? session.note_held(job.subject.record.seq)
        : session.families.turn_back(job.subject.record.seq);
  const Result<> held = job.hold(cause);
  return held ? Result(cause) : held.error();
}

// Tries to send a removal in one step with the new file that takes the name. Returns false if the
// removal is still to be sent by itself. Otherwise its claim is ended.
Result<bool> send_with_replacement(Session& session, const Claimed& claimed, Attempt& result) {
  Journal& journal = session.shared.journal;
  const Record& removal = claimed.subject.record;
  if (removal.op != Op::kRemove || has_begun(removal)) return false;
  bool is_replaced = false;
  std::optional<Claimed> create;
  const Result<> read = journal.transact([&](Ledger& ledger) {
    const Record* next = replacement_of(ledger, removal);
    is_replaced = next != nullptr;
    if (!is_replaced) return;
    result.replacement = next->seq;
    create = claim_record(session, ledger, *next, removal);
  });
  if (!is_replaced) return false;
  const auto cause =
      create ? send_claimed(session, *std::move(create), read, result) : std::optional<Error>();

  // A family's name must not be left empty, so there the family's rules look again.
  bool is_dealt_with = !cause || *cause || !claimed.treatment ||
                       claimed.treatment->on_conflict == Treatment::OnConflict::kAskFamily;
  const Result<> ended = journal.transact([&](Ledger& ledger) {
    result.is_gone = ledger.record(removal.seq) == nullptr;
    is_dealt_with = is_dealt_with || result.is_gone;
    if (result.is_gone || !is_dealt_with) return;
    ledger.set_claimed(removal.seq, false);
    if (!cause || !*cause) return session.families.turn_back(removal.seq);
    Record held = *ledger.record(removal.seq);
    held.held = *cause;
    ledger.rewrite(held);
    session.note_held(removal.seq);
  });
  if (!cause || !ended) return cause ? ended.error() : cause.error();
  return is_dealt_with;
}

Result<Attempt> attempt(Session& session, Seq seq) {
  const InFlight::Turn turn(session.shared.in_flight, seq);
  Attempt result;
  std::optional<Claimed> claimed;
  const Result<> read = session.shared.journal.transact([&](Ledger& ledger) {
    const Record* record = ledger.record(seq);
    result.is_gone = record == nullptr;
    if (result.is_gone || session.was_held(seq)) return;
    const std::vector<Seq> needed = prerequisites(ledger, *record);
    if (needed.empty()) {
      claimed = claim_record(session, ledger, *record);
    } else {
      result.blocker = std::ranges::max(needed);
    }
  });
  if (!claimed) return read ? Result(result) : read.error();

  const Result<bool> is_dealt_with =
      read ? send_with_replacement(session, *claimed, result) : false;
  if (!is_dealt_with) return is_dealt_with.error();
  if (*is_dealt_with) return result;
  const auto sent = send_claimed(session, *std::move(claimed), read, result);
  return sent ? Result(result) : sent.error();
}

class Schedule {
 public:
  Schedule(Session& session, const Request& request) : session_(session), request_(request) {}

  // Before any worker starts.
  void add(Seq seq, std::uint64_t bytes, bool is_urgent) {
    slots_[seq].bytes = bytes;
    is_urgent ? ready_.push_front(seq) : ready_.push_back(seq);
    ++summary_.sent.records_total;
    summary_.sent.bytes_total += bytes;
  }

  void work() {
    std::unique_lock lock(mutex_);
    for (;;) {
      changed_.wait(lock, [&] { return !ready_.empty() || busy_ == 0; });
      if (fault_ || (request_.stop != nullptr && *request_.stop)) ready_.clear();
      if (ready_.empty()) break;
      const Seq seq = ready_.front();
      ready_.pop_front();
      ++busy_;
      lock.unlock();
      const Result<Attempt> result = attempt(session_, seq);
      if (result && result->is_gone) count_done(seq);
      lock.lock();
      --busy_;
      if (result) {
        file(seq, *result);
      } else {
        fault_ = result.error();
      }
    }
    changed_.notify_all();
  }

  void report_progress() const {
    if (request_.on_progress) request_.on_progress(summary_.sent);
  }

  // After all workers have ended.
  Result<Summary> result() {
    if (fault_) return *fault_;
    summary_.records_left = summary_.sent.records_total - summary_.sent.records_done;
    return summary_;
  }

 private:
  struct Slot {
    std::uint64_t bytes = 0;
    bool is_gone = false;
    bool is_counted = false;
    std::vector<Seq> parked;
  };

  void count_done(Seq seq) {
    std::unique_lock slots_lock(mutex_);
    if (std::exchange(slots_[seq].is_counted, true)) return;
    const std::uint64_t bytes = slots_[seq].bytes;
    slots_lock.unlock();
    const std::lock_guard lock(progress_mutex_);
    ++summary_.sent.records_done;
    summary_.sent.bytes_done += bytes;
    report_progress();
  }

  void enqueue(Seq seq) {
    ready_.push_back(seq);
    changed_.notify_one();
  }

  void file(Seq seq, const Attempt& result) {
    std::ranges::copy(result.conflict_keys, std::back_inserter(summary_.conflict_keys));
    if (result.is_gone) {
      slots_[seq].is_gone = true;
      std::vector<Seq> waiting = std::exchange(slots_[seq].parked, {});
      // Its own attempt may have found it claimed.
      if (slots_.contains(result.replacement) &&
          std::ranges::count(waiting, result.replacement) == 0)
        waiting.push_back(result.replacement);
      for (const Seq next : waiting) enqueue(next);
    } else if (result.blocker != Seq::kNone) {
      const auto [slot, is_new] = slots_.try_emplace(result.blocker);
      slot->second.is_gone ? enqueue(seq) : slot->second.parked.push_back(seq);
      if (!is_new) return;
      // The log has changed since the records were chosen.
      enqueue(result.blocker);
      const std::lock_guard lock(progress_mutex_);
      ++summary_.sent.records_total;
    }
  }

  Session& session_;
  const Request& request_;
  std::mutex progress_mutex_;  // Guards `summary_.sent`. It may be taken with `mutex_` held.
  std::mutex mutex_;           // Guards the rest.
  std::condition_variable changed_;
  std::unordered_map<Seq, Slot> slots_;
  std::deque<Seq> ready_;
  std::size_t busy_ = 0;
  std::optional<Error> fault_;
  Summary summary_;
};

}  // namespace

std::uint64_t Scales::weigh(Ledger& ledger, const Record& record) {
  if (!carries_content(record.op) || !weighed_.insert(record.object).second) return 0;
  const auto facts = ledger.facts(record.object);
  return facts ? facts->local.size : 0;
}

Result<Summary> send_records(Session& session, const std::vector<Seq>& records,
                             const Request& request) {
  Schedule schedule(session, request);
  const Result<> read = visit_records(
      session.shared.journal, records,
      [&, scales = Scales()](Ledger& ledger, const Record& record) mutable {
        // What was cut short may have left a torn file, which is repaired first.
        schedule.add(record.seq, scales.weigh(ledger, record), !record.intent.empty());
      });
  if (!read) return read.error();
  schedule.report_progress();
  if (const Result<> fetched = session.prefetch(records); !fetched) return fetched.error();
  const std::size_t workers =
      std::min(std::max<std::size_t>(session.shared.options.width, 1), records.size());
  if (workers > 0)
    session.shared.executor.for_each(workers, workers, [&](std::size_t) { schedule.work(); });
  return schedule.result();
}

}  // namespace roamfs::replay
