// A robot's path with its times, from a plan's states or from the waypoints of a search.
#pragma once

#include "../model/polyline.hpp"
#include "../model/turning.hpp"

namespace fleet {

// A control point of a B-spline, and how far along the path it is.
struct Control {
  Vec p;
  double s;
};

// A point of a path at which the robot comes to rest, and the yaw that it turns to there.
struct Halt {
  double s;
  std::optional<double> heading;
};

struct Course {
  Polyline path;
  // One for each point of the path.
  std::vector<Mark> marks;
  // The step at which it was made, which tells it from the robot's other courses.
  int made_at = 0;
  // A plan's control points, from the one before `made_at`. A path from a search has none.
  std::vector<Control> knots;
  // The steps to each point of the path, for a robot that is already at speed and never waits.
  std::vector<double> solo;

  // The curve of a double integrator through its states, which begin `approach` steps early.
  // Speed limits count within `pad` of their zones.
  static Course of_states(const Robot& robot, const std::vector<Vec>& places,
                          const std::vector<Vec>& velocities, int step, int approach, double pad) {
    Course course;
    course.made_at = step;
    std::vector<double> sampled;
    for (size_t k = 0; k < places.size(); ++k) {
      const double time = step - approach + double(k);
      course.add(places[k], {time, time});
      sampled.push_back(course.path.length());
      if (k + 1 == places.size()) break;
      // A step is a Bézier curve, which leaves its chord by half of what its middle point does.
      const Vec a = places[k], middle = a + velocities[k] * 0.5, b = places[k + 1];
      const int count = std::max(chords_for(distance(a, b, middle) / 2), 2);
      for (int part = 1; part < count; ++part) {
        const double u = 1. * part / count;
        course.add(lerp(lerp(a, middle, u), lerp(middle, b, u), u), {time + u, time + u});
      }
    }
    for (size_t k = approach; k < places.size(); ++k) {
      const Vec half = velocities[k] * 0.5;
      if (int(k) == approach) course.knots.push_back({places[k] - half, sampled[k] - norm(half)});
      const double next = sampled[std::min(k + 1, places.size() - 1)];
      course.knots.push_back({places[k] + half, std::min(sampled[k] + norm(half), next)});
    }
    course.time_alone(robot, pad);
    return course;
  }

  // Straight between the points, each with when the robot is there.
  static Course of_waypoints(const Robot& robot, const std::vector<std::pair<Vec, Span>>& points,
                             int step, const std::vector<Halt>& halts = {}, double pad = 0) {
    Course course;
    course.made_at = step;
    for (size_t k = 0; k + 1 < points.size(); ++k) {
      const auto& [a, here] = points[k];
      const auto& [b, next] = points[k + 1];
      course.add(a, here);
      const int count = pieces_of(norm(b - a), robot.speed / 2);
      for (int part = 1; part < count; ++part) {
        const double time = here.hi + (next.lo - here.hi) * part / count;
        course.add(lerp(a, b, 1. * part / count), {time, time});
      }
    }
    course.add(points.back().first, {points.back().second.lo, points.back().second.lo});
    course.time_alone(robot, pad, halts);
    return course;
  }

  // How many chords stand for a step's curve that leaves its own chord by `bow`.
  static int chords_for(double bow) {
    return int(std::clamp(std::ceil(std::sqrt(bow / CHORD_ERROR)), 1., 16.));
  }

  const Control& knot(int index) const {
    return knots[std::clamp(index, 0, int(knots.size()) - 1)];
  }

  double solo_at(double s) const {
    if (!path.segments()) return 0;
    const int k = path.segment_at(s);
    const double share = (s - path.along[k]) / std::max(path.along[k + 1] - path.along[k], 1e-300);
    return solo[k] + clamp01(share) * (solo[k + 1] - solo[k]);
  }

  double distance_at(double time) const {
    const auto next =
        std::lower_bound(marks.begin(), marks.end() - 1, time,
                         [](const Mark& mark, double at) { return mark.when.hi < at; });
    if (next == marks.begin() || time >= next->when.lo) return next->s;
    const double share = (time - next[-1].when.hi) / (next->when.lo - next[-1].when.hi);
    return next[-1].s + share * (next->s - next[-1].s);
  }

