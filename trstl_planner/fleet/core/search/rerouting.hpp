// New routes for some robots of a running mission, among the others' predicted motion.
#pragma once

#include "../schedule/changes.hpp"
#include "conflict_search.hpp"
#include "smoothing.hpp"

namespace fleet {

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

// For one search. Deadlines are not constraints in it: each route is the quickest that the search
// finds, so a robot that can no longer be on time still gets to its goal.
class Rerouting {
 public:
  // Steps that stand for no limit, and that single precision still holds well.
  static constexpr double FOR_EVER = 30000;

  // `changed` has the tours that differ from what is left of the routes'.
  Rerouting(Instance& instance, const Prediction& times, const std::map<int, Tour>& changed,
            int level)
      : instance_(instance), times_(times), level_(level) {
    for (int robot = 0; robot < times.schedule.size(); ++robot) {
      tours_.push_back(changed.count(robot) ? changed.at(robot) : times.left(robot));
      remainders_.emplace_back(times, robot, tours_.back(), level);
      prepare(robot);
    }
  }

  // Hands the search the predicted motion, and the robots to reroute.
  void begin(ConflictSearch& search, std::vector<int> wanted) const {
    std::vector<TimedPath> paths(tours_.size());
    for (int robot = 0; robot < int(paths.size()); ++robot) {
      const auto all = predicted(robot, INF);
      auto& kept = paths[robot].points = {all[0]};
      if (all.size() > 1) add_thinned(all, 0, int(all.size()) - 1, instance_.gap / 4, kept);
      kept.front().arrive = -INF, kept.back().leave = INF;
    }
    search.resume(std::move(paths), std::move(wanted), level_, times_.now);
  }

  // For the robots that the search has rerouted.
  std::map<int, Route> routes(ConflictSearch& search, Distances& distances, double depth) const {
    LegIndex& legs = search.legs();
    Smoother smoother(instance_, distances, legs, level_);
    std::map<int, Route> found;
    for (int robot = 0; robot < int(tours_.size()); ++robot)
      if (search.is_routed(robot)) {
        TimedPath path = search.route(robot);
        smoother.smooth(robot, path);
        found[robot] = route(robot, path, depth);
      }
    // The search may go on, with its own paths.
    for (const auto& [robot, own] : found) legs.remove(robot), legs.add(robot, search.route(robot));
    return found;
  }

 private:
  // The robot's predicted motion from where it is, in steps from now, up to a point of its path.
  std::vector<Waypoint> predicted(int robot, double until) const {
    const Polyline& path = times_.route(robot).path();
    const RobotState& state = times_.states[robot];
    std::vector<Waypoint> points;
    int segment = path.segment_at(state.along);
    for (const auto& [s, when] : times_.timeline(robot)) {
      if (s >= until && !points.empty()) break;
      const Vec p = points.empty() ? state.position : path.at(s, segment);
      points.push_back({p, when.lo - times_.now, when.hi - times_.now, 0});
    }
    if (until < INF && until > state.along + 1e-6) {
      const double time = times_.arrival(robot, until) - times_.now;
      points.push_back({path.at(until), time, time, 0});
    }
    return points;
  }

  void prepare(int robot) {
    Agent& agent = instance_.robots.at(robot);
    const RobotState& state = times_.states[robot];
    // The passing order has a robot on its path, so one that has stalled beside that takes up both
    // places. Neither it nor a stale one is taken to be larger than leaves the others room to
    // leave.
    const double off = norm(state.position - times_.route(robot).path().at(state.along));
    const double spread = std::max(state.uncertainty, state.stalled ? off : 0);
    double room = spread > 0 ? agent.radius + spread : 0;
    for (int other = 0; room > 0 && other < times_.schedule.size(); ++other)
      if (other != robot)
        room = std::min(room, 0.99 * (norm(times_.states[other].position - state.position) -
                                      times_.schedule.robots[other].radius));
    agent.bulk = std::max(agent.radius, room), agent.stalled = state.stalled > 0;
    agent.committed.clear();
    for (const Waypoint& point : predicted(robot, remainders_[robot].committed))
      agent.committed.push_back({point.place, {point.arrive, point.leave}});
    auto& [start, when] = agent.committed.back();
    // Time 0 would let a visit have begun before the start.
    when.hi = std::max({when.lo, remainders_[robot].ready - times_.now, 1e-3});
    agent.start = start, agent.velocity = {};
    const Tour later = remainders_[robot].later(tours_[robot], times_.now).delayed(-times_.now);
    instance_.assign(robot,
                     {std::make_shared<Itinerary>(later, relaxed(later, agent, state.position))});
  }

  // With no deadlines, and without the rules that the robot is breaking. The search knows no
  // inertia, so a visit at rest lasts longer by the time to brake, turn and set off.
  static Tour relaxed(Tour tour, const Robot& robot, Vec position) {
    erase_if(tour.rules, [&](const Rule& rule) {
      return rule.since < 0 && rule.first.base <= 1 && rule.region->depth(position) < 0;
    });
    for (Visit& visit : tour.visits) {
      if (visit.leave) {
        visit.earliest = {-FOR_EVER};
        tour.rules.push_back({visit.job, visit.region, visit.earliest, *visit.leave, visit.index});
      }
      if (visit.stands)
        visit.dwell.base +=
            1 + robot.speed / robot.accel + (visit.heading ? 1 : 0.5) * M_PI / robot.turn;
      visit.leave.reset(), visit.latest = {FOR_EVER};
    }
    for (Rule& rule : tour.rules) rule.last.base = std::min(rule.last.base, FOR_EVER);
    return tour;
  }

  Route route(int robot, const TimedPath& found, double depth) const {
    auto absolute = [&](double time) { return std::clamp(time, 0.0, FOR_EVER) + times_.now; };
    std::vector<double> places;
    for (double s : remainders_[robot].begun)
      places.push_back(std::max(s - times_.states[robot].along, 0.0));
    const size_t begun = places.size();
    std::vector<std::pair<Vec, Span>> points;
    double gone = 0;
    for (const Waypoint& point : found.points) {
      if (!points.empty()) gone += norm(point.place - points.back().first);
      points.push_back({point.place, {absolute(point.arrive), absolute(point.leave)}});
      while (places.size() < begun + point.stage) places.push_back(gone);
    }
    std::vector<Halt> halts;
    for (size_t k = 0; k < places.size(); ++k)
      if (const Visit& visit = tours_[robot].visits[k]; visit.stands)
        halts.push_back({places[k], visit.heading});
    const Robot& own = times_.schedule.robots[robot];
    Course course = Course::of_waypoints(own, points, times_.now, halts, depth);
    for (double& place : places) place = std::min(place, course.path.length());
    return Placement::route(own, std::move(course), tours_[robot], places, depth)
        .yielding(own.radius + instance_.gap / 2, instance_.obstacles, times_.now);
  }

  Instance& instance_;
  const Prediction& times_;
  const int level_;
  std::vector<Tour> tours_;
  std::vector<Remainder> remainders_;
};

}  // namespace fleet
