// Trajectories for fixed routes and a fixed passing order.
//
// The order and the tasks are difference constraints: each says that a robot passes a point at
// least so long after something else. Their earliest solution meets the deadlines if any does.
// It is found step by step, with every robot going as far as its limits and the constraints allow.
#pragma once

#include <optional>
#include <set>

#include "passing_order.hpp"

namespace fleet {

class Timing {
 public:
  // The routes are free of conflicts at `level`. They are smoothed first.
  Timing(const Instance& instance, Distances& distances, std::vector<Route> given, double level,
         const Deadline& deadline)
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
    PassingOrder order(instance, distances, routes_, paths_, legs, level);
    for (int robot = 0; robot < count; ++robot) {
      deadline.check();
      constraints_.push_back({order.of(robot), {}, {}});
      add_tasks(robot, distances, level);
    }
  }

  const std::vector<Route>& routes() const { return routes_; }

  // The steps that the robot needs for its path when nothing holds it up.
  int solo_steps(int robot) const {
    Follower follower(instance_, instance_.robots[robot], paths_[robot], 1);
    while (follower.controls().back() < paths_[robot].length() - 1e-9 &&
           follower.step() < instance_.horizon)
      follower.advance(INF, [](int, double, double, double) { return true; });
    return follower.step();
  }

  // Every robot's control points, one robot after another. None if some task is missed.
  std::optional<std::vector<Vec>> run(int level, double speedup, const Deadline& deadline) const {
    std::vector<Drive> drives;
    for (size_t robot = 0; robot < routes_.size(); ++robot)
      drives.push_back({Follower(instance_, instance_.robots[robot], paths_[robot], speedup)});
    for (int step = 0; step <= instance_.horizon; ++step) {
      deadline.check();
      for (size_t robot = 0; robot < drives.size(); ++robot) {
        if (step <= instance_.last && !observe(robot, drives[robot], level)) return {};
        look_ahead(robot, drives, step, level);
      }
      for (size_t robot = 0; robot < drives.size(); ++robot)
        advance(robot, drives[robot], level, step);
    }
    std::vector<Vec> points;
    for (size_t robot = 0; robot < drives.size(); ++robot)
      for (double s : drives[robot].follower.controls()) points.push_back(paths_[robot].at(s));
    return points;
  }

 private:
  // The constraints are checked this many times in a step.
  static constexpr int TICKS = 4;

  // The robot may go past `at` only after `time`.
  struct Release {
    double at;
    Time time;
  };

  struct Constraints {
    std::vector<Precedence> precedences;
    std::vector<Release> releases;
    // For each visit, the stretch of the path on which it is made.
    std::vector<Span> visits;
  };

  struct Drive {
    Follower follower;
    // How far the passing order lets the robot go at each tick, as far ahead as that is known.
    std::vector<double> limits = {};
    size_t precedence = 0, stage = 0;
    // When the present visit began, if the robot is in its region.
    std::optional<double> begun = {};
  };

  void add_tasks(int robot, Distances& distances, double level) {
    const Route& route = routes_[robot];
    const Path& path = paths_[robot];
    Constraints& own = constraints_[robot];
    for (const Invariant& rule : route.itinerary.invariants) {
      const double margin =
          std::min(distances.margin(rule.region), instance_.settings.deviation) * 0.99;
      const Span window = rule.window(level);
      for (const Stretch& out : outside(instance_, route, path, rule.region, margin, rule.stages))
        if (out.when.hi > window.hi && out.when.lo + out.when.hi > window.lo + window.hi)
          own.releases.push_back({out.along.lo, rule.last});
    }
    // A robot that enters a zone after its rule has lapsed must not do so any sooner.
    std::set<std::tuple<int, double, double>> seen;
    for (const Mutex& mutex : instance_.robots[robot].mutexes)
      if (seen.insert({mutex.region, mutex.last.base, mutex.last.slope}).second)
        for (const Stretch& out :
             outside(instance_, route, path, mutex.region, distances.margin(mutex.region)))
          if (out.when.lo > mutex.last.at(level) - 1)
            own.releases.push_back({out.along.lo, mutex.last});
    for (int k = 0; k <= path.segments(); ++k)
      while (int(own.visits.size()) < route.points[route.start + k].stage) {
        const int region = route.itinerary.visits[own.visits.size()].region;
        Span inside{0, path.length()};
        for (const Stretch& out :
             outside(instance_, route, path, region, distances.margin(region) / 2))
          if (out.along.hi <= path.along[k] + 1e-9) inside.lo = out.along.lo;
          else inside.hi = std::min(inside.hi, std::max(out.along.lo, path.along[k]));
        own.visits.push_back({inside.lo, inside.hi});
      }
  }

