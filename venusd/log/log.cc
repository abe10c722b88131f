#include "venusd/log/log.h"

#include <algorithm>

namespace roamfs {

void Log::insert(Record record, bool moves_directory) {
  const Seq seq = record.seq;
  index(records_[seq] = {std::move(record), moves_directory}, +1);
}

void Log::replace_details(const Record& record) {
  Record& kept = records_.at(record.seq).record;
  index_processes(kept, -1);
  kept = record;
  index_processes(kept, +1);
}

void Log::erase(Seq seq) {
  const auto found = records_.find(seq);
  if (found == records_.end()) return;
  index(found->second, -1);
  records_.erase(found);
}

const Record* Log::find(Seq seq) const {
  const auto found = records_.find(seq);
  return found == records_.end() ? nullptr : &found->second.record;
}

std::vector<Seq> Log::all() const {
  std::vector<Seq> found;
  found.reserve(records_.size());
  for (const auto& [seq, item] : records_) found.push_back(seq);
  return found;
}

bool Log::mentions(ObjectId object) const {
  return last(about_, object) != nullptr || last_within(object) != nullptr;
}

bool Log::carries_content_of(ObjectId object) const {
  const std::vector<Seq> seqs = about(object);
  return std::any_of(seqs.begin(), seqs.end(),
                     [&](Seq seq) { return carries_content(find(seq)->op); });
}

Seq Log::content_before(std::uint32_t process, Seq seq) const {
  auto after = writing_.lower_bound({process, seq});
  return after == writing_.begin() || (--after)->first != process ? Seq::kNone : after->second;
}

std::map<std::string, ObjectId> Log::names_in(ObjectId dir) const {
  std::map<std::string, ObjectId> names;
  for (auto at = naming_.lower_bound({{dir, ""}, Seq::kNone});
       at != naming_.end() && at->first.dir == dir; ++at) {
    names[at->first.name] = meaning(*find(at->second), at->first);
  }
  return names;
}

ObjectId Log::meaning(const Record& record, const Place& place) {
  const bool gone = removes_name(record.op) || (record.op == Op::kRename && record.to != place);
  return gone ? ObjectId::kNone : record.object;
}

Log::Growth Log::growth(ObjectId dir) const {
  const auto found = growth_.find(dir);
  return found == growth_.end() ? Growth{} : found->second;
}

void Log::index_processes(const Record& record, int sign) {
  if (!carries_content(record.op) && !discards_content(record)) return;
  Index<std::uint32_t>& index = carries_content(record.op) ? writing_ : discarding_;
  for (const std::uint32_t process : record.processes) {
    if (sign > 0) {
      index.emplace(process, record.seq);
    } else {
      index.erase({process, record.seq});
    }
  }
}

void Log::index(const Item& item, int sign) {
  const Record& record = item.record;
  const auto mark = [&](auto& index, const auto& key) {
    if (sign > 0) {
      index.emplace(key, record.seq);
    } else {
      index.erase({key, record.seq});
    }
  };
  index_processes(record, sign);
  mark(about_, record.object);
  if (record.replaced != ObjectId::kNone) mark(about_, record.replaced);
  if (!changes_names(record.op)) return;
  mark(naming_, record.at);
  mark(within_, record.at.dir);
  if (record.op != Op::kRename) {
    grow(record.at, removes_name(record.op) ? -sign : sign,
         record.op == Op::kMkdir || record.op == Op::kRmdir);
    return;
  }
  mark(naming_, record.to);
  mark(within_, record.to.dir);
  grow(record.at, -sign, item.moves_directory);
  if (record.replaced == ObjectId::kNone) grow(record.to, sign, item.moves_directory);
}

void Log::grow(const Place& place, int names, bool directory) {
  Growth& growth = growth_[place.dir];
  growth.bytes += names * entry_bytes(place.name);
  if (directory) growth.subdirectories += names;
  if (growth.bytes == 0 && growth.subdirectories == 0) growth_.erase(place.dir);
}

}  // namespace roamfs
