// Trajectories for fixed routes and a fixed passing order.
//
// The order and the jobs are difference constraints: each says that a robot passes a point at
// least so long after something else. Their earliest solution meets the deadlines if any does.
// It is found step by step, with every robot going as far as its limits and the constraints allow.
#pragma once

#include <optional>
#include <set>

#include "../schedule/encounters.hpp"
#include "motion.hpp"
#include "smoothing.hpp"

namespace fleet {

// A tour as a plan makes it: with the step at which each of its visits ends.
struct TimedTour {
  Tour tour;
  std::vector<int> steps;
};

// Every robot's B-spline control points, one robot after another, and what each does on its way.
struct Timetable {
  std::vector<Vec> controls;
  std::vector<TimedTour> tours;
  // The levels that could be added before some visit began too late, if nothing else changed.
  double spare = INF;
};

class Timing {
 public:
  // The routes are free of conflicts at `level`. They are smoothed first.
  Timing(const Instance& instance, Distances& distances, std::vector<TimedPath> given, double level,
         const TimeLimit& deadline)
      : instance_(instance), routes_(std::move(given)) {
    const int count = int(routes_.size());
    LegIndex legs(instance);
    for (int robot = 0; robot < count; ++robot) legs.add(robot, routes_[robot]);
    Smoother smoother(instance, distances, legs, level);
    for (int robot = 0; robot < count; ++robot) {
      deadline.check();
      smoother.smooth(robot, routes_[robot]);
      paths_.emplace_back(instance, routes_[robot]);
    }
    for (int robot = 0; robot < count; ++robot)
      add_jobs(robot, distances, level), add_yields(robot);
    add_order(distances, level, deadline);
  }

  const std::vector<TimedPath>& routes() const { return routes_; }

  // The steps that the robot needs for its path when nothing holds it up.
  int solo_steps(int robot) const {
    SplineBuilder follower(instance_, instance_.robots[robot], paths_[robot], 1);
    while (follower.controls().back() < paths_[robot].length() - 1e-9 &&
           follower.step() < instance_.horizon)
      follower.advance(INF, [](int, double, double, double) { return true; });
    return follower.step();
  }

  // None if some job is missed. With `is_dense`, robots follow each other as closely as they can
  // brake, whatever the level.
  std::optional<Timetable> run(int level, double speedup, bool is_dense,
                               const TimeLimit& deadline) const {
    std::vector<Drive> drives;
    for (size_t robot = 0; robot < routes_.size(); ++robot)
      drives.push_back({SplineBuilder(instance_, instance_.robots[robot], paths_[robot], speedup)});
    for (int step = 0; step <= instance_.horizon; ++step) {
      deadline.check();
      for (size_t robot = 0; robot < drives.size(); ++robot) {
        if (step <= instance_.last && !observe(robot, drives[robot], level)) return {};
        const Constraints& own = constraints_[robot];
        const int skew = std::max(instance_.skew * level * !is_dense, instance_.least_headway);
        look_ahead(own.precedences, drives[robot].order, drives, step, skew);
        look_ahead(own.turns, drives[robot].turns, drives, step,
                   std::max(skew, instance_.mutex_skew * level));
      }
      for (size_t robot = 0; robot < drives.size(); ++robot)
        advance(robot, drives[robot], level, step);
    }
    Timetable found;
    for (size_t robot = 0; robot < drives.size(); ++robot) {
      for (double s : drives[robot].follower.controls())
        found.controls.push_back(paths_[robot].at(s));
      found.tours.push_back({routes_[robot].itinerary->given, std::move(drives[robot].ended)});
      found.spare = std::min(found.spare, drives[robot].spare);
    }
    return found;
  }

 private:
  // The constraints are checked this many times in a step.
  static constexpr int TICKS = 4;

  // The robot may go past `at` only after `time`.
  struct Gate {
    double at;
    Time time;
  };

  struct Constraints {
    // The `turns` are those of the tour's mutexes.
    std::vector<Precedence> precedences, turns;
    std::vector<Gate> gates;
    // For each visit, the stretch of the path on which it is made.
    std::vector<Span> visits;
  };

  // How far some precedences let a robot go at each tick, as far ahead as that is known.
  struct Limits {
    std::vector<double> known;
    size_t next = 0;

    double at(size_t tick) const { return known[std::min(tick, known.size() - 1)]; }
  };

  struct Drive {
    SplineBuilder follower;
    Limits order = {}, turns = {};
    size_t stage = 0;
    // When the present visit began, if the robot is in its region, and when it came there.
    std::optional<double> begun = {};
    int came = 0;
    std::vector<int> ended = {};
    double spare = INF;
  };

  // A stretch of a path, and when the robot drives it.
  struct Stretch {
    Span along, when;
  };

