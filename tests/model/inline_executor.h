// An executor without threads.
#pragma once

#include <numeric>
#include <vector>

#include "roamfs/executor.h"
#include "tests/model/random.h"

namespace roamfs::model {

// Runs every task on the caller's thread. Not thread-safe.
class InlineExecutor final : public Executor {
 public:
  // With seed 0, `for_each` keeps the order. Any other seed picks one.
  explicit InlineExecutor(std::uint64_t seed = 0) : random_(seed), shuffles_(seed != 0) {}

  void post(std::function<void()> task) override { task(); }
  void pause(Duration /*time*/) override {}

  void for_each(std::size_t count, std::size_t width,
                const std::function<void(std::size_t)>& task) override {
    std::vector<std::size_t> order(count);
    std::iota(order.begin(), order.end(), 0);
    if (shuffles_ && width > 1) random_.shuffle(order);
    for (const std::size_t index : order) task(index);
  }

 private:
  Random random_;
  bool shuffles_;
};

}  // namespace roamfs::model
