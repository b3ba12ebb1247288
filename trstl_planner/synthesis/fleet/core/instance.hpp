// A multi-agent path finding (MAPF) instance. Time is in the mission's steps, and length in metres.
#pragma once

#include <chrono>

#include "space.hpp"

namespace fleet {

// A time that depends on the robustness level.
struct Time {
  double base, slope;
  double at(double level) const { return base + slope * level; }
};

// Be in the region for `dwell` steps, beginning between `earliest` and `latest`.
struct Visit {
  int region;
  Time earliest, latest, dwell;
};

// Stay in the region from `first` to `last`, while the number of visits done is in `stages`.
struct Invariant {
  int region;
  Time first, last;
  Span stages;
  Span window(double level) const { return {first.at(level), last.at(level)}; }
};

// One way for a robot to meet its tasks. The visits are in order.
struct Itinerary {
  std::vector<Visit> visits;
  std::vector<Invariant> invariants;
};

// Within the window, the robot is in `region` or else its partner is in `partner_region`.
// For a zone that holds one robot at a time, both regions are the outside of the zone.
struct Mutex {
  int region, partner, partner_region;
  Time first, last;
  Span window(double level) const { return {first.at(level), last.at(level)}; }
};

struct Robot {
  double radius, speed, accel;
  // Whether the limits bound a vector's length, and not each of its coordinates.
  bool round;
  // A robot that cannot be commanded stays where it is.
  bool fixed;
  Vec start, velocity;
  // Where it was at the steps just before the start, oldest first.
  std::vector<Vec> past;
  std::vector<Mutex> mutexes;
  std::vector<Itinerary> itineraries;
  // The radians that a differential drive can turn in a step, and its yaw at the start.
  double turn = INF, heading = 0;
  // The share of `speed` at which the search takes it to drive.
  double pace = 1;
  // In a running mission: the way that it drives whatever the search decides, with the times at
  // each point. It ends at `start`.
  std::vector<std::pair<Vec, Span>> committed = {};
  // It will not leave its place sooner than its route says, so no conflict there can be resolved.
  bool stalled = false;

  double size(Vec v) const { return round ? norm(v) : max_norm(v); }
  Span within(Vec a, Vec b, Vec p, double limit) const {
    return round ? within_ball(a, b, p, limit) : within_cube(a, b, p, limit);
  }
  // Where it comes to rest if it brakes at once.
  Vec rest() const {
    const double now = size(velocity);
    double way = now / 2;
    for (double left = now - accel; left > 0; left -= accel) way += left;
    return now > 0 ? start + velocity * (way / now) : start;
  }
};

// The lengths and weights that `fleet/settings.py` explains.
struct Settings {
  double pitch, comfort, deviation, wall_margin;
  double conflict_cost, length_cost, time_cost, time_resolution, cost_resolution;
};

struct Instance {
  Settings settings;
  FreeSpace space;
  std::vector<Region> regions;
  std::vector<Robot> robots;
  // The last step that the tasks see, and the step by which every robot is at rest.
  int last, horizon;
  // How many steps apart two robots' clocks may be, for each level of robustness.
  int skew;
  // The least steps between two robots at one place, so that the second can always brake.
  int least_headway;
  // Whether the routes are for the closed loop, which may ask for new ones from other starts.
  bool closed_loop;
  // The room between two robots' bodies that their paths leave, so that each may deviate.
  double gap = 2 * settings.deviation;
  // In a running mission: the room below which the executor lets no robot come nearer to another.
  double least_gap = 0;

  // The steps between two robots' routes at one place. Even on one clock they keep a step apart
  // above level 0, since a ring of robots that follow each other with no gap can never set off.
  double headway(double level) const {
    return std::max({skew * level, std::min(level, 1.0), 1. * least_headway});
  }

  // The least clearance from walls at which the robot may drive.
  double body(const Robot& robot) const { return robot.radius + settings.wall_margin; }

  // How far apart two robots' paths keep. `scale` widens that.
  double separation(int i, int j, double scale) const {
    const double bodies = robots[i].radius + robots[j].radius;
    return bodies > 0 ? (bodies + gap) * scale : 0;
  }

  // The same while robot `i` is at p. Robots that start closer than that only have to move apart.
  double separation(int i, int j, Vec p, double scale) const {
    const double usual = separation(i, j, scale);
    const Vec start = robots[i].start;
    if (dot(p - start, p - start) > 4 * usual * usual) return usual;
    const double bodies = robots[i].radius + robots[j].radius;
    const double room = norm(start - robots[j].start) - bodies;
    return std::min(usual, bodies + std::min(room, std::max(0.7 * room, least_gap)) - 1e-6);
  }
};

// Routes keep further apart than the timing needs, so that the passing order is never in doubt.
constexpr double ROUTE_SCALE = 1.04, SMOOTHING_SCALE = 1.035, TIMING_SCALE = 1.005;

struct OutOfTime {};

class Deadline {
 public:
  explicit Deadline(double seconds) : end_(now() + seconds) {}
  bool passed() const { return now() > end_; }
  double left() const { return end_ - now(); }
  void check() const {
    if (passed()) throw OutOfTime{};
  }

 private:
  static double now() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch())
        .count();
  }
  double end_;
};

}  // namespace fleet
