#include "replay/session.h"

#include <algorithm>

#include "replay/log_walk.h"
#include "replay/notes.h"

namespace roamfs::replay {

InFlight::Turn::Turn(InFlight& all, Seq seq) : all_(all), seq_(seq) {
  const std::thread::id self = std::this_thread::get_id();
  std::unique_lock lock(all_.mutex_);
  all_.ended_.wait(lock,
                   [&] { return !all_.holders_.contains(seq) || all_.holders_[seq] == self; });
  if (!all_.holders_.emplace(seq, self).second) seq_ = Seq::kNone;
}

InFlight::Turn::~Turn() {
  const std::lock_guard lock(all_.mutex_);
  all_.holders_.erase(seq_);
  all_.ended_.notify_all();
}

Result<> Session::prefetch(const std::vector<Seq>& records) {
  std::map<std::pair<Author, VolumeId>, std::set<std::uint64_t>> wanted;
  Result<> read = visit_records(shared.journal, records, [&](Ledger& ledger, const Record& record) {
    const bool checks_own = record.op == Op::kStore || record.op == Op::kRemove;
    const ObjectId checked = checks_own ? record.object : record.replaced;
    const auto facts = checked == ObjectId::kNone ? std::nullopt : ledger.facts(checked);
    if (facts && facts->fid) wanted[{record.author, facts->fid->volume}].insert(facts->fid->file);
  });
  if (!read) return read;

  for (const auto& [source, set] : wanted) {
    const Author& who = source.first;
    const VolumeId& volume = source.second;
    const std::vector<std::uint64_t> files(set.begin(), set.end());
    const std::size_t batches = (files.size() + Remote::kStatusBatch - 1) / Remote::kStatusBatch;
    shared.executor.for_each(batches, shared.options.width, [&](std::size_t index) {
      const auto rest = std::span(files).subspan(index * Remote::kStatusBatch);
      const auto batch = rest.first(std::min(rest.size(), Remote::kStatusBatch));
      // What is missing here, for whatever reason, its record asks for again.
      const auto found = remote.statuses(who, volume, batch);
      const std::lock_guard lock(mutex_);
      for (std::size_t at = 0; found && at < batch.size(); ++at) {
        const Result<Status>& status = (*found)[at];
        // An earlier record may yet take a name away, and then the file can be staged.
        if (status && status->links == 1) prefetched_[{who.uid, {volume, batch[at]}}] = *status;
      }
    });
  }
  return {};
}

std::optional<Status> Session::take_prefetched(Uid user, const Fid& fid) {
  const std::lock_guard lock(mutex_);
  const auto node = prefetched_.extract({user, fid});
  return node ? std::optional(node.mapped()) : std::nullopt;
}

Result<std::string> Session::user_name(const std::string& cell, std::uint32_t id) {
  {
    const std::lock_guard lock(mutex_);
    if (const auto known = user_names_.find({cell, id}); known != user_names_.end()) {
      return known->second;
    }
  }
  Result<std::string> name = remote.user_name(cell, id);
  if (remote_error::is_transient(name.code())) return name;
  const std::lock_guard lock(mutex_);
  return user_names_[{cell, id}] = name ? *name : "";
}

void Session::probe_volume(const Author& who, const Fid& root) {
  if (has_given_up(root.volume) || remote.status(who, root).code() != remote_error::kVolumeBusy) {
    return;
  }
  const std::lock_guard lock(mutex_);
  given_up_.insert(root.volume);
}

void Session::note_held(Seq seq) {
  const std::lock_guard lock(mutex_);
  held_.insert(seq);
}

bool Session::was_held(Seq seq) {
  const std::lock_guard lock(mutex_);
  return held_.contains(seq);
}

report::Conflict Session::new_conflict(const Author& author, const VolumeId& volume,
                                       const std::optional<Status>& theirs) {
  report::Conflict conflict;
  assign(&conflict, author);
  conflict.set_found_at(to_seconds(shared.clock.now()));
  conflict.set_cell(volume.cell);
  conflict.set_volume(volume.number);
  if (!theirs) return conflict;
  conflict.set_changed_at(to_seconds(theirs->changed));
  assign(conflict.mutable_their_version(), theirs->version);
  const Result<std::string> name = user_name(volume.cell, theirs->last_writer);
  if (name) conflict.set_changed_by(*name);
  return conflict;
}

bool Session::has_given_up(const VolumeId& volume) {
  const std::lock_guard lock(mutex_);
  return given_up_.contains(volume);
}

}  // namespace roamfs::replay