  // The stretches of a path that are less than `margin` deep in a region, in some stages.
  std::vector<Stretch> outside(int robot, const Region& region, double margin,
                               Span stages = {0, INF}) const {
    const TimedPath& route = routes_[robot];
    const Path& path = paths_[robot];
    std::vector<Stretch> found;
    for (int k = 0; k < path.segments(); ++k) {
      const Waypoint &from = route.points[route.start + k], &to = route.points[route.start + k + 1];
      if (!stages.has(from.stage)) continue;
      const double resolution = instance_.settings.deviation / 2;
      for_each_outside(region, margin, resolution, from.place, to.place, [&](Span shares) {
        const Stretch part{times_of({path.along[k], path.along[k + 1]}, shares),
                           times_of({from.leave, to.arrive}, shares)};
        if (found.empty() || part.along.lo > found.back().along.hi + 1e-9) found.push_back(part);
        else found.back().along.hi = part.along.hi, found.back().when.hi = part.when.hi;
      });
    }
    return found;
  }

  void add_jobs(int robot, Distances& distances, double level) {
    const TimedPath& route = routes_[robot];
    const Path& path = paths_[robot];
    Constraints& own = constraints_.emplace_back();
    for (const Rule& rule : route.tour().rules) {
      const double margin = 0.99 * distances.margin(*rule.region);
      const Span window = rule.window(level);
      for (const Stretch& out : outside(robot, *rule.region, margin, Itinerary::stages(rule)))
        if (out.when.hi > window.hi && out.when.lo + out.when.hi > window.lo + window.hi)
          own.gates.push_back({out.along.lo, rule.last});
    }
    for (int k = 0; k <= path.segments(); ++k)
      while (int(own.visits.size()) < route.points[route.start + k].stage) {
        const Region& region = *route.tour().visits[own.visits.size()].region;
        Span inside{0, path.length()};
        for (const Stretch& out : outside(robot, region, distances.margin(region) / 2))
          if (out.along.hi <= path.along[k] + 1e-9) inside.lo = out.along.lo;
          else inside.hi = std::min(inside.hi, std::max(out.along.lo, path.along[k]));
        own.visits.push_back(inside);
      }
  }

  void add_yields(int robot) {
    if (instance_.obstacles.empty()) return;
    const double room = instance_.robots[robot].bulk + instance_.gap;
    std::vector<Mark> marks{{0, {0, 0}}};
    routes_[robot].for_each_move(robot, [&](const Move& move) {
      if (!move.is_wait() && move.along.hi > 1e-9)
        move.for_each_piece(std::max(room / 2, instance_.settings.pitch / 4),
                            [&](const Move& piece) {
                              marks.push_back({piece.along.hi, {piece.when.hi, piece.when.hi}});
                            });
    });
    for_each_yield(paths_[robot], marks, room, instance_.obstacles, [&](double s, double time) {
      constraints_[robot].gates.push_back(
          {s, {time + instance_.least_headway, 1. * instance_.skew}});
    });
  }

  // Whether the robot is too fast, in step k, for how near an obstacle is.
  bool is_exposed(int robot, int k, double a, double b, double c) const {
    if (instance_.obstacles.empty() || c <= a) return false;
    const Vec p = paths_[robot].at(a), q = paths_[robot].at(b), r = paths_[robot].at(c);
    for (const MovingObstacle& one : instance_.obstacles)
      for (double u : {0.5, 1.0})
        if (one.could_reach(instance_.robots[robot], spline(p, q, r, u), lerp(q - p, r - q, u),
                            k + u))
          return true;
    return false;
  }

  // A robot has always been at its start, and stays at its end.
  Span with_rests(int robot, const Region& region, const Stretch& out) const {
    const Path& path = paths_[robot];
    return {out.along.lo <= 0 && region.depth(path.points[0]) < 0 ? -INF : out.when.lo,
            out.along.hi >= path.length() - 1e-9 && region.depth(path.points.back()) < 0
                ? INF
                : out.when.hi};
  }

  void add_order(Distances& distances, double level, const TimeLimit& deadline) {
    Encounters found(routes_.size()), turns(routes_.size());
    for (int robot = 0; robot < int(routes_.size()); ++robot) {
      deadline.check();
      const Agent& own = instance_.robots[robot];
      found.radii[robot] = own.bulk;
      routes_[robot].for_each_move(robot, [&](const Move& move) {
        if (!move.is_wait() && move.along.hi > 1e-9)
          move.for_each_piece(4 * (own.bulk + instance_.gap),
                              [&](const Move& piece) { found.moves.push_back(piece); });
      });
      std::map<size_t, std::vector<Stretch>> zones;
      for (size_t k = 0; k < own.exclusions.size(); ++k) {
        const auto& [mutex, partner] = own.exclusions[k];
        Encounters& kind = k < own.mutexes.size() ? found : turns;
        const auto [known, is_new] = zones.try_emplace(mutex.region->id);
        if (is_new) known->second = outside(robot, *mutex.region, distances.margin(*mutex.region));
        for (const Stretch& stay : known->second)
          // A robot that enters a zone after its rule has lapsed must not do so any sooner.
          if (stay.when.lo > mutex.last.at(level) - 1)
            constraints_[robot].gates.push_back({stay.along.lo, mutex.last});
          else
            kind.add_stay(robot, partner, mutex, stay.along,
                          with_rests(robot, *mutex.region, stay));
      }
    }
    found.gap = instance_.gap, found.scale = TIMING_SCALE;
    found.near_start = [&](int i, int j, Vec p) {
      return instance_.separation(i, j, p, TIMING_SCALE);
    };
    found.resolution = 0.2;
    auto waits = fixed_order(found, deadline), others = fixed_order(turns, deadline);
    for (size_t robot = 0; robot < waits.size(); ++robot) {
      constraints_[robot].precedences = std::move(waits[robot]);
      constraints_[robot].turns = std::move(others[robot]);
    }
  }

