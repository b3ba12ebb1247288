// A path by the distance along it, and where on it a double integrator can be a step later.
#pragma once

#include "robot.hpp"

namespace fleet {

// The part of a span between two shares of it. A span may have no beginning or no end.
inline Span times_of(Span leg, Span shares) {
  if (shares.lo == 0 && shares.hi == 1) return leg;
  return {leg.lo + shares.lo * (leg.hi - leg.lo), leg.lo + shares.hi * (leg.hi - leg.lo)};
}

struct Polyline {
  std::vector<Vec> points;
  std::vector<double> along;

  void add(Vec p) {
    along.push_back(points.empty() ? 0 : along.back() + norm(p - points.back()));
    points.push_back(p);
  }
  double length() const { return along.back(); }
  int segments() const { return int(points.size()) - 1; }
  int segment_at(double s) const {
    if (segments() < 2) return 0;
    // The points are about evenly spaced, so the search widens from where that would put it.
    const int last = segments() - 1;
    int lo = int(clamp01(s / std::max(length(), 1e-300)) * last), hi = lo + 1;
    for (int step = 1; lo > 0 && along[lo] > s; step *= 2) hi = lo, lo = std::max(lo - step, 0);
    for (int step = 1; hi <= last && along[hi] <= s; step *= 2)
      lo = hi, hi = std::min(hi + step, last + 1);
    return int(std::upper_bound(along.begin() + lo + 1, along.begin() + hi, s) - along.begin()) - 1;
  }
  Vec on(int k, double s) const {
    return lerp(points[k], points[k + 1],
                (s - along[k]) / std::max(along[k + 1] - along[k], 1e-300));
  }
  Vec at(double s) const { return segments() ? on(segment_at(s), s) : points[0]; }

  // The same for rising distances. `segment` is that of the last one.
  Vec at(double s, int& segment) const {
    while (segment + 1 < segments() && along[segment + 1] <= s) ++segment;
    return segments() ? on(segment, s) : points[0];
  }

  // The first of the points within `window` that are nearest to p.
  double project(Vec p, Span window) const {
    double best = std::clamp(window.lo, 0.0, length()), least = norm(at(best) - p);
    for (int k = segment_at(best); k < segments() && along[k] <= window.hi; ++k) {
      const double share = nearest_share(points[k], points[k + 1], p);
      const double s = std::min(along[k] + share * (along[k + 1] - along[k]), window.hi);
      if (const double off = norm(on(k, s) - p); s > best && off < least - 1e-9)
        least = off, best = s;
    }
    return best;
  }

  // The first stretch, from `from` on, in which the limits let the control point after `here` lie.
  Span reach(const Robot& robot, Vec here, Vec velocity, double from, double speed,
             double accel) const {
    const double now = robot.size(velocity);
    speed = std::max(std::min(speed, now + accel), now - accel);
    Span found;
    for (int k = segment_at(from); k < segments() && along[k] <= from + 2 * speed; ++k) {
      const Vec a = points[k], b = points[k + 1];
      const Span shares = robot.within(a, b, here + velocity, accel * (1 + 1e-11))
                              .meet(robot.within(a, b, here, speed * (1 + 1e-11)));
      const Span own =
          shares.empty() ? shares : times_of({along[k], along[k + 1]}, shares).meet({from, INF});
      if (!found.empty() && (own.empty() || own.lo > found.hi + 1e-9)) break;
      if (!own.empty()) found = {std::min(found.lo, own.lo), own.hi};
    }
    return found;
  }
};

// A point of a path, and when the robot arrives there and leaves.
struct Mark {
  double s;
  Span when;
};

// A straight move at constant speed, or a wait.
struct Move {
  Vec a, b;
  // How far along the robot's path it begins and ends, and when.
  Span along, when;
  int robot;

  bool is_wait() const { return along.lo == along.hi; }
  Move part(Span shares) const {
    return {lerp(a, b, shares.lo), lerp(a, b, shares.hi), times_of(along, shares),
            times_of(when, shares), robot};
  }
  double share_at(double time) const {
    return is_wait() ? 0 : (time - when.lo) / std::max(when.hi - when.lo, 1e-300);
  }
  Vec at(double time) const { return lerp(a, b, share_at(time)); }

  template <class Act>
  void for_each_piece(double longest, Act act) const {
    const int count = pieces_of(along.hi - along.lo, longest);
    for (int k = 0; k < count; ++k) act(part({1. * k / count, (k + 1.) / count}));
  }

  // The least distance from another while both go on. It is infinite if they never do at once.
  double nearest(const Move& other) const {
    const Span both = when.meet(other.when);
    if (!(both.lo < both.hi)) return INF;
    return distance(at(both.lo) - other.at(both.lo), at(both.hi) - other.at(both.hi), Vec{});
  }
};

// The B-spline at the share u of the step whose control values are a, b and c.
template <class Value>
Value spline(Value a, Value b, Value c, double u) {
  return a * ((1 - u) * (1 - u) / 2) + b * (0.5 + u * (1 - u)) + c * (u * u / 2);
}

}  // namespace fleet