 private:
  // In metres, and the share of its acceleration that a robot can use in a bend.
  static constexpr double CHORD_ERROR = 5e-4, CORNERING = 0.6;

  // A point that repeats makes a wait.
  void add(Vec p, Span when) {
    if (!marks.empty() && norm(p - path.points.back()) <= 1e-9)
      return void(marks.back().when.hi = when.hi);
    path.add(p);
    marks.push_back({path.length(), when});
  }

  // A speed for each point from its curvature, which is then limited forwards and backwards. A
  // differential drive stops for a turn that takes more than a step.
  void time_alone(const Robot& robot, double pad, const std::vector<Halt>& halts = {}) {
    const int count = path.segments();
    std::vector<const Halt*> halt_at(count + 1);
    for (const Halt& halt : halts) {
      const int k = path.segment_at(halt.s);
      halt_at[k + (count && 2 * halt.s > path.along[k] + path.along[k + 1])] = &halt;
    }
    auto way = [&](int k) { return path.points[k + 1] - path.points[k]; };
    auto scale = [&](int k) { return 1 / std::max(robot.size(unit(way(k))), 0.5); };
    std::vector<double> speeds(count + 1, 0), limits(count, INF);
    for (int k = 0; k < count && !robot.zones.empty(); ++k)
      for (Limited part : limits_along(robot.zones, path.points[k], path.points[k + 1], pad))
        limits[k] = std::min(limits[k], part.speed);
    for (int k = 0; k < count; ++k) {
      speeds[k] = halt_at[k] ? 0 : std::min(robot.speed * scale(k), limits[k]);
      if (k == 0) continue;
      const double turn = norm(unit(way(k)) - unit(way(k - 1)));
      const double span = (norm(way(k)) + norm(way(k - 1))) / 2;
      const double turning = std::sqrt(CORNERING * robot.accel * span / std::max(turn, 1e-12));
      const double gained = speeds[k - 1] * speeds[k - 1] + 2 * robot.accel * norm(way(k - 1));
      speeds[k] = std::min({speeds[k], turning, std::sqrt(gained), limits[k - 1]});
    }
    for (int k = count - 1; k >= 0; --k)
      speeds[k] = std::min(speeds[k], std::sqrt(speeds[k + 1] * speeds[k + 1] +
                                                2 * robot.accel * scale(k) * norm(way(k))));
    solo = {0};
    for (int k = 0; k < count; ++k) {
      const double length = norm(way(k)), sum = speeds[k] + speeds[k + 1];
      const double drives = std::max(
          sum > 0 ? 2 * length / sum : 2 * std::sqrt(length / robot.accel), length / limits[k]);
      auto from_heading = [&](int point) {
        return std::abs(turn_to(*halt_at[point]->heading, way(k))) / robot.turn;
      };
      auto docks = [&](int point) { return halt_at[point] && halt_at[point]->heading; };
      const double turns = docks(k) ? from_heading(k)
                           : k      ? std::abs(turn_to(yaw_of(way(k - 1)), way(k))) / robot.turn
                                    : 0;
      solo.push_back(solo.back() + (turns > 1 ? drives + turns : std::max(drives, turns)) +
                     (docks(k + 1) ? from_heading(k + 1) : 0));
    }
  }
};

// When a robot with these marks arrives at a point of its path, and when it leaves.
inline Span time_at(const std::vector<Mark>& marks, double s) {
  const auto next = std::lower_bound(marks.begin(), marks.end() - 1, s - 1e-7,
                                     [](const Mark& mark, double at) { return mark.s < at; });
  if (next == marks.begin() || next->s <= s + 1e-7) return next->when;
  const double share = (s - next[-1].s) / (next->s - next[-1].s);
  const double time = next[-1].when.hi + share * (next->when.lo - next[-1].when.hi);
  return {time, time};
}

}  // namespace fleet