  // Looks at the robot's present sample. False if a job can no longer be met.
  bool observe(int robot, Drive& drive, int level) const {
    const Tour& tour = routes_[robot].tour();
    const int step = drive.follower.step();
    const Vec p = drive.follower.position();
    auto is_in = [&](const auto& region) { return region->depth(p) >= (step ? 1e-8 : 0); };
    for (const Rule& rule : tour.rules)
      if (Itinerary::stages(rule).has(drive.stage) && rule.window(level).has(step) &&
          !is_in(rule.region))
        return false;
    for (; drive.stage < tour.visits.size(); ++drive.stage, drive.begun.reset()) {
      const Visit& visit = tour.visits[drive.stage];
      const double dwell = visit.dwell.at(level),
                   earliest = std::ceil(visit.earliest.at(level) - 1e-9);
      const double latest = std::min(visit.latest.at(level), instance_.last - dwell) + 1e-9;
      const bool there =
          drive.follower.progress(step) >= constraints_[robot].visits[drive.stage].lo;
      if (!there || !is_in(visit.region)) drive.begun.reset();
      else if (!drive.begun)
        drive.begun = step ? std::max<double>(step, earliest) : earliest, drive.came = step;
      if (drive.begun.value_or(step + 1) > latest) return false;
      if (!drive.begun || *drive.begun + dwell > step) break;
      drive.ended.push_back(step);
      if (visit.latest.slope < 0 && drive.came > 0)
        drive.spare =
            std::min(drive.spare, (drive.came - visit.latest.at(level)) / visit.latest.slope);
    }
    return true;
  }

  // A leader's past tells how far a robot may go until the skew of the clocks from now.
  void look_ahead(const std::vector<Precedence>& precedences, Limits& limits,
                  const std::vector<Drive>& drives, int step, int skew) const {
    if (precedences.empty()) return limits.known.assign(1, INF);
    skew = std::min(skew, instance_.horizon + 1);
    while (int(limits.known.size()) <= (step + skew) * TICKS) {
      const double then = 1. * limits.known.size() / TICKS - skew;
      auto is_met = [&](const Precedence& one) {
        return drives[one.leader].follower.progress(then) >= one.passed - 1e-9;
      };
      while (limits.next < precedences.size() && is_met(precedences[limits.next])) ++limits.next;
      limits.known.push_back(limits.next < precedences.size() ? precedences[limits.next].at : INF);
    }
  }

  void advance(int robot, Drive& drive, int level, int step) const {
    if (drive.follower.has_arrived()) return drive.follower.stand();
    const Constraints& own = constraints_[robot];
    const auto& visits = routes_[robot].tour().visits;
    // How far the jobs let the robot have gone at a sample.
    auto job_limit = [&](int sample) {
      double limit = INF;
      for (const Gate& gate : own.gates)
        if (sample <= gate.time.at(level) + 1e-9) limit = std::min(limit, gate.at);
      size_t stage = drive.stage;
      if (drive.begun && sample > *drive.begun + visits[stage].dwell.at(level)) ++stage;
      return stage < visits.size() ? std::min(limit, own.visits[stage].hi) : limit;
    };
    auto order_limit = [&](size_t tick) {
      return std::min(drive.order.at(tick), drive.turns.at(tick));
    };
    // The robot comes to rest at a control point, so none lies beyond a stop that it must make.
    const int soon = step + 2;
    drive.follower.advance(
        std::min(job_limit(soon), order_limit(soon * TICKS)),
        [&](int k, double a, double b, double c) {
          if ((b + c) / 2 > job_limit(k + 1) + 1e-9 || is_exposed(robot, k, a, b, c)) return false;
          for (int tick = 0; tick < TICKS; ++tick)
            if (spline(a, b, c, (tick + 1.) / TICKS) > order_limit(k * TICKS + tick) + 1e-9)
              return false;
          return true;
        });
  }

  const Instance& instance_;
  std::vector<TimedPath> routes_;
  std::vector<Path> paths_;
  std::vector<Constraints> constraints_;
};

}  // namespace fleet
