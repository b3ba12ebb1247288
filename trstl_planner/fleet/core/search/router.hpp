// One roadmap, and the search for the robots' paths on it.
#pragma once

#include "rerouting.hpp"
#include "timing.hpp"

namespace fleet {

// How the search differs in a running mission.
struct RerouteScales {
  // The room between two paths, and the least that traffic control allows.
  double gap = 0, least_gap = 0;
  // What routes keep from boundaries, if that is more than the roadmap's deviation.
  double margin = 0;
  double length_cost = 0, time_cost = 0, pace = 1;
};

class Router {
 public:
  Router(const FreeSpace& space, const std::vector<Robot>& robots,
         const std::vector<RobotState>& states, const Landmarks& landmarks, SearchScales scales,
         Timeframe times, unsigned seed, const TimeLimit& limit,
         std::vector<MovingObstacle> obstacles)
      : instance{times,
                 scales,
                 space,
                 agents(robots, states),
                 2 * scales.deviation,
                 0,
                 0,
                 std::move(obstacles)},
        map(RoadmapBuilder(instance, limit).build(landmarks)),
        distances(instance, map),
        search(instance, map, distances, seed),
        deviation_(scales.deviation) {}
  Router(const Router&) = delete;

  Instance instance;
  Roadmap map;
  Distances distances;
  ConflictSearch search;

  // The search picks one of the tours by the traffic.
  void assign(int robot, const std::vector<Tour>& tours) {
    std::vector<std::shared_ptr<const Itinerary>> itineraries;
    for (const Tour& tour : tours) itineraries.push_back(std::make_shared<Itinerary>(tour, tour));
    instance.assign(robot, std::move(itineraries));
    search.invalidate(robot);
  }

  // Smooths the last paths that had no conflict, or else the present ones, and fixes their order.
  void freeze(bool solved, const TimeLimit& limit) {
    auto [paths, level] = solved ? search.solved() : search.present();
    if (paths.empty()) throw std::logic_error("the search has found no paths");
    timing_ = std::make_unique<Timing>(instance, distances, std::move(paths), level, limit);
  }

  const Timing& timing() const {
    if (!timing_) throw std::logic_error("no paths are frozen");
    return *timing_;
  }

  // Sets each robot's pace to what it makes of its frozen path, inertia and corners included.
  void calibrate(const TimeLimit& limit) {
    for (int k = 0; k < int(instance.robots.size()); ++k) {
      limit.check();
      Agent& robot = instance.robots[k];
      double effort = 0;
      for (const Waypoint& point : search.solved().routes.at(k).points)
        if (point.edge >= 0) effort += distances.effort(robot, {point.node, point.edge});
      const double ramp = robot.speed / robot.accel;
      if (effort > robot.speed * (ramp + 4))
        robot.pace =
            std::clamp(effort / robot.speed / (timing().solo_steps(k) - ramp / 2), 0.2, 1.0);
    }
  }

  // Control points straight from the frozen paths, which take no account of inertia.
  std::vector<Vec> sample() const {
    std::vector<Vec> controls;
    for (const TimedPath& path : timing().routes())
      for (int k = -1; k <= instance.horizon + 1; ++k) controls.push_back(path.at(k + 0.5));
    return controls;
  }

  // Sets the search up for a running mission.
  void resume(const RerouteScales& scales) {
    if (!instance.closed_loop) throw std::logic_error("this roadmap is not for the closed loop");
    const double deviation = std::max(scales.margin, deviation_);
    instance.settings.deviation = deviation;
    instance.wall_room =
        std::max(WALL_MARGINS * (scales.margin - instance.settings.wall_margin), 0.0);
    if (scales.margin != margin_) distances.clear();
    instance.gap = scales.gap, instance.least_gap = scales.least_gap, margin_ = scales.margin;
    instance.settings.length_cost = scales.length_cost,
    instance.settings.time_cost = scales.time_cost;
    instance.last = instance.horizon = int(Rerouting::FOR_EVER);
    instance.skew = instance.mutex_skew = instance.least_headway = 0;
    for (Agent& robot : instance.robots) robot.pace = scales.pace;
  }

