// Shortcuts and rounded corners, so that a robot with inertia can keep its speed.
//
// A change is kept only if it stays clear of the walls, of the robot's own rules, and of
// every other robot at the times at which the route passes.
#pragma once

#include <utility>

#include "../roadmap/distances.hpp"
#include "timed_path.hpp"

namespace fleet {

// Short parts of the robots' paths, by the squares of the plane from which they could be touched.
class LegIndex {
 public:
  explicit LegIndex(const Instance& instance) {
    for (const Agent& robot : instance.robots) reach_ = std::max(reach_, robot.bulk);
    solid_ = reach_ > 0;
    reach_ = 2.3 * (reach_ + instance.settings.deviation);
    legs_ = {instance.space.extent, reach_};
  }

  const std::vector<Move>& near(Vec p) const { return legs_.at(p); }

  void add(int robot, const TimedPath& route) {
    for_each(robot, route,
             [&](const Move& leg) { legs_.add(Box::around(leg.a, leg.b, reach_), leg); });
  }
  void remove(int robot, const TimedPath& route) {
    for_each(robot, route, [&](const Move& leg) {
      legs_.remove(Box::around(leg.a, leg.b, reach_),
                   [&](auto& one) { return one.robot == robot; });
    });
  }

 private:
  template <class Act>
  void for_each(int robot, const TimedPath& route, Act act) {
    if (solid_)
      route.for_each_move(robot,
                          [&](const Move& move) { move.for_each_piece(2 * legs_.side(), act); });
  }

  double reach_ = 0;
  bool solid_;
  Buckets<Move> legs_;
};

class Smoother {
 public:
  Smoother(const Instance& instance, Distances& distances, LegIndex& others, double level)
      : instance_(instance),
        settings_(instance.settings),
        distances_(distances),
        others_(others),
        level_(level) {}

  void smooth(int robot, TimedPath& route) {
    index_ = robot, route_ = &route;
    others_.remove(robot, route);
    shortcut();
    for (int round = 0; round < ROUNDS; ++round) {
      cut_corners();
      if (round == 0) shortcut();
    }
    others_.add(robot, route);
  }

 private:
  static constexpr int ROUNDS = 4;

  // Whether the waypoint must stay: a visit is made there, or the robot cannot yet steer.
  bool is_pinned(int k) const {
    const auto& points = route_->points;
    return k <= route_->free || k + 1 == int(points.size()) ||
           points[k].stage != points[k - 1].stage;
  }

  // Whether the robot can go straight from one waypoint to another. It needs no more clearance
  // than `had`, which is that of the way that it replaces.
  bool can_go(const Waypoint& from, const Waypoint& to, double had) const {
    const Agent& robot = instance_.robots[index_];
    const Vec a = from.place, b = to.place;
    const Span when{from.leave, to.arrive};
    const double roomy =
        instance_.body(robot) +
        std::max({settings_.deviation, settings_.comfort / 2, instance_.wall_room});
    if (instance_.space.clearance(a, b) < std::min(had, roomy) - 1e-9) return false;
    auto leaves = [&](const Region& region, Span window) {
      bool found = false;
      if (!when.meet(window).empty())
        for_each_outside(
            region, distances_.margin(region), settings_.deviation, a, b,
            [&](Span shares) { found |= !times_of(when, shares).meet(window).empty(); });
      return found;
    };
    for (const Rule& rule : route_->tour().rules)
      if (Itinerary::stages(rule).has(from.stage) && leaves(*rule.region, rule.window(level_)))
        return false;
    size_t checked = 0;
    for (const auto& [mutex, partner] : robot.mutexes)
      if (std::exchange(checked, mutex.region->id) != mutex.region->id &&
          leaves(*mutex.region, when))
        return false;
    const int count = pieces_of(norm(b - a), 0.8 * (robot.radius + settings_.deviation));
    const double skew = instance_.headway(level_) + (when.hi - when.lo) / count / 2;
    for (int k = 0; k <= count; ++k) {
      const Vec p = lerp(a, b, 1. * k / count);
      const double time = when.lo + (when.hi - when.lo) * k / count;
      const Span exposed{time - skew, time + skew};
      for (const Move& leg : others_.near(p)) {
        if (leg.when.meet(exposed).empty()) continue;
        const double apart = instance_.separation(index_, leg.robot, SMOOTHING_SCALE);
        const Span shares = within_ball(leg.a, leg.b, p, apart);
        if (!shares.empty() && !times_of(leg.when, shares).meet(exposed).empty()) return false;
      }
    }
    return true;
  }

  void shortcut() {
    const auto& points = route_->points;
    std::vector<Waypoint> kept(points.begin(), points.begin() + route_->free + 1);
    for (int from = route_->free; from + 1 < int(points.size());) {
      int best = from + 1;
      double had = instance_.space.clearance(points[from].place, points[best].place);
      for (int to = from + 2; !is_pinned(to - 1) && to <= best + 3; ++to) {
        had = std::min(had, instance_.space.clearance(points[to - 1].place, points[to].place));
        // A long straight is checked at ever longer intervals.
        const bool due = to - from < 8 || (to - from) % (1 + (to - from) / 8) == 0 || is_pinned(to);
        if (due && can_go(points[from], points[to], had)) best = to;
      }
      kept.push_back(points[from = best]);
    }
    route_->points = std::move(kept);
  }

  // One round of Chaikin's corner cutting, as deep as there is room for at each corner.
  void cut_corners() {
    const Agent& robot = instance_.robots[index_];
    const auto& points = route_->points;
    std::vector<Waypoint> kept;
    for (int k = 0; k < int(points.size()); ++k) {
      kept.push_back(points[k]);
      if (is_pinned(k)) continue;
      const Waypoint before = kept[kept.size() - 2], &corner = points[k], &after = points[k + 1];
      const double in = norm(corner.place - before.place), out = norm(after.place - corner.place);
      const double turn =
          norm(unit(after.place - corner.place) - unit(corner.place - before.place));
      if (turn * robot.speed < std::min(robot.accel / 2, 2 * settings_.deviation)) continue;
      const double turning_radius = robot.speed * std::max(2.0, robot.speed / robot.accel);
      double cut = std::min({in * 0.45, out * 0.35, 1.5 * turning_radius * turn});
      const double had = std::min(instance_.space.clearance(before.place, corner.place),
                                  instance_.space.clearance(corner.place, after.place));
      for (int tries = 0; tries < 4 && cut > settings_.deviation / 2; ++tries, cut /= 2) {
        const double enters = corner.arrive - (corner.arrive - before.leave) * cut / in;
        const double leaves = corner.leave + (after.arrive - corner.leave) * cut / out;
        const Waypoint first{lerp(corner.place, before.place, cut / in), enters, enters,
                             corner.stage};
        const Waypoint second{lerp(corner.place, after.place, cut / out), leaves, leaves,
                              corner.stage};
        const double room = had - instance_.body(robot);
        const double less = instance_.body(robot) + std::max(0.8 * room, instance_.wall_room);
        if (!can_go(first, second, std::min(had, less))) continue;
        kept.back() = first;
        kept.push_back(second);
        break;
      }
    }
    route_->points = std::move(kept);
  }

  const Instance& instance_;
  const SearchScales& settings_;
  Distances& distances_;
  LegIndex& others_;
  const double level_;
  int index_ = 0;
  TimedPath* route_ = nullptr;
};

}  // namespace fleet
