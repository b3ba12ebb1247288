// Shortcuts and rounded corners, so that a robot with inertia can keep its speed.
//
// A change is kept only if it stays clear of the walls, of the robot's own rules, and of
// every other robot at the times at which the route passes.
#pragma once

#include <utility>

#include "../roadmap/distances.hpp"
#include "leg_index.hpp"

namespace fleet {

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
    others_.remove(robot);
    shortcut();
    for (int round = 0; round < ROUNDS; ++round) {
      cut_corners();
      if (round == 0) shortcut();
    }
    others_.add(robot, route);
  }

 private:
  static constexpr int ROUNDS = 4;
  // In metres: the longest cut of a corner between two lanes.
  static constexpr double LANE_CUT = 0.2;

  // Whether the waypoint must stay: a visit is made there, or the robot cannot yet steer.
  bool is_pinned(int k) const {
    const auto& points = route_->points;
    return k <= route_->free || k + 1 == int(points.size()) ||
           points[k].stage != points[k - 1].stage;
  }

  // A straight that takes the place of the way through some waypoints, from its second point on.
  // It has one wherever the speed limit changes. There are none if the robot cannot go that way.
  std::vector<Waypoint> straight(const Waypoint* first, const Waypoint* last, double had) const {
    const Agent& robot = instance_.robots[index_];
    const Vec a = first->place, b = last->place;
    std::vector<Waypoint> found;
    if (distances_.has_rules(robot)) {
      double before = 0, gone = 0, from = 0;
      for (const Waypoint* one = first; one != last; ++one)
        before += distances_.length(robot, one->place, one[1].place);
      if (const double length = distances_.length(robot, a, b);
          length == INF || length > 1.01 * before)
        return {};
      for (const auto [until, limit] : limits_along(robot.zones, a, b, instance_.zone_pad())) {
        gone += (until - std::exchange(from, until)) / std::min(limit, robot.speed);
        found.push_back({lerp(a, b, until), gone, gone, first->stage});
      }
      found.pop_back();
      for (Waypoint& one : found)
        one.arrive = one.leave = first->leave + (last->arrive - first->leave) * one.leave / gone;
    }
    found.push_back(*last);
    size_t checked = 0;
    for (const auto& [mutex, partner] : robot.exclusions)
      if (std::exchange(checked, mutex.region->id) != mutex.region->id &&
          changes_stay(*mutex.region, first, last))
        return {};
    for (size_t k = 0; k < found.size(); ++k)
      if (!can_go(k ? found[k - 1] : *first, found[k], had)) return {};
    return found;
  }

  // Whether such a straight is in a mutex's zone, but for one that is all in it, as the way was.
  bool changes_stay(const Region& outside, const Waypoint* first, const Waypoint* last) const {
    bool is_in = false, is_all_in = false;
    for_each_outside(
        outside, distances_.margin(outside), settings_.deviation, first->place, last->place,
        [&](Span shares) { is_in = true, is_all_in = shares.lo == 0 && shares.hi == 1; });
    return is_in && !(is_all_in && std::all_of(first, last + 1, [&](const Waypoint& one) {
                        return outside.depth(one.place) < 0;
                      }));
  }

  // It needs no more clearance than `had`, which is that of the way that it replaces.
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
    const int count = pieces_of(norm(b - a), 0.8 * (robot.radius + settings_.deviation));
    const double skew = instance_.headway(level_) + (when.hi - when.lo) / count / 2;
    for (int k = 0; k <= count; ++k) {
      const Vec p = lerp(a, b, 1. * k / count);
      const double time = when.lo + (when.hi - when.lo) * k / count;
      const Span exposed{time - skew, time + skew};
      auto touches = [&](const Move& leg) {
        const double apart = instance_.separation(index_, leg.robot, SMOOTHING_SCALE);
        const Span shares = within_ball(leg.a, leg.b, p, apart);
        if (shares.empty()) return false;
        const auto [comes, goes] = times_of(leg.when, shares);
        return !Span{comes - instance_.lead(leg.robot, comes), goes}.meet(exposed).empty();
      };
      if (others_.any_near(p, exposed, touches)) return false;
    }
    return true;
  }

  bool is_straight(int from, int to) const {
    const auto& points = route_->points;
    return std::all_of(&points[from], &points[to], [&](const Waypoint& one) {
      return distance(points[from].place, points[to].place, one.place) <= Roadmap::ON_LANE / 2;
    });
  }

  void shortcut() {
    const auto& points = route_->points;
    std::vector<Waypoint> kept(points.begin(), points.begin() + route_->free + 1);
    for (int from = route_->free; from + 1 < int(points.size());) {
      int best = from + 1;
      std::vector<Waypoint> way{points[best]};
      double had = instance_.space.clearance(points[from].place, points[best].place);
      for (int to = from + 2; !is_pinned(to - 1) && to <= best + 3; ++to) {
        had = std::min(had, instance_.space.clearance(points[to - 1].place, points[to].place));
        // A long straight is checked at ever longer intervals.
        const bool due = to - from < 8 || (to - from) % (1 + (to - from) / 8) == 0 || is_pinned(to);
        if (distances_.has_lanes() && !is_straight(from, to)) break;
        if (!due) continue;
        if (auto found = straight(&points[from], &points[to], had); !found.empty())
          best = to, way = std::move(found);
      }
      kept.insert(kept.end(), way.begin(), way.end());
      from = best;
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
      if (distances_.has_lanes()) cut = std::min(cut, LANE_CUT);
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
        const Waypoint way[] = {first, corner, second};
        if (straight(way, way + 2, std::min(had, less)).empty()) continue;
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
