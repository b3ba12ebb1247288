// Work that is split between the cores. Its result does not depend on how many there are.
#pragma once

#include <algorithm>
#include <atomic>
#include <future>
#include <thread>
#include <vector>

namespace fleet {

// Calls `act(k)` for each k below `count`, in any order. A thread is started only for `least` of
// them, and none outlives the call, so the process may fork later.
template <class Act>
void in_parallel(size_t count, size_t least, Act act) {
  std::atomic<size_t> next = 0;
  auto work = [&] {
    for (size_t k; (k = next++) < count;) act(k);
  };
  static const size_t cores = std::min(std::thread::hardware_concurrency(), 8u);
  std::vector<std::future<void>> others;
  while (others.size() + 1 < std::min(cores, count / least))
    others.push_back(std::async(std::launch::async, work));
  work();
  for (auto& other : others) other.get();
}

}  // namespace fleet
