// Who passes first wherever two routes meet: the temporal plan graph of the routes.
#pragma once

#include "motion.hpp"
#include "smoothing.hpp"

namespace fleet {

// A stretch of a path, and when the route drives it.
struct Stretch {
  Span along, when;
};

// The stretches of the route that are less than `margin` deep in a region, in some stages.
inline std::vector<Stretch> outside(const Instance& instance, const Route& route, const Path& path,
                                    int region, double margin, Span stages = {0, INF}) {
  std::vector<Stretch> found;
  for (int k = 0; k < path.segments(); ++k) {
    const Waypoint &from = route.points[route.start + k], &to = route.points[route.start + k + 1];
    if (!stages.has(from.stage)) continue;
    for_each_outside(instance.regions[region], margin, instance.settings.deviation / 2, from.place,
                     to.place, [&](Span shares) {
                       const Stretch part{times_of({path.along[k], path.along[k + 1]}, shares),
                                          times_of({from.leave, to.arrive}, shares)};
                       if (found.empty() || part.along.lo > found.back().along.hi + 1e-9)
                         found.push_back(part);
                       else
                         found.back().along.hi = part.along.hi, found.back().when.hi = part.when.hi;
                     });
  }
  return found;
}

class PassingOrder {
 public:
  PassingOrder(const Instance& instance, Distances& distances, const std::vector<Route>& routes,
               const std::vector<Path>& paths, const LegIndex& legs, double level)
      : instance_(instance),
        distances_(distances),
        routes_(routes),
        paths_(paths),
        legs_(legs),
        level_(level) {}

  // What the robot waits for, in the order of its path.
  std::vector<Precedence> of(int robot) {
    std::vector<Precedence> found;
    add_bodies(robot, found);
    for (const Mutex& mutex : instance_.robots[robot].mutexes) add_mutex(robot, mutex, found);
    std::stable_sort(found.begin(), found.end(), [](auto& a, auto& b) { return a.at < b.at; });
    return found;
  }

 private:
  void add_bodies(int robot, std::vector<Precedence>& found) const {
    const Route& route = routes_[robot];
    const Path& path = paths_[robot];
    const double spacing = (instance_.robots[robot].radius + instance_.settings.deviation) / 5;
    std::vector<double> awaited(routes_.size(), 0);
    for (int k = 0; k < path.segments(); ++k) {
      const Span when{route.points[route.start + k].leave,
                      route.points[route.start + k + 1].arrive};
      const double length = path.along[k + 1] - path.along[k];
      const int count = pieces_of(length, spacing);
      for (int part = 1; part <= count; ++part) {
        const Vec p = lerp(path.points[k], path.points[k + 1], 1. * part / count);
        const double time = when.lo + (when.hi - when.lo) * part / count;
        for (const Leg& leg : legs_.near(p)) {
          if (leg.robot == robot || leg.when.lo > time || leg.along.hi <= awaited[leg.robot])
            continue;
          const double apart = instance_.separation(robot, leg.robot, p, TIMING_SCALE);
          const Span shares = within_ball(leg.a, leg.b, p, apart);
          if (shares.empty() || leg.along.lo == leg.along.hi) continue;
          const Span theirs = times_of(leg.when, shares);
          const double passed = times_of(leg.along, shares).hi;
          if (theirs.lo + theirs.hi > 2 * time || passed <= awaited[leg.robot]) continue;
          awaited[leg.robot] = passed;
          found.push_back({path.along[k] + length * (part - 1) / count, passed, leg.robot});
        }
      }
    }
  }

  const std::vector<Stretch>& absences(int robot, int region) {
    const auto [known, fresh] = absences_.insert({{robot, region}, {}});
    if (fresh)
      known->second =
          outside(instance_, routes_[robot], paths_[robot], region, distances_.margin(region));
    return known->second;
  }

  void add_mutex(int robot, const Mutex& mutex, std::vector<Precedence>& found) {
    for (const Stretch& ours : absences(robot, mutex.region))
      for (const Stretch& theirs : absences(mutex.partner, mutex.partner_region))
        if (theirs.when.hi < ours.when.hi && ours.when.lo <= mutex.last.at(level_) - 1 &&
            ours.when.hi >= mutex.first.at(level_) && theirs.when.lo <= ours.when.lo)
          found.push_back({ours.along.lo, theirs.along.hi, mutex.partner});
  }

  const Instance& instance_;
  Distances& distances_;
  const std::vector<Route>& routes_;
  const std::vector<Path>& paths_;
  const LegIndex& legs_;
  const double level_;
  std::map<std::pair<int, int>, std::vector<Stretch>> absences_;
};

}  // namespace fleet
