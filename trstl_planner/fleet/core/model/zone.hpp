// Parts of the floor that have rules: speed limits, one-way zones and closed areas.
#pragma once

#include <stdexcept>

#include "space.hpp"

namespace fleet {

// Convex, with its corners anticlockwise.
struct Polygon {
  std::vector<Vec> corners;
  Box box;

  bool operator==(const Polygon& other) const {
    return std::equal(corners.begin(), corners.end(), other.corners.begin(), other.corners.end(),
                      [](Vec a, Vec b) { return norm(a - b) == 0; });
  }

  bool contains(Vec p) const {
    Vec last = corners.back();
    for (Vec next : corners) {
      if ((next.x - last.x) * (p.y - last.y) < (next.y - last.y) * (p.x - last.x)) return false;
      last = next;
    }
    return true;
  }

  // The shares of the way from a to b that are within `pad` of it.
  Span within(Vec a, Vec b, double pad) const {
    Span found{contains(a) ? 0 : INF, contains(b) ? 1 : -INF};
    Vec last = corners.back();
    for (size_t k = 0; k < corners.size() && (found.lo > 0 || found.hi < 1); last = corners[k++])
      if (const Span part = within_capsule(a, b, last, corners[k], pad + 1e-9); !part.empty())
        found = {std::min(found.lo, part.lo), std::max(found.hi, part.hi)};
    return found;
  }
};

// A union of convex pieces in the plane. Unlike a region's depths, its distances are exact.
struct Footprint {
  std::vector<Polygon> pieces;

  Footprint() = default;
  explicit Footprint(const Region& region) {
    if (region.clauses.size() != 1) throw std::invalid_argument("an area is one union of pieces");
    for (const ConvexPiece& piece : region.clauses[0]) {
      std::vector<Vec> corners{{-FAR, -FAR}, {FAR, -FAR}, {FAR, FAR}, {-FAR, FAR}};
      for (const HalfSpace& face : piece.faces) corners = clipped(corners, face);
      if (corners.size() < 3) continue;
      Box box{corners[0], corners[0]};
      for (Vec p : corners) box = box.with(p);
      pieces.push_back({corners, box});
    }
  }

  bool operator==(const Footprint& other) const { return pieces == other.pieces; }

  // The stretches of the way from a to b that are within `pad` of it, as shares and in order.
  std::vector<Span> within(Vec a, Vec b, double pad) const {
    a.z = b.z = 0;
    const Box around = Box::around(a, b, pad);
    std::vector<Span> found;
    for (const Polygon& piece : pieces)
      if (piece.box.lo.x <= around.hi.x && around.lo.x <= piece.box.hi.x &&
          piece.box.lo.y <= around.hi.y && around.lo.y <= piece.box.hi.y)
        if (const Span part = piece.within(a, b, pad); !part.empty()) found.push_back(part);
    std::sort(found.begin(), found.end(), [](Span one, Span other) { return one.lo < other.lo; });
    size_t kept = 0;
    for (const Span part : found)
      if (kept && part.lo <= found[kept - 1].hi)
        found[kept - 1].hi = std::max(found[kept - 1].hi, part.hi);
      else found[kept++] = part;
    return found.resize(kept), found;
  }
  bool is_near(Vec a, Vec b, double pad) const { return !within(a, b, pad).empty(); }

  // The share of the way from a to b at which a body first comes into it from outside.
  double entry(Vec a, Vec b, double radius) const {
    for (Span part : within(a, b, radius))
      if (part.lo > 0) return part.lo;
    return INF;
  }

 private:
  // In metres: where a piece with no end stops.
  static constexpr double FAR = 1e7;

  static std::vector<Vec> clipped(const std::vector<Vec>& corners, const HalfSpace& face) {
    std::vector<Vec> kept;
    auto add = [&](Vec p) {
      if (kept.empty() || std::min(norm(p - kept.back()), norm(p - kept[0])) > 1e-6)
        kept.push_back(p);
    };
    for (size_t k = 0; k < corners.size(); ++k) {
      const Vec a = corners[k], b = corners[(k + 1) % corners.size()];
      const double from = face.limit - dot(face.normal, a), to = face.limit - dot(face.normal, b);
      if (from >= 0) add(a);
      if ((from < 0) != (to < 0)) add(lerp(a, b, from / (from - to)));
    }
    return kept;
  }
};

inline std::vector<Footprint> footprints(const std::vector<std::shared_ptr<Region>>& regions) {
  std::vector<Footprint> found;
  for (const auto& region : regions) found.emplace_back(*region);
  return found;
}

// Limits on the velocity of a robot whose centre is in an area, in metres a step.
struct Zone {
  std::shared_ptr<Footprint> area;
  double speed = INF;
  // A direction of unit length, or none. No path has a component against it, and a robot that is
  // getting back to its path has no more than `slack`.
  Vec way = {};
  double slack = 0;

  bool operator==(const Zone& other) const {
    return area == other.area && speed == other.speed && norm(way - other.way) == 0;
  }
};

// Whether the velocity from `before` to `after` keeps to the zones that are within `pad` of a step
// of a B-spline, whose middle control point is p.
inline bool obeys(const std::vector<Zone>& zones, Vec p, Vec before, Vec after, double pad,
                  bool is_off_path = false) {
  return std::none_of(zones.begin(), zones.end(), [&](const Zone& zone) {
    auto is_near = [&](double by) {
      return zone.area->is_near(p - before * 0.5, p, by) ||
             zone.area->is_near(p, p + after * 0.5, by) ||
             zone.area->is_near(p - before * 0.5, p + after * 0.5, by);
    };
    const double against = -std::min(dot(before, zone.way), dot(after, zone.way));
    return (std::max(norm(before), norm(after)) > zone.speed + 1e-9 && is_near(pad)) ||
           (against > 1e-9 + zone.slack * is_off_path && is_near(0));
  });
}

inline double limit_at(const std::vector<Zone>& zones, Vec p, double pad) {
  double least = INF;
  for (const Zone& zone : zones)
    if (zone.speed < least && zone.area->is_near(p, p, pad)) least = zone.speed;
  return least;
}

// A part of a straight way that ends at a share of it, and the speed limit there.
struct Limited {
  double until, speed;
};

// The limits from a to b. A robot is at a limit for a step before its zone, and for one after.
inline std::vector<Limited> limits_along(const std::vector<Zone>& zones, Vec a, Vec b, double pad) {
  const double length = std::max(norm(b - a), 1e-9);
  std::vector<std::pair<Span, double>> parts;
  std::vector<double> ends{1};
  for (const Zone& zone : zones) {
    if (zone.speed == INF) continue;
    const double more = zone.speed / length, whole = 1 + 2 * more;
    for (Span in : zone.area->within(lerp(a, b, -more), lerp(a, b, 1 + more), pad)) {
      parts.push_back({{in.lo * whole - 2 * more, in.hi * whole}, zone.speed});
      for (double end : {parts.back().first.lo, parts.back().first.hi})
        if (1e-3 < end && end < 1 - 1e-3) ends.push_back(end);
    }
  }
  std::sort(ends.begin(), ends.end());
  std::vector<Limited> found;
  double from = 0;
  for (double end : ends) {
    double speed = INF;
    for (const auto& [shares, limit] : parts)
      if (shares.has((from + end) / 2)) speed = std::min(speed, limit);
    if (!found.empty() && (found.back().speed == speed || end < from + 1e-6))
      found.back().until = end;
    else found.push_back({end, speed});
    from = end;
  }
  return found;
}

}  // namespace fleet
