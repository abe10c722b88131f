#include "replay/order.h"

#include <algorithm>
#include <map>
#include <set>

#include "replay/families.h"
#include "replay/notes.h"

namespace roamfs::replay {
namespace {

bool is_directory(Ledger& ledger, ObjectId object) {
  const auto facts = ledger.facts(object);
  return facts && facts->kind == Kind::kDirectory;
}

bool crosses_directories(const Record& record) {
  return record.op == Op::kRename && record.at.dir != record.to.dir;
}

// The moves of every directory that is, was or will be above `dir`. Out of order, one of them
// could make a loop that the user never made.
std::vector<Seq> moves_above(Ledger& ledger, ObjectId dir) {
  std::vector<Seq> moves;
  std::set<ObjectId> seen;
  for (std::vector<ObjectId> open{dir}; !open.empty();) {
    const ObjectId next = open.back();
    open.pop_back();
    if (next == ObjectId::kNone || !seen.insert(next).second) continue;
    open.push_back(ledger.last_place(next).dir);
    for (const Seq seq : ledger.records_about(next)) {
      const Record& other = *ledger.record(seq);
      if (other.object != next) continue;
      if (other.op == Op::kMkdir) open.push_back(other.at.dir);
      if (!crosses_directories(other)) continue;
      moves.push_back(seq);
      open.insert(open.end(), {other.at.dir, other.to.dir});
    }
  }
  return moves;
}

bool replaces_removed_file(Ledger& ledger, const Record& content) {
  if (content.op != Op::kCreate) return false;
  const std::vector<Seq> naming = ledger.records_naming(content.at);
  const auto own = std::ranges::find(naming, content.seq);
  return own != naming.begin() && ledger.record(*std::prev(own))->op == Op::kRemove;
}

// What a process wrote before it removed something may be what takes its place. The latest such
// content stands for the rest: once it has been sent, the one before it is found here.
//
// A checkout removes and makes again one file after another, and would be sent one file at a time.
// So one such replacement does not wait for the last few others, unless one is held, or has the
// size of the file that is being replaced and so may be a copy of it.
Seq content_awaited(Ledger& ledger, const Record& record, std::uint32_t process) {
  constexpr int kMostOvertaken = 64;
  const bool is_new = record.seq == Seq::kNone;
  Seq content = ledger.content_before(process, is_new ? Seq{UINT64_MAX} : record.seq);
  if (is_new || content == Seq::kNone || replacement_of(ledger, record) == nullptr) return content;
  const std::uint64_t size = ledger.facts(record.object).value_or(ObjectFacts{}).local.size;
  for (int overtaken = 0; content != Seq::kNone && overtaken < kMostOvertaken; ++overtaken) {
    const Record& other = *ledger.record(content);
    if (other.held || !replaces_removed_file(ledger, other)) break;
    if (size > 0 && ledger.facts(other.object).value_or(ObjectFacts{}).local.size == size) break;
    content = ledger.content_before(process, content);
  }
  return content;
}

// Answers "is this at or below `top`?", walking up from each directory once.
class Subtree {
 public:
  Subtree(Ledger& ledger, ObjectId top) : ledger_(ledger), known_{{top, true}} {}

  bool holds(ObjectId object) {
    std::vector<ObjectId> trail;
    while (object != ObjectId::kNone && known_.emplace(object, false).second) {
      trail.push_back(object);
      object = ledger_.last_place(object).dir;
    }
    const bool inside = object != ObjectId::kNone && known_[object];
    for (const ObjectId passed : trail) known_[passed] = inside;
    return inside;
  }

  bool touches(const Record& record) {
    return holds(record.object) || holds(record.replaced) ||
           (changes_names(record.op) && (holds(record.at.dir) || holds(record.to.dir)));
  }

