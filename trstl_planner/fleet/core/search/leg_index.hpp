// The robots' and the obstacles' paths, cut into short legs, by the squares of the plane from which
// each could be touched.
#pragma once

#include "timed_path.hpp"

namespace fleet {

class LegIndex {
 public:
  explicit LegIndex(const Instance& instance) : own_(instance.bodies()) {
    for (int body = 0; body < instance.bodies(); ++body)
      reach_ = std::max(reach_, instance.bulk(body));
    solid_ = reach_ > 0;
    reach_ = 2.3 * (reach_ + instance.settings.deviation);
    squares_ = {instance.space.extent, reach_};
    for (int body = int(instance.robots.size()); body < instance.bodies(); ++body)
      add(body, path_of(instance.obstacle(body)), instance.obstacle(body).lead);
  }

  // Whether the test holds for a leg of any route near a place, during a time.
  template <class Test>
  bool any_near(Vec p, Span when, Test test) const {
    for (const Entry& one : squares_.at(p))
      if (one.first <= when.hi && one.last >= when.lo && legs_[one.leg].robot >= 0 &&
          test(legs_[one.leg]))
        return true;
    return false;
  }

  // Those that may come within `reach` of a segment, each robot's in the order of its path.
  template <class Act>
  void for_each_near(Segment segment, double reach, Act act) const {
    near_.clear();
    squares_.near(Box::around(segment.a, segment.b, std::max(reach - reach_, 0.0)),
                  [&](const Entry& one) { near_.push_back(one.leg); });
    std::sort(near_.begin(), near_.end());
    near_.erase(std::unique(near_.begin(), near_.end()), near_.end());
    for (int leg : near_)
      if (legs_[leg].robot >= 0) act(legs_[leg]);
  }

  void add(int robot, const TimedPath& route, double lead = 0) {
    if (!solid_) return;
    own_[robot].first = legs_.size();
    route.for_each_move(robot, [&](const Move& move) {
      move.for_each_piece(2 * squares_.side(), [&](const Move& leg) {
        squares_.add(
            Box::around(leg.a, leg.b, reach_),
            {float(leg.when.lo - lead - 0.01), float(leg.when.hi + 0.01), int(legs_.size())});
        legs_.push_back(leg);
      });
    });
    own_[robot].second = legs_.size();
  }
  void remove(int robot) {
    for (size_t k = own_[robot].first; k < own_[robot].second; ++k) legs_[k].robot = -1;
  }

 private:
  struct Entry {
    float first, last;
    int leg;
  };

  double reach_ = 0;
  bool solid_;
  std::vector<Move> legs_;
  // Where each robot's legs begin and end.
  std::vector<std::pair<size_t, size_t>> own_;
  Buckets<Entry> squares_;
  mutable std::vector<int> near_;
};

}  // namespace fleet
