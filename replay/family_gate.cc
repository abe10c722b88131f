#include "replay/family_gate.h"

#include <algorithm>

#include "replay/schedule.h"
#include "replay/session.h"
#include "replay/steps.h"

namespace roamfs::replay {
namespace {

// A family takes about eight. Only one that never stops changing takes them all.
constexpr int kMostRounds = 40;

// Sends sets of records one after the other, and counts them as one run.
class Rounds {
 public:
  Rounds(Session& session, const Request& request) : session_(session), request_(request) {}

  Result<Summary> send(std::vector<Seq> records) {
    Result<> done = send_some(records);
    std::set<Family> stuck;
    for (int round = 0; done && round < kMostRounds && !is_stopped(); ++round) {
      std::set<Family> families = gate().waiting();
      std::erase_if(families, [&](const Family& family) { return stuck.contains(family); });
      if (families.empty()) break;
      done = journal().transact([&](Ledger& ledger) { gate().begin_round(ledger); });

      const std::vector<Family> asked(families.begin(), families.end());
      std::vector<Result<Batch>> batches(asked.size(), Batch{});
      session_.shared.executor.for_each(
          asked.size(), session_.shared.options.width, [&](std::size_t at) {
            batches[at] = asked[at].rules->advance(session_, asked[at]);
            // Someone changed the family while it was being read.
            if (!batches[at] && classify(batches[at].code()) == Failure::kSurprise)
              batches[at] = Batch{.is_stale = true};
          });
      for (std::size_t at = 0; done && at < asked.size(); ++at) {
        if (!batches[at] || (batches[at]->records.empty() && !batches[at]->is_stale))
          stuck.insert(asked[at]);
        done = batches[at] ? take(asked[at], *batches[at], records)
                           : hold(asked[at], batches[at].error());
      }
      if (done) done = keep_pending(records);
      if (done) done = send_some(records);
    }
    if (done) done = keep_pending(records);
    if (!done) return done.error();
    total_.records_left = records.size();
    total_.sent.records_total = total_.sent.records_done + records.size();
    return total_;
  }

 private:
  FamilyGate& gate() { return session_.families; }
  Journal& journal() { return session_.shared.journal; }
  bool is_stopped() const { return request_.stop != nullptr && *request_.stop; }

  Result<> send_some(const std::vector<Seq>& records) {
    const Progress before = total_.sent;
    const auto overall = [&](const Progress& now) {
      return Progress{before.records_done + now.records_done,
                      before.records_done + now.records_total, before.bytes_done + now.bytes_done,
                      before.bytes_done + now.bytes_total};
    };
    Request request{.stop = request_.stop};
    if (request_.on_progress)
      request.on_progress = [&](const Progress& now) { request_.on_progress(overall(now)); };
    std::vector<Seq> untried = records;
    std::erase_if(untried, [&](Seq seq) { return session_.was_held(seq); });
    const Result<Summary> sent = send_records(session_, untried, request);
    if (!sent) return sent.error();
    total_.sent = overall(sent->sent);
    std::ranges::copy(sent->conflict_keys, std::back_inserter(total_.conflict_keys));
    return {};
  }

  Result<> take(const Family& family, const Batch& batch, std::vector<Seq>& records) {
    std::ranges::copy(batch.conflict_keys, std::back_inserter(total_.conflict_keys));
    Result<> done = journal().transact([&](Ledger& ledger) {
      std::ranges::copy(family.rules->records_of(ledger, gate().finder(), family.anchor),
                        std::back_inserter(records));
    });
    for (const auto& [seq, treatment] : batch.records) records.push_back(seq);
    std::ranges::copy(batch.new_records, std::back_inserter(records));
    if (!batch.is_in_order) {
      gate().release(family, batch);
      return done;
    }
    for (auto step = batch.records.begin(); step != batch.records.end(); ++step) {
      // A removal may be sent in one step with the record after it.
      const auto end = std::next(step, std::min<std::ptrdiff_t>(2, batch.records.end() - step));
      gate().release(family, {.records = {step, end}, .generation = batch.generation});
      std::vector<Seq> one{step->first};
      if (done) done = send_some(one);
      if (done) done = keep_pending(one);
      if (done && one.empty()) continue;
      if (std::next(step) != end) gate().recall(std::next(step)->first);
      break;
    }
    return done;
  }

  // The family's rules could not look at the server. Its first record says why.
  Result<> hold(const Family& family, const Error& error) {
    return journal().transact([&](Ledger& ledger) {
      for (const Seq seq : family.rules->records_of(ledger, gate().finder(), family.anchor)) {
        if (ledger.claimed(seq)) continue;
        Record record = *ledger.record(seq);
        record.held = explain(record.author,
                              ledger.facts(record.object).value_or(ObjectFacts{}).volume, error);
        return ledger.rewrite(record);
      }
    });
  }

  Result<> keep_pending(std::vector<Seq>& records) {
    std::ranges::sort(records);
    records.erase(std::unique(records.begin(), records.end()), records.end());
    return journal().transact([&](Ledger& ledger) {
      std::erase_if(records, [&](Seq seq) { return ledger.record(seq) == nullptr; });
    });
  }

  Session& session_;
  const Request& request_;
  Summary total_;
};

}  // namespace

std::optional<Treatment> FamilyGate::admit(Ledger& ledger, const Record& record) {
  const std::lock_guard lock(mutex_);
  if (const auto pass = released_.find(record.seq); pass != released_.end()) {
    const Family& family = pass->second.family;
    if (family_note(ledger, family).generation() == pass->second.generation) {
      Treatment treatment = pass->second.treatment;
      if (treatment.on_conflict == Treatment::OnConflict::kAskFamily) {
        treatment.guards = family.rules->guards_of(ledger, family, record);
      }
      return treatment;
    }
    released_.erase(pass);
  }
  const std::optional<Family> family = finder_.of(ledger, record);
  if (!family) return Treatment{};
  waiting_.insert(*family);
  return std::nullopt;
}

void FamilyGate::turn_back(Seq seq) {
  const std::lock_guard lock(mutex_);
  if (const auto pass = released_.extract(seq)) setbacks_[pass.mapped().family].insert(round_);
}

std::size_t FamilyGate::setbacks(const Family& family) {
  const std::lock_guard lock(mutex_);
  return setbacks_[family].size();
}

void FamilyGate::begin_round(Ledger& /*ledger*/) {
  finder_ = {};
  const std::lock_guard lock(mutex_);
  ++round_;
}

std::set<Family> FamilyGate::waiting() {
  const std::lock_guard lock(mutex_);
  return waiting_;
}

void FamilyGate::release(const Family& family, const Batch& batch) {
  const std::lock_guard lock(mutex_);
  for (const auto& [seq, treatment] : batch.records) {
    released_[seq] = {family, treatment, batch.generation};
  }
}

void FamilyGate::recall(Seq seq) {
  const std::lock_guard lock(mutex_);
  released_.erase(seq);
}

bool FamilyGate::was_released(Seq seq) {
  const std::lock_guard lock(mutex_);
  return released_.contains(seq);
}

void FamilyGate::note_checked(ObjectId object) {
  const std::lock_guard lock(mutex_);
  checked_.insert(object);
}

bool FamilyGate::was_checked(ObjectId object) {
  const std::lock_guard lock(mutex_);
  return checked_.contains(object);
}

Result<Summary> send_with_families(Session& session, std::vector<Seq> records,
                                   const Request& request) {
  return Rounds(session, request).send(std::move(records));
}

}  // namespace roamfs::replay