 private:
  Ledger& ledger_;
  std::map<ObjectId, bool> known_;
};

std::vector<Seq> records_under(Ledger& ledger, ObjectId top) {
  if (top == ObjectId::kRoot) return ledger.pending();
  const auto facts = ledger.facts(top);
  if (facts && facts->kind != Kind::kDirectory && facts->kind != Kind::kMountPoint) {
    return ledger.records_about(top);
  }
  // A walk up ends at the root of a volume, so volumes mounted below `top` are found by path.
  const std::string prefix = ledger.path(top) + "/";
  Subtree subtree(ledger, top);
  std::map<ObjectId, bool> mounted_below;
  std::vector<Seq> found = ledger.pending();
  std::erase_if(found, [&](Seq seq) {
    const Record& record = *ledger.record(seq);
    if (subtree.touches(record)) return false;
    const ObjectId dir = record.at.dir == ObjectId::kNone ? record.object : record.at.dir;
    const auto [entry, is_new] = mounted_below.emplace(dir, false);
    if (is_new) entry->second = (ledger.path(dir) + "/").starts_with(prefix);
    return !entry->second;
  });
  return found;
}

}  // namespace

std::vector<Seq> prerequisites(Ledger& ledger, const Record& record) {
  std::vector<Seq> found;
  const auto earlier = [&](Seq seq) { return record.seq == Seq::kNone || seq < record.seq; };
  // Records of one object, or of one name, form a chain: the last one stands for them all.
  const auto add_last = [&](const std::vector<Seq>& chain) {
    const auto end = std::ranges::partition_point(chain, earlier);
    if (end != chain.begin()) found.push_back(*std::prev(end));
  };
  const auto add_all = [&](const std::vector<Seq>& list) {
    std::ranges::copy_if(list, std::back_inserter(found), earlier);
  };
  const auto add_name = [&](const Place& place) {
    add_last(ledger.records_naming(place));
    const std::vector<Seq> about = ledger.records_about(place.dir);
    if (!about.empty() && ledger.record(about.front())->op == Op::kMkdir) add_all({about.front()});
  };

  add_last(ledger.records_about(record.object));
  if (changes_names(record.op)) add_name(record.at);
  if (record.op == Op::kRename) add_name(record.to);
  if (record.replaced != ObjectId::kNone) {
    add_last(ledger.records_about(record.replaced));
    add_all(ledger.records_within(record.replaced));
  }
  if (record.op == Op::kRmdir || (record.op == Op::kSetattr && record.attrs.mtime)) {
    add_all(ledger.records_within(record.object));
  }
  if (discards_content(record) && !is_under_way(ledger, record)) {
    for (const std::uint32_t process : record.processes) {
      const Seq content = content_awaited(ledger, record, process);
      if (content != Seq::kNone) found.push_back(content);
    }
  }
  if (crosses_directories(record) && is_directory(ledger, record.object)) {
    add_all(moves_above(ledger, record.to.dir));
  }
  return found;
}

bool must_wait(Ledger& ledger, const Record& record) {
  return !prerequisites(ledger, record).empty() || joins_unsent_family(ledger, record);
}

std::vector<Seq> select_records(Ledger& ledger, const Request& request) {
  std::vector<Seq> open = request.under ? records_under(ledger, *request.under) : ledger.pending();
  if (!request.under && !request.logged_by && !request.author) return open;
  std::erase_if(open, [&](Seq seq) {
    const Record& record = *ledger.record(seq);
    return (request.logged_by && record.time > *request.logged_by) ||
           (request.author && record.author.uid != *request.author);
  });
  std::set<Seq> chosen;
  while (!open.empty()) {
    const Seq seq = open.back();
    open.pop_back();
    if (!chosen.insert(seq).second) continue;
    const std::vector<Seq> needed = prerequisites(ledger, *ledger.record(seq));
    open.insert(open.end(), needed.begin(), needed.end());
  }
  return {chosen.begin(), chosen.end()};
}

const Record* replacement_of(Ledger& ledger, const Record& removal) {
  if (removal.op != Op::kRemove) return nullptr;
  const std::vector<Seq> later = later_than(removal.seq, ledger.records_naming(removal.at));
  const Record* next = later.empty() ? nullptr : ledger.record(later.front());
  return next != nullptr && next->op == Op::kCreate && next->author == removal.author ? next
                                                                                      : nullptr;
}

std::vector<Seq> later_than(Seq seq, std::vector<Seq> list) {
  list.erase(list.begin(), std::ranges::upper_bound(list, seq));
  return list;
}

std::optional<Place> name_lost(const Record& record, ObjectId object) {
  if (record.replaced == object) return record.to;
  const bool leaves = removes_name(record.op) || record.op == Op::kRename;
  return leaves && record.object == object ? std::optional(record.at) : std::nullopt;
}

std::vector<ObjectId> ancestry(Ledger& ledger, ObjectId dir, ObjectId top) {
  std::vector<ObjectId> chain;
  // Our pending moves laid over a colleague's can form a loop.
  while (dir != ObjectId::kNone && dir != top && std::ranges::find(chain, dir) == chain.end()) {
    chain.push_back(dir);
    dir = ledger.last_place(dir).dir;
  }
  return chain;
}

bool has_begun(const Record& record) {
  const auto intent = decode<state::Intent>(record.intent);
  return intent ? intent->step() != state::Intent::REPEATABLE : !record.intent.empty();
}

bool is_under_way(Ledger& ledger, const Record& record) {
  if (record.seq == Seq::kNone) return false;
  const Record* replacement = replacement_of(ledger, record);
  return has_begun(record) || (replacement != nullptr && has_begun(*replacement));
}

bool is_untouched(Ledger& ledger, const Record& record) {
  return record.intent.empty() && !ledger.claimed(record.seq);
}

}  // namespace roamfs::replay
