// What a differential drive can do in a step. `world/turning.py` has the reasons.
#pragma once

#include "geometry.hpp"

namespace fleet {

// A way in a step that is only rounding.
constexpr double AT_REST = 1e-8;

inline bool rests(Vec velocity) { return norm(velocity) <= AT_REST; }
inline double yaw_of(Vec way) { return std::atan2(way.y, way.x); }

// The shortest turn from a yaw to a direction.
inline double turn_to(double yaw, Vec way) { return std::remainder(yaw_of(way) - yaw, 2 * M_PI); }

// Whether a step between two velocities turns at no more than `most` radians a step.
inline bool can_turn(Vec before, Vec after, double most) {
  if (most == INF || rests(before) || rests(after)) return true;
  const double ratio = std::max(norm(before) / norm(after), norm(after) / norm(before));
  const double widest = 2 * std::atan(std::min(most / (2 * ratio), 0.99));
  return std::abs(turn_to(yaw_of(before), after)) <= widest + 1e-9;
}

}  // namespace fleet
