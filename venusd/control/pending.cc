#include "venusd/control/pending.h"

#include <algorithm>
#include <set>

#include "replay/log_walk.h"
#include "replay/report.h"
#include "venusd/cache/cache.h"
#include "venusd/control/handlers.h"
#include "venusd/control/translate.h"
#include "venusd/core/core.h"

namespace roamfs::control {
namespace {

constexpr int kMaxCauses = 10;

std::string path_of(Ledger& ledger, const Place& place) {
  return ledger.path(place.dir) + "/" + place.name;
}

std::string path_of(Ledger& ledger, const Record& record) {
  return changes_names(record.op) ? path_of(ledger, record.at) : ledger.path(record.object);
}

bool concerns(Ledger& ledger, const Record& record, const Target& target) {
  return target.path.empty() || (target.object && *target.object == record.object) ||
         target.covers(path_of(ledger, record)) || target.covers(ledger.path(record.object)) ||
         (record.op == Op::kRename && target.covers(path_of(ledger, record.to)));
}

std::uint64_t bytes_carried(Ledger& ledger, const Record& record) {
  if (!carries_content(record.op)) return 0;
  const auto facts = ledger.facts(record.object);
  return facts ? facts->local.size : record.size;
}

}  // namespace

LogRecord record_info(const Call& call, Ledger& ledger, const Record& record) {
  LogRecord entry;
  entry.set_seq(raw(record.seq));
  entry.set_op(wire(record.op));
  entry.set_path(call.absolute(path_of(ledger, record)));
  if (record.op == Op::kRename) entry.set_new_path(call.absolute(path_of(ledger, record.to)));
  entry.set_bytes(bytes_carried(ledger, record));
  entry.set_time(wire(record.time));
  entry.set_uid(raw(record.author.uid));
  entry.set_author(record.author.name);
  entry.set_in_doubt(!record.intent.empty());
  if (record.held) entry.set_held(printable(record.held->describe()));
  return entry;
}

void note_held(Pending& pending, const Error& cause) {
  pending.set_held(pending.held() + 1);
  if (pending.causes_size() >= kMaxCauses) return;
  const std::string text = printable(cause.describe());
  if (std::count(pending.causes().begin(), pending.causes().end(), text) == 0) {
    pending.add_causes(text);
  }
}

Result<Pending> count_pending(const Call& call, const Target& target) {
  Pending pending;
  std::set<ObjectId> weighed;
  const auto counted =
      replay::visit_log(call.core().cache(), [&](Ledger& ledger, const Record& record) {
        if (!call.may_see(record.author.uid)) return pending.set_of_others(pending.of_others() + 1);
        if (!concerns(ledger, record, target)) return;
        pending.set_changes(pending.changes() + 1);
        if (carries_content(record.op) && weighed.insert(record.object).second) {
          pending.set_bytes(pending.bytes() + bytes_carried(ledger, record));
        }
        if (record.held) note_held(pending, *record.held);
      });
  if (!counted) return counted.error();
  return pending;
}

Result<std::vector<report::Conflict>> open_conflicts(const Call& call, const Target& target) {
  std::vector<report::Conflict> conflicts;
  const auto read = [&](Ledger& ledger) { conflicts = replay::conflicts(ledger); };
  if (auto done = call.core().cache().transact(read); !done) return done.error();
  std::erase_if(conflicts, [&](const report::Conflict& conflict) {
    return !call.may_see(Uid{conflict.uid()}) ||
           !(target.covers(conflict.path()) || target.covers(conflict.ours_path()));
  });
  return conflicts;
}

Result<ObjectId> pending_object(const Call& call, const Target& target) {
  Result<ObjectId> object = target.object;
  if (object) return object;
  const auto searched =
      replay::visit_log(call.core().cache(), [&](Ledger& ledger, const Record& record) {
        if (call.may_see(record.author.uid) && path_of(ledger, record) == target.path) {
          object = record.object;
        }
      });
  return searched ? object : searched.error();
}

Result<> serve_log(const Call& call, RecordList& report) {
  const auto target = call.target();
  if (!target) return target.error();
  bool any = false;
  const auto list = [&](Ledger& ledger, const Record& record) {
    if (!call.may_see(record.author.uid) || !concerns(ledger, record, *target)) return;
    any = true;
    *report.add_records() = record_info(call, ledger, record);
  };
  const auto send_piece = [&] {
    Reply piece;
    piece.mutable_records()->Swap(&report);
    return call.session.send(piece);
  };
  if (auto listed = replay::visit_log(call.core().cache(), list, send_piece); !listed)
    return listed;
  return any ? Result<>{} : target->object.outcome();
}

}  // namespace roamfs::control
