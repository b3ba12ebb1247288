// A double integrator that follows a path.
//
// With the acceleration held over each step, a trajectory is a uniform quadratic B-spline. If its
// control points are c, the position at step k is (c[k-1] + c[k]) / 2, the velocity is
// c[k] - c[k-1], and the acceleration is c[k+1] - 2 c[k] + c[k-1]. Here every control point lies on
// the path, so a trajectory is a rising list of distances along it, and needs no solver. A
// differential drive takes a bend only within its turn rate, and otherwise stops and turns.
#pragma once

#include "../model/turning.hpp"
#include "timed_path.hpp"

namespace fleet {

// A route's shape, from its start on, by the distance along it.
struct Path : Polyline {
  Path(const Instance& instance, const TimedPath& route) {
    for (size_t k = route.start; k < route.points.size(); ++k) {
      const Vec p = route.points[k].place;
      if (!points.empty()) clearances.push_back(instance.space.clearance(points.back(), p));
      add(p);
    }
  }

  std::vector<double> clearances;
};

// Chooses each control point as far along the path as still lets the robot brake in time.
class SplineBuilder {
 public:
  // `speedup` speeds the robot's clock up, for a seed that a linear program will make feasible.
  SplineBuilder(const Instance& instance, const Agent& robot, const Path& path, double speedup)
      : instance_(instance),
        robot_(robot),
        path_(path),
        speed_(robot.speed * speedup),
        accel_(robot.accel * speedup * speedup),
        turn_(robot.turn * speedup),
        zones_(robot.zones),
        yaw_(robot.heading) {
    for (Zone& zone : zones_) zone.speed *= speedup;
    // A robot that starts close beside another keeps to its path more exactly until it is away.
    for (const Agent& other : instance.robots) {
      const double bodies = robot.bulk + other.bulk,
                   usual = bodies + 2 * instance.settings.deviation;
      const double spare = (norm(other.start - robot.start) - bodies) / 3;
      if (&other == &robot || bodies == 0 || spare >= instance.settings.deviation) continue;
      start_deviation_ = std::min(start_deviation_, std::max(spare, 1e-9));
      start_reach_ = std::max(start_reach_, 2.2 * usual);
    }
    const double half = norm(robot.velocity) / 2;
    controls_ = {-half, half};
    // The path begins with the straight on which the robot can brake.
    const double now = robot.size(robot.velocity);
    for (double left = now - robot.accel, s = half; left > 0; left -= robot.accel)
      braking_.push_back(s += 2 * half * left / now);
  }

  // The control points from the one before step 0, as distances along the path.
  const std::vector<double>& controls() const { return controls_; }
  int step() const { return int(controls_.size()) - 2; }
  Vec position() const {
    return lerp(path_.at(controls_.end()[-2]), path_.at(controls_.back()), 0.5);
  }

  // How far along the path the robot is, at a time up to the present step.
  double progress(double time) const {
    if (time <= 0) return 0;
    const int k = std::min(int(time), step() - 1);
    return spline(controls_[k], controls_[k + 1], controls_[k + 2], std::min(time - k, 1.0));
  }

  bool has_arrived() const { return controls_.end()[-2] >= path_.length() && braking_.empty(); }
  void stand() { controls_.push_back(controls_.back()); }

  // One step. `allowed(step, a, b, c)` says whether the robot may be that far along in a step.
  template <class Allowed>
  void advance(double stop, Allowed allowed) {
    const double a = controls_.end()[-2], b = controls_.back();
    double good = braking_.empty() ? b : braking_.front();
    if (!braking_.empty()) braking_.erase(braking_.begin());
    auto accept = [&](double c) {
      if (!can_brake(a, b, c, allowed)) return false;
      good = c;
      braking_.swap(trial_);
      return true;
    };
    double bad = b < std::min(stop, path_.length()) ? std::min(reach(a, b).hi, stop) : b;
    if (bad > good + 1e-9 && !accept(bad)) {
      if (const double most = b + limit_at(zones_, path_.at(b), instance_.zone_pad());
          good < most && most < bad && accept(bad = most))
        return take(a, b, good);
      // Stopping exactly on a corner is always possible, however little room there is.
      const double corner = path_.along[path_.segment_at(good) + 1];
      for (int halvings = 0; halvings < 5; ++halvings)
        if (const double middle = (good + bad) / 2; !accept(middle)) bad = middle;
      if (good < corner && corner <= bad) accept(corner);
    }
    take(a, b, good);
  }

