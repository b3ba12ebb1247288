// A robot, and apart from it its state. Lengths are in metres, and times in the mission's steps.
#pragma once

#include <stdexcept>
#include <string>

#include "job.hpp"
#include "zone.hpp"

namespace fleet {

struct Robot {
  std::string name;
  double radius = 0, speed = 1, accel = 1;
  // Whether the limits bound a vector's length, and not each of its coordinates.
  bool round = false;
  // The radians that a differential drive can turn in a step.
  double turn = INF;
  double capacity = 1;
  // The site's rules for it, whatever its tour, and how far they let it stray from its path.
  std::vector<Zone> zones = {};
  std::vector<Mutex> mutexes = {};
  double stray = INF;

  // Whether the two take equally long over every way that both fit.
  bool drives_like(const Robot& other) const {
    return round == other.round && zones == other.zones && (zones.empty() || speed == other.speed);
  }
  double size(Vec v) const { return round ? norm(v) : max_norm(v); }
  Span within(Vec a, Vec b, Vec p, double limit) const {
    return round ? within_ball(a, b, p, limit) : within_cube(a, b, p, limit);
  }
};

// At the start of a step. Traffic control keeps `released` to `ended`, and its driver the rest.
struct RobotState {
  Vec position, velocity;
  double yaw = 0;
  // A stale robot takes no commands, and is somewhere within `uncertainty` of its position.
  bool stale = false;
  double uncertainty = 0;
  // Where it was at the steps just before, oldest first, if a plan must keep clear of that.
  std::vector<Vec> past;
  // How far along its route it is, and whether that is where the route's timetable has it.
  double along = 0;
  bool on_time = true;
  // The steps for which it has been stale or has not obeyed, and for which it has stood though the
  // passing order lets it go.
  int stalled = 0, blocked = 0;
  // The robot that holds it back, or -1.
  int waits_for = -1;
  // Where its release ends.
  double released = 0;
  // The number of its next stop, and the step at which it came there.
  int stage = 0;
  double begun = INF;
  // The step at which each stop before that ended.
  std::vector<double> ended = {};
  // Whether it was measured to stand still.
  bool stands = false;
  // Whether it has yet to confirm the loading or unloading of its next stop.
  bool is_handling = false;
  // The share of the planned speed at which it has been measured to drive.
  double pace = 1;
};

template <class Robots>
int index_of(const Robots& robots, const std::string& name) {
  for (size_t k = 0; k < robots.size(); ++k)
    if (robots[k].name == name) return int(k);
  throw std::invalid_argument("there is no robot named " + name);
}

// A mutex's partner, or -1 if it is shared.
template <class Robots>
int partner_of(const Robots& robots, const Mutex& mutex) {
  return mutex.partner.empty() ? -1 : index_of(robots, mutex.partner);
}

}  // namespace fleet
