// On Shelf::kMisses, the key is "<uid>/<path>" and the value "1 <time> <fetched> <program>".
#include "venusd/hoard/miss_book.h"

#include <fmt/core.h>

#include <algorithm>
#include <set>
#include <sstream>

#include "roamfs/escape.h"
#include "roamfs/path.h"
#include "roamfs/unescape.h"
#include "venusd/hoard/process.h"
#include "venusd/hoard/stock.h"

namespace roamfs::hoard {
namespace {

std::string miss_prefix(std::optional<Uid> user) {
  return user ? fmt::format("{}/", raw(*user)) : "";
}

void put_miss(Transaction& txn, const Miss& miss) {
  txn.put_note(Shelf::kMisses, miss_prefix(miss.user) + miss.path,
               fmt::format("1 {} {:d} {}", miss.time.time_since_epoch().count(), miss.fetched,
                           escape(miss.program)));
}

std::optional<Miss> parse_miss(const Note& note) {
  const std::size_t slash = note.key.find('/');
  Miss miss{.path = note.key.substr(slash + 1)};
  std::uint32_t user = 0;
  int version = 0;
  std::int64_t seconds = 0;
  std::istringstream text(note.key.substr(0, slash) + ' ' + note.value);
  if (!(text >> user >> version >> seconds >> miss.fetched) || version != 1) return std::nullopt;
  std::getline(text >> std::ws, miss.program);
  miss.program = unescape(miss.program);
  miss.user = Uid{user};
  miss.time = Timestamp(std::chrono::seconds(seconds));
  return miss;
}

}  // namespace

Result<> MissBook::note(const Caller& caller, ObjectId id, const std::string& name) {
  Miss miss{.user = caller.uid, .program = program_of(caller.pid), .time = context_.clock.now()};
  return context_.core.cache().update([&](Transaction& txn) {
    if (txn.find(id) == nullptr) return;
    miss.path = child_path(txn.path(id), name);
    const std::string key = miss_prefix(miss.user) + miss.path;
    const auto stored = txn.note(Shelf::kMisses, key);
    const auto earlier = stored ? parse_miss({key, *stored}) : std::nullopt;
    if (earlier ? earlier->fetched : make_way(txn, miss.user)) put_miss(txn, miss);
  });
}

bool MissBook::make_way(Transaction& txn, Uid user) {
  std::size_t& room = room_[user];
  const Duration now = context_.clock.uptime();
  const auto [counted_at, is_first] = counted_at_.try_emplace(user, now);
  if (room == 0 && (is_first || now - counted_at->second >= std::chrono::minutes(1))) {
    counted_at->second = now;
    const std::vector<Note> notes = txn.notes(Shelf::kMisses, miss_prefix(user));
    std::size_t count = notes.size();
    for (const Note& note : notes) {
      const auto miss = parse_miss(note);
      if (notes.size() < kMaxMisses || !miss || !miss->fetched) continue;
      txn.erase_note(Shelf::kMisses, note.key);
      --count;
    }
    room = kMaxMisses - std::min(count, kMaxMisses);
  }
  if (room == 0) return false;
  --room;
  return true;
}

Result<std::vector<Miss>> MissBook::list(std::optional<Uid> user) {
  return context_.core.cache().with([&](Transaction& txn) -> Result<std::vector<Miss>> {
    std::vector<Miss> misses;
    for (const Note& note : txn.notes(Shelf::kMisses, miss_prefix(user))) {
      if (auto miss = parse_miss(note)) misses.push_back(*std::move(miss));
    }
    std::stable_sort(misses.begin(), misses.end(),
                     [](const Miss& a, const Miss& b) { return a.time < b.time; });
    return misses;
  });
}

Result<> MissBook::clear(std::optional<Uid> user) {
  return context_.core.cache().update([&](Transaction& txn) {
    for (const Note& note : txn.notes(Shelf::kMisses, miss_prefix(user))) {
      txn.erase_note(Shelf::kMisses, note.key);
    }
    counted_at_.clear();
  });
}

Result<> MissBook::fetch(const Caller& caller) {
  auto misses = list(caller.uid);
  if (!misses) return misses.error();
  std::erase_if(*misses, [](const Miss& miss) { return miss.fetched; });
  // In lots, so that a survey names all of its gaps.
  for (std::span<Miss> rest = *misses; !rest.empty();) {
    const std::span<Miss> lot = rest.first(std::min(rest.size(), Coverage::kMaxGaps));
    rest = rest.subspan(lot.size());
    std::vector<HoardRule> rules;
    for (const Miss& miss : lot) rules.push_back({miss.path, 0, false});
    auto survey = survey_rules(context_, caller, Sight::kServers, rules);
    if (!survey) return survey.error();
    const auto coverage = stock(context_, caller, *survey);
    if (!coverage) return coverage.error();
    std::set<std::string> gaps;
    for (const Gap& gap : coverage->gaps) gaps.insert(gap.path);
    auto marked = context_.core.cache().update([&](Transaction& txn) {
      for (Miss& miss : lot) {
        miss.fetched = !gaps.contains(miss.path);
        if (miss.fetched && txn.note(Shelf::kMisses, miss_prefix(miss.user) + miss.path)) {
          put_miss(txn, miss);
        }
      }
    });
    if (!marked) return marked;
  }
  return {};
}

}  // namespace roamfs::hoard
