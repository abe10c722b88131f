// Sends a whole repository again, after the other side has removed it.
//
// Our new commits are worth nothing without the old objects, so they cannot go to the orphanage
// file by file. As one new directory, the repository goes there whole if its place is gone too.
#include "replay/git_repository.h"

namespace roamfs::replay::git {
namespace {

struct Cached {
  Place place;
  ObjectId object = ObjectId::kNone;
  ObjectFacts facts;
};

// Each directory comes before what it holds.
std::vector<Cached> cached_tree(Ledger& ledger, ObjectId top) {
  std::vector<Cached> tree{
      {ledger.last_place(top), top, ledger.facts(top).value_or(ObjectFacts{})}};
  std::set<ObjectId> seen{top};
  for (std::size_t at = 0; at < tree.size(); ++at) {
    if (tree[at].facts.kind != Kind::kDirectory) continue;
    const ObjectId dir = tree[at].object;
    for (const auto& [name, object] : ledger.entries(dir)) {
      const ObjectFacts facts = ledger.facts(object).value_or(ObjectFacts{});
      const bool is_here =
          facts.kind == Kind::kDirectory || (facts.kind == Kind::kFile && facts.has_content);
      if (is_here && seen.insert(object).second) tree.push_back({{dir, name}, object, facts});
    }
  }
  return tree;
}

}  // namespace

Seq log_whole_repository(Ledger& ledger, ObjectId top, const std::vector<Seq>& records,
                         const Record& cause) {
  const std::vector<Cached> tree = cached_tree(ledger, top);
  std::vector<Record> symlinks;
  for (const Seq seq : records) {
    if (ledger.record(seq)->op == Op::kSymlink) symlinks.push_back(*ledger.record(seq));
    ledger.erase(seq);
  }
  Seq first = Seq::kNone;
  for (const Cached& each : tree) {
    if (each.facts.kind == Kind::kFile) {
      log_as_new(ledger, each.object, each.facts.local, each.place, cause);
      continue;
    }
    const Seq seq = log_as_new_directory(ledger, each.object, each.facts.local, each.place, cause);
    if (first == Seq::kNone) first = seq;
  }
  for (const Record& symlink : symlinks) ledger.append(symlink);
  return first;
}

}  // namespace roamfs::replay::git
