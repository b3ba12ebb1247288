// A body whose motion is predicted and not chosen: a person, or a robot of another planner.
#pragma once

#include "polyline.hpp"

namespace fleet {

struct MovingObstacle {
  // Where it is at each step from now. It stays at the last.
  std::vector<Vec> points;
  double radius = 0;
  int dimensions = 2;
  // Its top speed, if it might not stop for a robot. A robot goes on for `delay` once that has come
  // too near, and then brakes at this share of its limit.
  double speed = 0, delay = 0, braking = 1;
  // The steps by which a route that crosses its way must be ahead of it.
  double lead = 0;

  Vec at(double time) const {
    const int last = int(points.size()) - 1, k = int(std::clamp<double>(time, 0, last));
    return lerp(points.at(k), points[std::min(k + 1, last)], clamp01(time - k));
  }

  // Its radius, and the room that a robot needs to set off beside it.
  double bulk() const { return radius + speed * delay; }

  // Whether it could reach a robot before that had stopped in a straight line. This is the
  // protective separation distance of speed and separation monitoring (ISO/TS 15066).
  bool could_reach(const Robot& robot, Vec position, Vec velocity, double time) const {
    if (speed == 0 || radius + robot.radius == 0) return false;
    const double brakes = robot.size(velocity) / (braking * robot.accel);
    const Vec stop = position + velocity * (delay + brakes / 2);
    return distance(position, stop, at(time)) < radius + robot.radius + speed * (delay + brakes);
  }

  // When it last leaves a place, before a time at which a robot is there. −∞ if it has not been
  // there, or is still.
  double last_left(Vec place, double reach, double before) const {
    if (norm(at(before) - place) < reach) return -INF;
    for (int k = int(std::min<double>(before, points.size() - 1.)); k >= 0; --k)
      if (distance(at(k), at(std::min(k + 1., before)), place) < reach) return k + 1;
    return -INF;
  }
};

// Calls `act(s, time)` where a robot must not go past s on its path until an obstacle has left. The
// robot keeps `room` from each, and passes behind those that its `marks` have it pass behind.
template <class Marks, class Act>
void for_each_yield(const Polyline& path, const Marks& marks, double room,
                    const std::vector<MovingObstacle>& obstacles, Act act) {
  double known = -INF;
  for (size_t k = 1; k < marks.size(); ++k)
    for (const MovingObstacle& one : obstacles)
      if (const double left =
              one.last_left(path.at(marks[k].s), room + one.bulk(), marks[k].when.lo);
          left > known)
        act(marks[k - 1].s, known = left);
}

}  // namespace fleet