  // The prediction with new routes, and the robots that have them. None if there is no way.
  using Rerouted = std::optional<std::pair<Prediction, std::vector<int>>>;

  Rerouted reroute(const Prediction& times, const std::map<int, Tour>& changed,
                   std::vector<int> wanted, int level, double effort, const TimeLimit& limit) {
    const Rerouting rerouting = begin(times, changed, std::move(wanted), level);
    const Outcome outcome = search.solve(level, 0, effort, limit);
    if (outcome == Outcome::unreachable) return {};
    auto found = result(rerouting, times);
    if (!found) return {};
    // Conflicts that remain may be only of the search's headway, so the passing order judges them.
    const auto colliding = too_near(found->first, found->second, 0);
    const bool is_tight = !too_near(found->first, found->second, instance.least_gap).empty();
    const bool is_stuck = outcome != Outcome::solved && (is_tight || !found->first.is_acyclic);
    if (colliding.empty() && !is_stuck) return found;
    return search.solve_jointly(colliding, JOINT_EFFORT * effort, limit) ? result(rerouting, times)
                                                                         : found;
  }

  // The robot takes the route that is cheapest if each robot in its way costs `price` steps, and
  // those make way. None if they are more than `most`, or if any is left with too little room.
  Rerouted with_priority(const Prediction& times, int robot, int level, double price, int most,
                         const TimeLimit& limit) {
    const Rerouting rerouting = begin(times, {}, {robot}, level);
    if (!search.give_priority(robot, float(price), most, limit)) return {};
    auto found = result(rerouting, times);
    return too_near(found->first, found->second, instance.least_gap).empty() ? found : std::nullopt;
  }

 private:
  Rerouting begin(const Prediction& times, const std::map<int, Tour>& changed,
                  std::vector<int> wanted, int level) {
    if (margin_ < 0 || times.states.size() != instance.robots.size())
      throw std::logic_error("the search is not set up for this running mission");
    for (int robot : wanted) times.route(robot);
    Rerouting rerouting(instance, times, changed, level);
    rerouting.begin(search, std::move(wanted));
    return rerouting;
  }

  Rerouted result(const Rerouting& rerouting, const Prediction& times) {
    const auto routes = rerouting.routes(search, distances, margin_);
    if (routes.empty()) return {};
    std::vector<int> robots;
    for (const auto& [robot, route] : routes) robots.push_back(robot);
    return std::pair{with_routes(times, routes), robots};
  }

  // The room to a wall in margins. A driver that cuts a corner uses some of it.
  static constexpr double WALL_MARGINS = 1.7;
  // What the joint search may use, as a multiple of the effort that found no way.
  static constexpr double JOINT_EFFORT = 5;

  // The pairs with a rerouted robot whose times leave them less than this room, two robots for
  // each.
  static std::vector<int> too_near(const Prediction& times, const std::vector<int>& rerouted,
                                   double room) {
    const std::vector<int> all = times.schedule.within(room);
    std::vector<int> found;
    for (auto pair = all.begin(); pair != all.end(); pair += 2)
      if (std::find_first_of(pair, pair + 2, rerouted.begin(), rerouted.end()) != pair + 2)
        found.insert(found.end(), pair, pair + 2);
    return found;
  }

  static std::vector<Agent> agents(const std::vector<Robot>& robots,
                                   const std::vector<RobotState>& states) {
    std::vector<Agent> found;
    for (size_t k = 0; k < robots.size(); ++k) found.emplace_back(robots[k], states.at(k));
    return found;
  }

  const double deviation_;
  double margin_ = -1;
  std::unique_ptr<Timing> timing_;
};

}  // namespace fleet
