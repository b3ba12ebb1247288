// A robot's way through space and time, before inertia is taken into account.
#pragma once

#include "../model/polyline.hpp"
#include "../roadmap/instance.hpp"

namespace fleet {

struct Waypoint {
  Vec place;
  double arrive, leave;
  // How many visits are done when the robot leaves.
  int stage;
  // Its node, and the edge that led to it. Each is -1 where the route is off the roadmap.
  int node = -1, edge = -1;
};

struct TimedPath {
  // The robot has always been at the first, and stays at the last. It is straight between them.
  std::vector<Waypoint> points;
  // The waypoint at the start, and that at which the robot is first free to choose its way.
  int start = 0, free = 0;
  std::shared_ptr<const Itinerary> itinerary = std::make_shared<Itinerary>();

  const Tour& tour() const { return itinerary->tour; }

  // Each wait and each move. The distance along the path counts from the start.
  template <class Act>
  void for_each_move(int robot, Act act) const {
    double gone = 0;
    for (int k = 0; k < start; ++k) gone -= norm(points[k + 1].place - points[k].place);
    for (size_t k = 0; k < points.size(); ++k) {
      const Waypoint& here = points[k];
      if (int(k) == start) gone = 0;
      if (here.leave > here.arrive)
        act(Move{here.place, here.place, {gone, gone}, {here.arrive, here.leave}, robot});
      if (k + 1 == points.size()) break;
      const Waypoint& next = points[k + 1];
      const double from = std::exchange(gone, gone + norm(next.place - here.place));
      act(Move{here.place, next.place, {from, gone}, {here.leave, next.arrive}, robot});
    }
  }

  Vec at(double time) const {
    size_t k = 0;
    while (k + 1 < points.size() && points[k + 1].arrive <= time) ++k;
    if (k + 1 == points.size() || time <= points[k].leave) return points[k].place;
    const double share = (time - points[k].leave) / (points[k + 1].arrive - points[k].leave);
    return lerp(points[k].place, points[k + 1].place, share);
  }
};

inline TimedPath path_of(const MovingObstacle& obstacle) {
  TimedPath path;
  auto& points = path.points;
  for (size_t k = 0; k < obstacle.points.size(); ++k)
    if (k && norm(obstacle.points[k] - points.back().place) < 1e-9) points.back().leave = k;
    else points.push_back({obstacle.points[k], 1. * k, 1. * k, 0});
  points.at(0).arrive = -INF, points.back().leave = INF;
  return path;
}

// What is already fixed of a robot's route: where it has been, and the way that it needs to brake.
inline TimedPath fixed_prefix(const Agent& robot, int node) {
  TimedPath route;
  if (!robot.committed.empty()) {
    for (const auto& [place, when] : robot.committed)
      route.points.push_back({place, when.lo, when.hi, 0});
    route.free = int(route.points.size()) - 1;
    route.points.front().arrive = -INF;
    route.points.back().node = node;
    return route;
  }
  double time = -double(robot.past.size());
  for (Vec place : robot.past) route.points.push_back({place, time, time, 0}), ++time;
  route.start = route.free = int(route.points.size());
  route.points.push_back({robot.start, 0, 0, 0});
  if (const double speed = robot.size(robot.velocity); speed > 0) {
    const double braked = robot.size(robot.rest() - robot.start) / speed;
    route.points.push_back({robot.rest(), braked, braked, 0});
    ++route.free;
  }
  route.points.front().arrive = -INF;
  route.points.back().node = node;
  return route;
}

// Calls `visit` with the shares of the way from a to b that are less than `margin` deep in a
// region. Each stretch is rounded outwards, by up to `resolution`.
template <class Act>
void for_each_outside(const Region& region, double margin, double resolution, Vec a, Vec b,
                      Act visit) {
  const double length = norm(b - a);
  double inside = 0;
  bool out = false;
  for (double gone = 0;;) {
    const double spare = region.depth(length > 0 ? lerp(a, b, gone / length) : a) - margin;
    const double share = length > 0 ? gone / length : 0;
    if (spare >= 0 && out) visit(Span{inside, share});
    out = spare < 0;
    if (!out) inside = length > 0 ? std::min(1.0, (gone + spare) / length) : 0;
    if (gone >= length) break;
    gone = std::min(length, gone + std::max(std::abs(spare), resolution));
  }
  if (out) visit(Span{inside, 1});
}

}  // namespace fleet
