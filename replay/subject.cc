#include "replay/subject.h"

#include <algorithm>

#include "replay/order.h"

namespace roamfs::replay {
namespace {

std::uint64_t file_of(Ledger& ledger, ObjectId object) {
  const auto facts = object == ObjectId::kNone ? std::nullopt : ledger.facts(object);
  return facts && facts->fid ? facts->fid->file : 0;
}

// A store's own `at` may name a place that the optimiser or a conflict has done away with since.
Place home_of(Ledger& ledger, const Record& store, const std::vector<Seq>& later,
              const std::vector<Place>& now) {
  std::vector<Place> homes = now;
  for (auto seq = later.rbegin(); seq != later.rend(); ++seq) {
    const Record& record = *ledger.record(*seq);
    if (record.object == store.object && record.op == Op::kRename) std::erase(homes, record.to);
    if (record.op == Op::kLink) std::erase(homes, record.at);
    if (const auto lost = name_lost(record, store.object)) homes.push_back(*lost);
  }
  return homes.empty() || std::ranges::count(homes, store.at) > 0 ? store.at : homes.front();
}

bool only_makes_way(Ledger& ledger, const Record& record, const std::vector<Seq>& later) {
  // The optimiser leaves `seen` on a removal that it makes of a rename.
  if (!record.seen || (record.op != Op::kRename && record.op != Op::kRemove)) return false;
  const bool is_only_dropped = std::ranges::all_of(later, [&](Seq seq) {
    const Record& next = *ledger.record(seq);
    return next.op == Op::kRemove || next.op == Op::kSetattr || next.replaced == record.object;
  });
  const std::vector<Seq> naming = later_than(record.seq, ledger.records_naming(record.at));
  if (!is_only_dropped || naming.empty()) return false;
  const Record& next = *ledger.record(naming.front());
  return next.op == Op::kCreate || (next.op == Op::kRename && !next.seen);
}

}  // namespace

Site site_of(Ledger& ledger, const Place& place) { return {place, file_of(ledger, place.dir)}; }

Subject read_subject(Ledger& ledger, const Record& record, std::optional<Record> removal) {
  Subject subject{.record = record, .facts = ledger.facts(record.object).value_or(ObjectFacts{})};
  const std::vector<Seq> later = later_than(record.seq, ledger.records_about(record.object));
  const std::vector<Place> places = ledger.places(record.object);
  subject.file = subject.facts.fid ? subject.facts.fid->file : 0;
  subject.victim = file_of(ledger, removal ? removal->object : record.replaced);
  subject.removal = std::move(removal);
  subject.at =
      site_of(ledger, record.op == Op::kStore ? home_of(ledger, record, later, places) : record.at);
  subject.to = site_of(ledger, record.to);
  subject.mtime = record.attrs.mtime.value_or(subject.facts.local.mtime);
  subject.makes_way = subject.facts.kind == Kind::kFile && only_makes_way(ledger, record, later);

  bool is_covering = true;
  bool is_only_renamed = true;
  for (const Seq seq : later) {
    const Record& next = *ledger.record(seq);
    subject.is_stored_later = subject.is_stored_later || next.op == Op::kStore;
    if (next.op == Op::kStore && next.attrs.mtime)
      subject.anothers_store = next.author != record.author ? seq : Seq::kNone;
    subject.loses_name_later = subject.loses_name_later || name_lost(next, record.object);
    subject.is_replaced_later = subject.is_replaced_later || next.replaced == record.object;
    // What is stored after a removal must outlive it, should that turn out to be of the last name.
    if (removes_name(next.op) || next.replaced == record.object) is_covering = false;
    if (changes_names(next.op)) {
      is_only_renamed = is_only_renamed && next.op == Op::kRename && next.object == record.object;
      subject.final_place = is_only_renamed ? std::optional(next.to) : std::nullopt;
      continue;
    }
    is_covering = is_covering && next.author == record.author && is_untouched(ledger, next);
    if (!is_covering) continue;
    subject.covers_up_to = seq;
    subject.mtime = next.attrs.mtime.value_or(subject.mtime);
  }
  subject.is_doomed = subject.loses_name_later && places.empty();
  return subject;
}

}  // namespace roamfs::replay
