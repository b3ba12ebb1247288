// Shortest paths with a bucket queue (Dial, 1969).
#pragma once

#include <algorithm>
#include <array>
#include <vector>

namespace fleet {

// Gives nodes in roughly the order of their keys, which is enough if a node whose key falls is
// pushed again. Where edges are longer than `width`, that is rare.
class BucketQueue {
 public:
  explicit BucketQueue(double width) : scale_(float(1 / width)) { heads_.fill(-1); }

  void push(float key, int node) {
    const size_t ahead = size_t(std::clamp(key * scale_ - present_, 0.f, SIZE - 1.f));
    int& head = heads_[(present_ + ahead) % SIZE];
    items_.push_back({key, node, head});
    head = int(items_.size()) - 1, ++left_;
  }

  // Calls `visit(key, node)`, which may push more, until none is left.
  template <class Visit>
  void drain(Visit visit) {
    for (; left_ > 0; ++present_)
      for (int& head = heads_[present_ % SIZE]; head >= 0; --left_) {
        const Item item = items_[head];
        head = item.next;
        visit(item.key, item.node);
      }
  }

 private:
  static constexpr size_t SIZE = 256;
  struct Item {
    float key;
    int node, next;
  };

  const float scale_;
  std::array<int, SIZE> heads_;
  std::vector<Item> items_;
  size_t present_ = 0, left_ = 0;
};

}  // namespace fleet
