// Raising the level with the routes and the passing order fixed.
//
// Each robot must leave each waypoint at least so long after the robots that pass before it. These
// difference constraints are an LP whose earliest solution is a longest path. The routes' present
// times are a topological order of it, so one pass solves it. A robot that then misses a deadline
// needs a new route, but the others need no search.
#pragma once

#include "sipp.hpp"

namespace fleet {

inline void propagate_delays(std::vector<TimedPath>& routes, double level, Sipp& sipp) {
  struct Departure {
    double time;
    int robot, waypoint;
    std::vector<Sipp::Wait> waits;
  };
  std::vector<Departure> departures;
  for (int robot = 0; robot < int(routes.size()); ++robot) {
    auto waits = sipp.waits(robot, routes[robot], level);
    for (int k = routes[robot].free; k < int(waits.size()); ++k)
      departures.push_back({routes[robot].points[k].leave, robot, k, std::move(waits[k])});
  }
  std::stable_sort(departures.begin(), departures.end(),
                   [](auto& a, auto& b) { return a.time < b.time; });
  // For each robot, the times at which it used to leave its waypoints, and its delay from then on.
  std::vector<std::vector<std::pair<double, double>>> delays(routes.size(), {{-INF, 0}});
  auto delayed = [&](int robot, double time) {
    if (robot >= int(delays.size())) return time;  // An obstacle keeps its times.
    const auto& own = delays[robot];
    return time + std::upper_bound(own.begin(), own.end(), std::pair{time + 0.01, INF})[-1].second;
  };
  for (const auto& [time, robot, k, waits] : departures) {
    auto& points = routes[robot].points;
    double leave = points[k].arrive;
    for (int stage = k ? points[k - 1].stage : 0; stage < points[k].stage; ++stage) {
      const Visit& visit = routes[robot].tour().visits[stage];
      leave = visit.ends(leave, level);
    }
    leave = std::max(leave, time);
    for (const Sipp::Wait& wait : waits)
      leave = std::max(leave, delayed(wait.leader, wait.time) + wait.gap);
    points[k].leave = leave;
    points[k + 1].arrive += leave - time;
    delays[robot].push_back({time, leave - time});
  }
}

}  // namespace fleet
