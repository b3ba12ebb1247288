// A multi-agent path finding (MAPF) instance. Time counts from the start of the search.
#pragma once

#include "../model/job.hpp"
#include "../model/obstacle.hpp"
#include "../model/time_limit.hpp"

namespace fleet {

// A tour, and the same as the route search reads it. There a visit's index is its place, a stay at
// fixed times is also a rule, and a visit that shares another's stay asks for nothing more.
struct Itinerary {
  Tour given, tour;

  Itinerary() = default;
  Itinerary(Tour original, Tour searched) : given(std::move(original)), tour(searched) {
    tour.renumber([&](int index) { return searched.position(index); });
    for (size_t k = 0; k < tour.visits.size(); ++k) {
      Visit& visit = tour.visits[k];
      if (visit.leave) tour.rules.push_back({visit.job, visit.region, visit.latest, *visit.leave});
      if (given.shares_stay(k)) visit.earliest = {-NEVER}, visit.latest = {NEVER}, visit.dwell = {};
    }
  }

  // The numbers of visits done at which one of its rules applies.
  static Span stages(const Rule& rule) {
    return {rule.since + 1., rule.until < 0 ? INF : rule.until};
  }
};

// A robot in one search.
struct Agent : Robot {
  Agent(const Robot& robot, const RobotState& state)
      : Robot(robot),
        fixed(state.stale),
        bulk(robot.radius + state.uncertainty),
        start(state.position),
        velocity(state.velocity),
        heading(state.yaw),
        past(state.past) {}

  // A robot that cannot be commanded stays where it is.
  bool fixed;
  // Its radius as the others see it.
  double bulk;
  Vec start, velocity;
  double heading;
  std::vector<Vec> past;
  // The search chooses one of them. They all have the same mutexes.
  std::vector<std::shared_ptr<const Itinerary>> itineraries;
  // Those and the site's, each with its partner.
  std::vector<std::pair<Mutex, int>> exclusions;
  // The share of `speed` at which the search takes it to drive.
  double pace = 1;
  // In a running mission: the way that it drives whatever the search decides, with the times at
  // each point. It ends at `start`.
  std::vector<std::pair<Vec, Span>> committed;
  // It will not leave its place sooner than its path says, so no conflict there can be resolved.
  bool stalled = false;

  // Where it comes to rest if it brakes at once.
  Vec rest() const {
    const double now = size(velocity);
    double way = now / 2;
    for (double left = now - accel; left > 0; left -= accel) way += left;
    return now > 0 ? start + velocity * (way / now) : start;
  }
};

// The lengths, in metres, and the weights that `RouterSettings` explains.
struct SearchScales {
  double pitch = 1, comfort = 0, deviation = 0, wall_margin = 0;
  double conflict_cost = 0, length_cost = 0, time_cost = 0, time_resolution = 0,
         cost_resolution = 0;
  double contraflow_cost = 0, flow_cost = 0;
};

// In steps.
struct Timeframe {
  // The last step at which a visit counts, and the step by which every robot is at rest.
  int last = 0, horizon = 0;
  // How far apart two robots' clocks may be, for each level of robustness.
  int skew = 0;
  // The least time between two robots at one place, so that the second can always brake.
  int least_headway = 0;
  // Whether the paths are for the closed loop, which may ask for new ones from other starts.
  bool closed_loop = false;
  // The skew for a tour's mutex. A formula allows for no waiting, even where the bodies do.
  int mutex_skew = 0;
};

struct Instance : Timeframe {
  SearchScales settings;
  FreeSpace space;
  std::vector<Agent> robots = {};
  // The room between two robots' bodies that their paths leave, so that each may deviate.
  double gap = 2 * settings.deviation;
  // In a running mission: the room below which traffic control lets no robot come nearer.
  double least_gap = 0;
  // There too: the room to the walls that a route gives up only where the map has no more.
  double wall_room = 0;
  // As bodies, they have the numbers after the robots'.
  std::vector<MovingObstacle> obstacles = {};

  int bodies() const { return int(robots.size() + obstacles.size()); }
  bool is_obstacle(int body) const { return body >= int(robots.size()); }
  const MovingObstacle& obstacle(int body) const { return obstacles[body - robots.size()]; }
  double bulk(int body) const {
    return is_obstacle(body) ? obstacle(body).bulk() : robots[body].bulk;
  }
  // How long before a body comes to a place at some time it must be clear. Robots need time to
  // leave.
  double lead(int body, double time) const {
    return is_obstacle(body) ? std::clamp(time / 2, 0.0, obstacle(body).lead) : 0;
  }

  void assign(int robot, std::vector<std::shared_ptr<const Itinerary>> itineraries) {
    Agent& own = robots.at(robot);
    own.exclusions.clear();
    for (const Mutex& mutex : own.mutexes) own.exclusions.push_back({mutex, -1});
    for (const Mutex& mutex : itineraries.at(0)->tour.mutexes)
      own.exclusions.push_back({mutex, partner_of(robots, mutex)});
    own.itineraries = std::move(itineraries);
  }

  // The steps between two robots' paths at one place. Even on one clock they keep a step apart
  // above level 0, since a ring of robots that follow each other with no gap can never set off.
  double headway(double level) const {
    return std::max({skew * level, std::min(level, 1.0), 1. * least_headway});
  }

  // The least clearance from walls at which the robot may drive.
  double body(const Robot& robot) const { return robot.radius + settings.wall_margin; }

  // How near a zone or a closed area a path is taken to be in it.
  double zone_pad() const { return settings.deviation + settings.wall_margin; }

  // How far apart two robots' paths keep. `scale` widens that.
  double separation(int i, int j, double scale) const {
    const double bodies = bulk(i) + bulk(j);
    return bodies > 0 ? (bodies + gap) * scale : 0;
  }

  // The same while robot `i` is at p. Robots that start closer than that only have to move apart.
  double separation(int i, int j, Vec p, double scale) const {
    const double usual = separation(i, j, scale);
    const Vec start = robots[i].start;
    if (dot(p - start, p - start) > 4 * usual * usual) return usual;
    const double bodies = bulk(i) + bulk(j);
    const double room =
        norm(start - (is_obstacle(j) ? obstacle(j).at(0) : robots[j].start)) - bodies;
    return std::min(usual, bodies + std::min(room, std::max(0.7 * room, least_gap)) - 1e-6);
  }
};

// Paths keep further apart than the timing needs, so that the passing order is never in doubt.
constexpr double ROUTE_SCALE = 1.04, SMOOTHING_SCALE = 1.035, TIMING_SCALE = 1.005;

}  // namespace fleet
