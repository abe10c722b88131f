// A mutex for each key, at no cost for the keys that no one holds.
#pragma once

#include <condition_variable>
#include <mutex>
#include <set>

namespace roamfs {

template <typename Key>
class KeyedMutex {
 public:
  class [[nodiscard]] Lock {
   public:
    Lock(KeyedMutex& owner, Key key) : owner_(owner), key_(key) {
      std::unique_lock lock(owner_.mutex_);
      owner_.freed_.wait(lock, [&] { return owner_.held_.insert(key_).second; });
    }
    Lock(const Lock&) = delete;
    Lock& operator=(const Lock&) = delete;
    ~Lock() {
      const std::lock_guard lock(owner_.mutex_);
      owner_.held_.erase(key_);
      owner_.freed_.notify_all();
    }

   private:
    KeyedMutex& owner_;
    const Key key_;
  };

  Lock lock(Key key) { return {*this, key}; }

 private:
  std::mutex mutex_;
  std::condition_variable freed_;
  std::set<Key> held_;
};

}  // namespace roamfs