 private:
  void take(double a, double b, double c) {
    controls_.push_back(c);
    if (turn_ == INF) return;
    const Vec before = way(a, b), after = way(b, c);
    if (!rests(before)) yaw_ = yaw_of(before);
    turned_ = rests(before) && rests(after) ? turned_ + turn_ : 0;
  }

  Vec way(double from, double to) const { return path_.at(to) - path_.at(from); }

  // Whether the turn rate allows the step. Only the present one can begin at rest.
  bool can_steer(double a, double b, double c) const {
    if (turn_ == INF) return true;
    const Vec before = way(a, b), after = way(b, c);
    if (!rests(before)) return can_turn(before, after, turn_);
    return rests(after) || std::abs(turn_to(yaw_, after)) <= turned_ + 1e-9;
  }

  Span reach(double a, double b) const {
    return path_.reach(robot_, path_.at(b), path_.at(b) - path_.at(a), b, speed_, accel_);
  }

  // Whether the step's parabola stays near the path, and clear of the walls.
  bool stays_close(double a, double b, double c) const {
    int k = path_.segment_at(a);
    if (c <= path_.along[k + 1]) return true;
    const Vec pa = path_.on(k, a), pb = path_.at(b), pc = path_.at(c);
    // The chords that are looked at leave the parabola by this much.
    const double bow = norm(pa + pc - pb * 2) / (8 * PARTS * PARTS);
    Vec before = spline(pa, pb, pc, 0);
    // The closed loop requires the step's chord to be clear too.
    if (instance_.closed_loop && bow > 1e-9 &&
        instance_.space.clearance(before, spline(pa, pb, pc, 1)) < instance_.body(robot_))
      return false;
    bool was_tight = false;
    for (int part = 0; part <= PARTS; ++part) {
      const double u = 1. * part / PARTS, s = spline(a, b, c, u);
      while (k + 1 < path_.segments() && s > path_.along[k + 1]) ++k;
      const Vec p = spline(pa, pb, pc, u);
      // Between the points that are looked at, the deviation can be a quarter more.
      const double off = 1.25 * norm(p - path_.on(k, s));
      if (off > instance_.settings.deviation) return false;
      if (off > start_deviation_ && norm(p - robot_.start) < start_reach_) return false;
      const bool tight = off > 1e-9 && off + bow > path_.clearances[k] - instance_.body(robot_);
      if ((tight || was_tight) &&
          instance_.space.clearance(before, p) < instance_.body(robot_) + bow)
        return false;
      before = p, was_tight = tight;
    }
    return true;
  }

  // Whether the robot can take c and then brake to rest. The braking is left in `trial_`.
  template <class Allowed>
  bool can_brake(double a, double b, double c, Allowed allowed) {
    trial_.clear();
    for (int k = step();; ++k) {
      if (k >= instance_.horizon || !allowed(k, a, b, c)) return false;
      if (!can_steer(a, b, c) || !stays_close(a, b, c)) return false;
      if (!zones_.empty() &&
          !obeys(zones_, path_.at(b), way(a, b), way(b, c), instance_.zone_pad()))
        return false;
      if (c <= b) return true;
      const Span next = reach(b, c);
      if (next.empty()) return false;
      a = b, b = c, c = next.lo < b + 1e-12 ? b : next.lo;
      trial_.push_back(c);
    }
  }

  static constexpr int PARTS = 8;
  const Instance& instance_;
  const Agent& robot_;
  const Path& path_;
  const double speed_, accel_, turn_;
  std::vector<Zone> zones_;
  // The yaw at which it last drove, and the angle through which it could have turned since.
  double yaw_, turned_ = 0;
  double start_deviation_ = INF, start_reach_ = 0;
  std::vector<double> controls_, braking_, trial_;
};

}  // namespace fleet
