// The wall time that a search may take.
#pragma once

#include <chrono>

namespace fleet {

struct OutOfTime {};

class TimeLimit {
 public:
  explicit TimeLimit(double seconds) : end_(now() + seconds) {}
  bool passed() const { return now() > end_; }
  double left() const { return end_ - now(); }
  void check() const {
    if (passed()) throw OutOfTime{};
  }

 private:
  static double now() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch())
        .count();
  }
  double end_;
};

}  // namespace fleet
