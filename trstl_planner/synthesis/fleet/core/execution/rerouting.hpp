// New routes for some robots of a running mission, among the others' predicted motion.
#pragma once

#include "../planner.hpp"
#include "graph.hpp"

namespace fleet {

// What the search needs to know of one robot, besides its prediction.
struct RerouteRequest {
  Vec position;
  double radius;
  bool stalled;
  // The way that it is committed to ends here on its path, and it cannot leave before `ready`.
  double committed, ready;
  std::vector<Itinerary> itineraries;
};

// Keeps the marks that a straight move at constant speed would miss, as in Douglas and Peucker's
// method. A long route then costs the reservation table only its corners.
inline void add_thinned(const std::vector<Waypoint>& points, int first, int last, double tolerance,
                        std::vector<Waypoint>& kept) {
  const Waypoint &from = points[first], &to = points[last];
  int worst = -1;
  double most = 1;
  for (int k = first + 1; k < last; ++k) {
    const double share = nearest_share(from.place, to.place, points[k].place);
    const double time = from.leave + share * (to.arrive - from.leave);
    const double off = norm(lerp(from.place, to.place, share) - points[k].place) / tolerance;
    const double error =
        std::max({off, 4 * (time - points[k].arrive), 4 * (points[k].leave - time)});
    if (error > most) most = error, worst = k;
  }
  if (worst < 0) return kept.push_back(to);
  add_thinned(points, first, worst, tolerance, kept);
  add_thinned(points, worst, last, tolerance, kept);
}

// The robot's predicted motion from where it is measured, in steps from `now`, up to a point.
inline std::vector<Waypoint> predicted(const PlanGraph& graph, int robot, Vec position, double now,
                                       double until) {
  const Polyline& path = graph.path(robot).path;
  std::vector<Waypoint> points;
  for (const auto& [s, when] : graph.timeline(robot)) {
    if (s >= until && !points.empty()) break;
    points.push_back({points.empty() ? position : path.at(s), when.lo - now, when.hi - now, 0});
  }
  if (until < INF && until > graph.progress(robot).s + 1e-6) {
    const double time = graph.arrival(robot, until) - now;
    points.push_back({path.at(until), time, time, 0});
  }
  return points;
}

// The robots that get a new route, each with that route. None if some robot has no way at all.
inline std::vector<std::pair<int, Route>> reroute(Planner& planner, const PlanGraph& graph,
                                                  std::vector<RerouteRequest> requests,
                                                  std::vector<int> wanted, double now, double level,
                                                  double effort, const Deadline& deadline) {
  Instance& instance = planner.instance;
  std::vector<Route> routes(requests.size());
  for (int index = 0; index < int(requests.size()); ++index) {
    RerouteRequest& request = requests[index];
    Robot& robot = instance.robots[index];
    robot.radius = request.radius, robot.stalled = request.stalled;
    robot.itineraries = std::move(request.itineraries);
    robot.committed.clear();
    for (const Waypoint& point : predicted(graph, index, request.position, now, request.committed))
      robot.committed.push_back({point.place, {point.arrive, point.leave}});
    auto& [start, when] = robot.committed.back();
    // Time 0 would let a visit have begun before the start.
    when.hi = std::max({when.lo, request.ready - now, 1e-3});
    robot.start = start, robot.velocity = {};
    const auto all = predicted(graph, index, request.position, now, INF);
    auto& kept = routes[index].points = {all[0]};
    if (all.size() > 1) add_thinned(all, 0, int(all.size()) - 1, instance.gap / 4, kept);
    kept.front().arrive = -INF, kept.back().leave = INF;
  }
  Repair& repair = planner.repair;
  repair.resume(std::move(routes), std::move(wanted), level);
  // Conflicts that remain may be only of the search's headway, so the caller's graph judges them.
  if (repair.solve(level, 0, effort, deadline) == Outcome::unreachable) return {};
  routes = repair.present().routes;
  LegIndex legs(instance);
  for (int robot = 0; robot < int(routes.size()); ++robot) legs.add(robot, routes[robot]);
  Smoother smoother(instance, planner.distances, legs, level);
  std::vector<std::pair<int, Route>> found;
  for (int robot = 0; robot < int(routes.size()); ++robot)
    if (repair.is_routed(robot)) {
      smoother.smooth(robot, routes[robot]);
      found.push_back({robot, routes[robot]});
    }
  return found;
}

}  // namespace fleet
