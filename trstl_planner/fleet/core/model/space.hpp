// The free space, and the regions that jobs name.
#pragma once

#include <memory>
#include <string>

#include "geometry.hpp"

namespace fleet {

// The points with normal · p <= limit. The normal has unit length.
struct HalfSpace {
  Vec normal;
  double limit = 0;
};

struct ConvexPiece {
  std::vector<HalfSpace> faces;
  // Where to look for places in it. It is empty if the piece is no place to go to.
  Box box;
};

// A set in conjunctive normal form: a point is in it if every clause has a piece that holds it.
struct Region {
  std::vector<std::vector<ConvexPiece>> clauses;
  // What messages call it, and a text that it shares only with regions that are the same set.
  std::string name = {}, key = {};
  // The site's shapes that it lies inside (true) or outside of, and a box that holds it.
  std::vector<std::pair<std::string, bool>> shapes = {};
  Box box = {};
  // How much smaller it is than what was asked for, to leave room for error.
  double margin = 0;
  size_t id = std::hash<std::string>()(key);

  // Positive inside. It changes by no more than the point moves.
  double depth(Vec p) const {
    double least = 1e9;
    for (const auto& clause : clauses) {
      double best = -1e9;
      for (const ConvexPiece& piece : clause) {
        double own = 1e9;
        for (const HalfSpace& face : piece.faces)
          own = std::min(own, face.limit - dot(face.normal, p));
        best = std::max(best, own);
      }
      least = std::min(least, best);
    }
    return least;
  }

  // Whether the depth is 0 or more. Most faces need not be looked at for that.
  bool has(Vec p) const {
    auto is_within = [&](const HalfSpace& face) { return face.limit >= dot(face.normal, p); };
    return std::all_of(clauses.begin(), clauses.end(), [&](const auto& clause) {
      return std::any_of(clause.begin(), clause.end(), [&](const ConvexPiece& piece) {
        return std::all_of(piece.faces.begin(), piece.faces.end(), is_within);
      });
    });
  }

  // The least depth from a to b, up to `enough`, looking at points `resolution` apart.
  double depth(Vec a, Vec b, double enough, double resolution) const {
    const double length = norm(b - a);
    double least = std::min(enough, depth(b));
    for (double gone = 0; gone < length && least >= 0;) {
      const double here = depth(lerp(a, b, gone / length));
      least = std::min(least, here);
      gone += std::max(here - least, resolution);
    }
    return least;
  }
};

// In the plane, the walls are the true outlines. On a line or in space, `open` stands for them.
class FreeSpace {
 public:
  // Clearances are exact up to `far`, and no greater one is reported.
  FreeSpace(int dimensions, Box extent, double far, std::vector<Segment> walls, Region open)
      : dimensions(dimensions),
        extent(extent),
        far_(far),
        open_(std::move(open)),
        near_(extent, 2 * far),
        rows_({extent.lo, {extent.lo.x, extent.hi.y, 0}}, 2 * far) {
    for (const Segment& wall : walls) {
      rows_.add(Box::around(wall.a, wall.b, 0), wall);
      const int count = pieces_of(norm(wall.b - wall.a), 2 * near_.side());
      for (int k = 0; k < count; ++k) {
        const Vec a = lerp(wall.a, wall.b, 1. * k / count),
                  b = lerp(wall.a, wall.b, (k + 1.) / count);
        near_.add(Box::around(a, b, 0), {a, b});
      }
    }
  }

  const int dimensions;
  const Box extent;

  bool contains(Vec p) const {
    if (dimensions != 2) return open_.depth(p) >= 0;
    bool inside = false;
    for (const auto& [a, b] : rows_.at(p))
      if ((a.y > p.y) != (b.y > p.y) && a.x + (p.y - a.y) / (b.y - a.y) * (b.x - a.x) < p.x)
        inside = !inside;
    return inside;
  }

  // The distance to the nearest wall, from a point of the free space.
  double clearance(Vec p) const {
    if (dimensions != 2) return std::min(far_, open_.depth(p));
    double least = far_;
    near_.near(Box::around(p, p, far_),
               [&](const Segment& wall) { least = std::min(least, distance(wall.a, wall.b, p)); });
    return least;
  }

  double clearance(Vec a, Vec b) const {
    if (dimensions != 2) return open_.depth(a, b, far_, far_ / 16);
    double least = far_;
    const int count = pieces_of(norm(b - a), 3 * near_.side());
    for (int k = 0; k < count && least > 0; ++k) {
      const Box box = Box::around(lerp(a, b, 1. * k / count), lerp(a, b, (k + 1.) / count), far_);
      near_.near(box, [&](const Segment& wall) {
        least = std::min(least, distance(a, b, wall.a, wall.b));
      });
    }
    return least;
  }

 private:
  double far_;
  Region open_;
  Buckets<Segment> near_, rows_;
};

}  // namespace fleet
