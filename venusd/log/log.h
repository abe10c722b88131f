// The pending records, in memory, indexed by what they touch.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "roamfs/record.h"

namespace roamfs {

// What a name takes up in a directory on the server, and how much a directory holds.
inline std::int64_t entry_bytes(const std::string& name) {
  return 32 * (1 + (static_cast<std::int64_t>(name.size()) + 16) / 32);
}
inline constexpr std::int64_t kDirectoryBytes = std::int64_t{32} * 64435;

// Not thread-safe. Lists are in order of Seq.
class Log {
 public:
  // What the pending records add to a directory.
  struct Growth {
    std::int64_t subdirectories = 0;
    std::int64_t bytes = 0;
  };

  // Whether the objects that a rename names are directories, which its record does not say.
  void insert(Record record, bool moves_directory);
  void erase(Seq seq);
  // For a change that leaves the operation, its objects and its names as they are.
  void replace_details(const Record& record);
  void clear() { *this = {}; }

  bool empty() const { return records_.empty(); }
  std::size_t size() const { return records_.size(); }
  const Record& first() const { return records_.begin()->second.record; }
  const Record* find(Seq seq) const;
  std::vector<Seq> all() const;
  std::vector<Seq> about(ObjectId object) const { return range(about_, object); }
  std::vector<Seq> naming(const Place& place) const { return range(naming_, place); }
  std::vector<Seq> within(ObjectId dir) const { return range(within_, dir); }
  const Record* last_naming(const Place& place) const { return last(naming_, place); }
  const Record* last_within(ObjectId dir) const { return last(within_, dir); }
  bool mentions(ObjectId object) const;
  bool carries_content_of(ObjectId object) const;
  // The last record before `seq` that carries content of `process`.
  Seq content_before(std::uint32_t process, Seq seq) const;
  // The last record in which `process` discards content.
  const Record* last_discard(std::uint32_t process) const { return last(discarding_, process); }

  // What the records make of each name in `dir` that they change. kNone: it is gone.
  std::map<std::string, ObjectId> names_in(ObjectId dir) const;
  static ObjectId meaning(const Record& record, const Place& place);
  Growth growth(ObjectId dir) const;

 private:
  struct Item {
    Record record;
    bool moves_directory = false;
  };
  template <typename Key>
  using Index = std::set<std::pair<Key, Seq>>;

  template <typename Key>
  static std::vector<Seq> range(const Index<Key>& index, const Key& key) {
    std::vector<Seq> found;
    for (auto at = index.lower_bound({key, Seq::kNone}); at != index.end() && at->first == key;
         ++at) {
      found.push_back(at->second);
    }
    return found;
  }

  template <typename Key>
  const Record* last(const Index<Key>& index, const Key& key) const {
    auto after = index.lower_bound({key, Seq{UINT64_MAX}});
    if (after == index.begin() || (--after)->first != key) return nullptr;
    return find(after->second);
  }

  void index(const Item& item, int sign);
  void index_processes(const Record& record, int sign);
  void grow(const Place& place, int names, bool directory);

  std::map<Seq, Item> records_;
  Index<ObjectId> about_;
  Index<Place> naming_;
  Index<ObjectId> within_;
  Index<std::uint32_t> writing_;  // By process, as is the next.
  Index<std::uint32_t> discarding_;
  std::map<ObjectId, Growth> growth_;
};

}  // namespace roamfs
