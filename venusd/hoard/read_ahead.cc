#include "venusd/hoard/read_ahead.h"

#include <algorithm>

#include "roamfs/escape.h"
#include "venusd/hoard/stock.h"
#include "venusd/os/logging.h"

namespace roamfs::hoard {
namespace {

constexpr auto kStreakGap = std::chrono::seconds(5);
constexpr int kMissesInDirectory = 3;
constexpr int kMissesInTree = 6;
constexpr std::size_t kMaxStreaks = 1024;
constexpr std::size_t kMaxWaitingLots = 4;
constexpr std::size_t kMaxLevels = 256;
// The first lot's size, and how often it doubles.
constexpr std::size_t kLotObjects = 512;
constexpr std::uint64_t kLotBytesPerObject = 16 << 10;
constexpr int kMaxDoublings = 3;
constexpr std::uint64_t kLotsPerCache = 16;  // So little of the cache may one lot displace.

template <typename Streaks>
auto& extend_streak(Streaks& streaks, const typename Streaks::key_type& key, Duration now,
                    bool is_file) {
  if (streaks.size() >= kMaxStreaks) streaks.clear();
  auto& streak = streaks[key];
  if (now - streak.last > kStreakGap) streak = {};
  streak.last = now;
  ++(is_file ? streak.files : streak.directories);
  return streak;
}

}  // namespace

void ReadAhead::fetching(const Caller& caller, ObjectId id) {
  if (context_.options.read_ahead_file_bytes == 0) return;
  bool is_file = false;
  std::vector<ObjectId> above;
  const auto looked = context_.core.cache().update([&](Transaction& txn) {
    const Object* object = txn.find(id);
    is_file = object != nullptr && object->kind != Kind::kDirectory;
    while (object != nullptr && above.size() < kMaxLevels) {
      object = txn.find(txn.parent(*object));
      if (object != nullptr) above.push_back(object->id);
    }
  });
  if (!looked || above.empty()) return;
  std::reverse(above.begin(), above.end());
  {
    const std::lock_guard lock(mutex_);
    const std::optional<Foray> foray = plan(caller, is_file, above);
    if (!foray) return;
    std::erase_if(waiting_, [&](const Lot& lot) { return lot.caller.pid == caller.pid; });
    if (waiting_.size() == kMaxWaitingLots) waiting_.pop_front();
    waiting_.push_back({caller, *foray, id});
    if (std::exchange(working_, true)) return;
  }
  chores_.post([this] { work(); });
}

std::optional<Foray> ReadAhead::plan(const Caller& caller, bool is_file,
                                     const std::vector<ObjectId>& above) {
  const Duration now = context_.clock.uptime();
  Streak& here = extend_streak(by_directory_, {caller.uid, above.back()}, now, is_file);
  Reader& reader = extend_streak(by_process_, {caller.uid, caller.pid}, now, is_file);
  if (is_file) {
    std::vector<ObjectId>& common = reader.above_files;
    if (common.empty() || common.front() != above.front()) {
      common = above;
      reader.spread = false;
    }
    reader.spread |= common != above;
    common.erase(std::mismatch(common.begin(), common.end(), above.begin(), above.end()).first,
                 common.end());
  }

  Foray foray{above.back(), 1, kLotObjects, context_.options.read_ahead_file_bytes};
  const bool in_tree =
      is_file && reader.spread && (reader.files >= kMissesInTree || reader.lots > 0);
  if (in_tree) {
    foray.dir = reader.above_files.back();
    foray.depth = Foray::kBottomless;
  } else if (here.files < kMissesInDirectory) {
    if (here.directories < kMissesInDirectory) return std::nullopt;
    foray.max_file_bytes = 0;  // It wants names, as `find` does.
    if (reader.lots > 0) foray.depth = Foray::kBottomless;
  }
  // A wait for what is already on its way asks for nothing new.
  if (under_way_ && under_way_->max_file_bytes >= foray.max_file_bytes &&
      (under_way_->depth == Foray::kBottomless
           ? std::count(above.begin(), above.end(), under_way_->dir) != 0
           : under_way_->dir == foray.dir && under_way_->depth == foray.depth)) {
    return std::nullopt;
  }
  foray.max_objects <<= std::min(reader.lots++, kMaxDoublings);
  here = {};
  return foray;
}

void ReadAhead::work() {
  std::unique_lock lock(mutex_);
  while (!waiting_.empty()) {
    const Lot lot = waiting_.back();
    waiting_.pop_back();
    under_way_ = lot.foray;
    lock.unlock();
    if (auto done = fetch(lot); !done) log_debug("read-ahead: {}", done.error().describe());
    lock.lock();
  }
  under_way_.reset();
  working_ = false;
}

Result<> ReadAhead::fetch(const Lot& lot) {
  auto survey = survey_foray(context_, lot.caller, lot.foray);
  if (!survey) return survey.error();
  std::uint64_t left = std::min(lot.foray.max_objects * kLotBytesPerObject,
                                context_.core.cache().capacity() / kLotsPerCache);
  std::vector<WantedFile*> files;
  for (WantedFile& file : survey->files) {
    if (lot.foray.max_file_bytes == 0 || file.current || file.id == lot.awaited) continue;
    if (file.size > std::min(left, lot.foray.max_file_bytes)) continue;
    left -= file.size;
    files.push_back(&file);
  }
  return fetch_files(context_, lot.caller, files, {}).outcome();
}

}  // namespace roamfs::hoard