  // Looks at the robot's present sample. False if a task can no longer be met.
  bool observe(int robot, Drive& drive, int level) const {
    const Itinerary& itinerary = routes_[robot].itinerary;
    const int step = drive.follower.step();
    const Vec p = drive.follower.position();
    auto is_in = [&](int region) {
      return instance_.regions[region].depth(p) >= (step ? 1e-8 : 0);
    };
    for (const Invariant& rule : itinerary.invariants)
      if (rule.stages.has(drive.stage) && rule.window(level).has(step) && !is_in(rule.region))
        return false;
    for (; drive.stage < itinerary.visits.size(); ++drive.stage, drive.begun.reset()) {
      const Visit& visit = itinerary.visits[drive.stage];
      const double dwell = visit.dwell.at(level),
                   earliest = std::ceil(visit.earliest.at(level) - 1e-9);
      const double latest = std::min(visit.latest.at(level), instance_.last - dwell) + 1e-9;
      const bool there =
          drive.follower.progress(step) >= constraints_[robot].visits[drive.stage].lo;
      if (!there || !is_in(visit.region)) drive.begun.reset();
      else if (!drive.begun) drive.begun = step ? std::max<double>(step, earliest) : earliest;
      if (drive.begun.value_or(step + 1) > latest) return false;
      if (!drive.begun || *drive.begun + dwell > step) break;
    }
    return true;
  }

  // A leader's past tells how far a robot may go until the skew of the clocks from now.
  void look_ahead(int robot, std::vector<Drive>& drives, int step, int level) const {
    Drive& drive = drives[robot];
    const auto& precedences = constraints_[robot].precedences;
    const int skew =
        std::min(std::max(instance_.skew * level, instance_.least_headway), instance_.horizon + 1);
    while (int(drive.limits.size()) <= (step + skew) * TICKS) {
      const double then = 1. * drive.limits.size() / TICKS - skew;
      auto is_met = [&](const Precedence& one) {
        return drives[one.leader].follower.progress(then) >= one.passed - 1e-9;
      };
      while (drive.precedence < precedences.size() && is_met(precedences[drive.precedence]))
        ++drive.precedence;
      drive.limits.push_back(
          drive.precedence < precedences.size() ? precedences[drive.precedence].at : INF);
    }
  }

  void advance(int robot, Drive& drive, int level, int step) const {
    const Constraints& own = constraints_[robot];
    const auto& visits = routes_[robot].itinerary.visits;
    // How far the tasks let the robot have gone at a sample.
    auto task_limit = [&](int sample) {
      double limit = INF;
      for (const Release& release : own.releases)
        if (sample <= release.time.at(level) + 1e-9) limit = std::min(limit, release.at);
      size_t stage = drive.stage;
      if (drive.begun && sample > *drive.begun + visits[stage].dwell.at(level)) ++stage;
      return stage < visits.size() ? std::min(limit, own.visits[stage].hi) : limit;
    };
    auto order_limit = [&](size_t tick) {
      return drive.limits[std::min(tick, drive.limits.size() - 1)];
    };
    // The robot comes to rest at a control point, so none lies beyond a stop that it must make.
    const int soon = step + 2;
    drive.follower.advance(
        std::min(task_limit(soon), order_limit(soon * TICKS)),
        [&](int k, double a, double b, double c) {
          if ((b + c) / 2 > task_limit(k + 1) + 1e-9) return false;
          for (int tick = 0; tick < TICKS; ++tick)
            if (spline(a, b, c, (tick + 1.) / TICKS) > order_limit(k * TICKS + tick) + 1e-9)
              return false;
          return true;
        });
  }

  const Instance& instance_;
  std::vector<Route> routes_;
  std::vector<Path> paths_;
  std::vector<Constraints> constraints_;
};

}  // namespace fleet
