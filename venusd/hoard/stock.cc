#include "venusd/hoard/stock.h"

#include <fmt/core.h>

#include <algorithm>
#include <mutex>

#include "roamfs/size.h"

namespace roamfs::hoard {
namespace {

// A few large files fill the link, and more would only crowd the server.
constexpr std::size_t kLargeFilesAtOnce = 4;
constexpr const char* kNoRoomCause = "the cache is too small";

// What is left for the surveyed files when everything else that can be evicted is.
Result<std::uint64_t> room_for(const Context& context, const Survey& survey) {
  const auto usage = context.core.cache().usage();
  if (!usage) return usage.error();
  std::uint64_t fixed = usage->used_bytes - usage->evictable_bytes;
  for (const WantedFile& file : survey.files) fixed -= std::min(fixed, file.fixed_bytes);
  return usage->capacity_bytes - std::min(usage->capacity_bytes, fixed);
}

// Fetching one file may have evicted another of no higher priority.
Result<> mark_evicted(const Context& context, std::span<WantedFile> files) {
  for (; !files.empty(); files = files.subspan(std::min(files.size(), kObjectsPerStep))) {
    auto looked = context.core.cache().update([&](Transaction& txn) {
      for (WantedFile& file : files.first(std::min(files.size(), kObjectsPerStep))) {
        if (!file.current || file.priority == kPinned) continue;
        const Object* object = txn.find(file.id);
        if (object == nullptr || object->content.whole() || object->draft) continue;
        file.here = file.current = false;
        file.cause = kNoRoomCause;
      }
    });
    if (!looked) return looked;
  }
  return {};
}

}  // namespace

Result<> check_pins_fit(const Context& context, const Survey& survey) {
  std::uint64_t needed = 0;
  for (const WantedFile& file : survey.files) {
    needed += file.priority == kPinned ? file.size : file.fixed_bytes;
  }
  const auto room = room_for(context, survey);
  if (!room || needed <= *room) return room.outcome();
  const std::uint64_t capacity = context.core.cache().capacity();
  return Error{ENOSPC, fmt::format("that takes {}, and the cache of {} has room for {} beside what "
                                   "is pinned or unsent. Pin less, or enlarge the cache",
                                   format_size(needed), format_size(capacity), format_size(*room))};
}

Result<Coverage> stock(const Context& context, const Caller& caller, Survey& survey,
                       const HoardWatch& watch) {
  if (std::ranges::all_of(survey.files, &WantedFile::current)) return coverage_of(survey);
  auto room = room_for(context, survey);
  if (!room) return room.error();
  // Files of one priority would otherwise evict each other at every walk.
  std::vector<WantedFile*> files;
  for (WantedFile& file : survey.files) {
    const std::uint64_t bytes = file.size;
    const bool fits = bytes <= *room;
    if (fits) *room -= bytes;
    if (file.current) continue;
    if (fits) {
      files.push_back(&file);
    } else {
      file.cause = kNoRoomCause;
    }
  }
  const auto done = fetch_files(context, caller, files, watch);
  if (!done) return done.error();
  if (auto marked = mark_evicted(context, survey.files); !marked) return marked.error();
  Coverage coverage = coverage_of(survey);
  coverage.files_fetched = done->files_done;
  coverage.bytes_fetched = done->bytes_done;
  return coverage;
}

Result<HoardProgress> fetch_files(const Context& context, const Caller& caller,
                                  std::span<WantedFile* const> files, const HoardWatch& watch) {
  std::mutex reporting;
  HoardProgress progress{.surveying = false, .files_total = files.size()};
  std::vector<WantedFile*> small;
  std::vector<WantedFile*> large;
  for (WantedFile* file : files) {
    progress.bytes_total += file->size;
    (file->size > kChunkBytes ? large : small).push_back(file);
  }
  const auto report = [&](std::uint64_t files_done, std::uint64_t bytes_done) {
    const std::lock_guard lock(reporting);
    progress.files_done += files_done;
    progress.bytes_done += bytes_done;
    if (watch.on_progress) watch.on_progress(progress);
  };
  const auto fetch = [&](WantedFile& file) {
    if (!context.go_on(watch)) return;
    std::uint64_t bytes_left = file.size;
    Asker asker = context.asker(caller, watch);
    asker.on_bytes = [&](std::uint64_t bytes) {
      bytes = std::min(bytes, bytes_left);
      bytes_left -= bytes;
      report(0, bytes);
    };
    const auto fetched = context.core.fetcher().content(asker, file.id);
    if (!fetched) file.cause = fetched.error().describe();
    // Offline, an old version counts as success.
    file.current = fetched && context.core.cache().with([&](Transaction& txn) -> Result<> {
      const Object* object = txn.find(file.id);
      if (object != nullptr && Fetcher::up_to_date(*object)) return {};
      return Error{ESTALE};
    });
    if (file.current) report(1, bytes_left);
  };
  context.executor.for_each(small.size(), context.options.width,
                            [&](std::size_t index) { fetch(*small[index]); });
  context.executor.for_each(large.size(), kLargeFilesAtOnce,
                            [&](std::size_t index) { fetch(*large[index]); });
  if (auto go = context.go_on(watch); !go) return go.error();
  return progress;
}

}  // namespace roamfs::hoard
