// Points, segments and a uniform grid for finding what is near a point.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

namespace fleet {

constexpr double INF = std::numeric_limits<double>::infinity();

// A point or a direction. Robots with fewer dimensions leave the last coordinates at zero.
struct Vec {
  double x = 0, y = 0, z = 0;
  double operator[](int axis) const { return axis == 0 ? x : axis == 1 ? y : z; }
};

inline Vec operator+(Vec a, Vec b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
inline Vec operator-(Vec a, Vec b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
inline Vec operator*(Vec a, double k) { return {a.x * k, a.y * k, a.z * k}; }
inline double dot(Vec a, Vec b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
inline double norm(Vec a) { return std::sqrt(dot(a, a)); }
inline double max_norm(Vec a) { return std::max({std::abs(a.x), std::abs(a.y), std::abs(a.z)}); }
inline Vec lerp(Vec a, Vec b, double u) { return a + (b - a) * u; }
inline Vec unit(Vec a) { return a * (1 / std::max(norm(a), 1e-300)); }
inline double clamp01(double u) { return std::min(std::max(u, 0.0), 1.0); }
inline int pieces_of(double length, double longest) {
  return std::max(1, int(std::ceil(length / longest)));
}

// A closed interval, which is empty if `lo` is above `hi`.
struct Span {
  double lo = INF, hi = -INF;
  bool empty() const { return lo > hi; }
  bool has(double value) const { return lo <= value && value <= hi; }
  Span meet(Span other) const { return {std::max(lo, other.lo), std::min(hi, other.hi)}; }
};

struct Box {
  Vec lo, hi;
  static Box around(Vec a, Vec b, double pad) {
    return {{std::min(a.x, b.x) - pad, std::min(a.y, b.y) - pad, std::min(a.z, b.z) - pad},
            {std::max(a.x, b.x) + pad, std::max(a.y, b.y) + pad, std::max(a.z, b.z) + pad}};
  }
  Box with(Vec p) const { return {around(lo, p, 0).lo, around(hi, p, 0).hi}; }
  Box meet(Box other) const { return {around(lo, other.lo, 0).hi, around(hi, other.hi, 0).lo}; }
};

struct Segment {
  Vec a, b;
};

// The share of the way from a to b that is nearest to p.
inline double nearest_share(Vec a, Vec b, Vec p) {
  return clamp01(dot(p - a, b - a) / std::max(dot(b - a, b - a), 1e-300));
}

inline double distance(Vec a, Vec b, Vec p) { return norm(lerp(a, b, nearest_share(a, b, p)) - p); }

// The shares of the way along ab and along cd at which the two are nearest.
inline std::pair<double, double> nearest_shares(Vec a, Vec b, Vec c, Vec d) {
  const Vec p = b - a, q = d - c, r = a - c;
  const double pp = dot(p, p), qq = dot(q, q), pq = dot(p, q), det = pp * qq - pq * pq;
  const double u = det > 1e-12 * pp * qq ? clamp01((pq * dot(q, r) - qq * dot(p, r)) / det) : 0;
  const double v = nearest_share(c, d, lerp(a, b, u));
  return {nearest_share(a, b, lerp(c, d, v)), v};
}

// The distance between the segments ab and cd.
inline double distance(Vec a, Vec b, Vec c, Vec d) {
  const auto [u, v] = nearest_shares(a, b, c, d);
  return norm(lerp(a, b, u) - lerp(c, d, v));
}

// The shares of the way from a to b that are within `radius` of p.
inline Span within_ball(Vec a, Vec b, Vec p, double radius) {
  const Vec way = b - a, from = a - p;
  const double ww = dot(way, way), half = dot(way, from), rest = dot(from, from) - radius * radius;
  if (ww < 1e-24) return rest <= 0 ? Span{0, 1} : Span{};
  const double square = half * half - ww * rest;
  if (square < 0) return {};
  const double root = std::sqrt(square);
  return Span{(-half - root) / ww, (-half + root) / ww}.meet({0, 1});
}

// The shares of the way from a to b that are within `radius` of the segment cd.
inline Span within_capsule(Vec a, Vec b, Vec c, Vec d, double radius) {
  const Vec axis = unit(d - c);
  const double from = dot(a - c, axis), to = dot(b - c, axis), length = norm(d - c);
  Span beside{0, 1};
  if (std::abs(to - from) > 1e-14) {
    const double one = -from / (to - from), other = (length - from) / (to - from);
    beside = {std::min(one, other), std::max(one, other)};
  } else if (from < 0 || from > length) {
    beside = {};
  }
  Span found;
  for (Span part : {within_ball(a, b, c, radius), within_ball(a, b, d, radius),
                    within_ball(a - axis * from, b - axis * to, c, radius).meet(beside)})
    if (!part.empty()) found = {std::min(found.lo, part.lo), std::max(found.hi, part.hi)};
  return found;
}

// The shares of the way from a to b that are within `radius` of p along every axis.
inline Span within_cube(Vec a, Vec b, Vec p, double radius) {
  Span shares{0, 1};
  for (int axis = 0; axis < 3; ++axis) {
    const double way = b[axis] - a[axis], to = p[axis] - a[axis];
    if (std::abs(way) < 1e-14) {
      if (std::abs(to) > radius) return {};
      continue;
    }
    const double one = (to - radius) / way, other = (to + radius) / way;
    shares = shares.meet({std::min(one, other), std::max(one, other)});
  }
  return shares;
}

// Items by the square of the plane that they touch. What lies outside goes to the nearest square.
template <class Item>
class Buckets {
 public:
  Buckets() = default;
  Buckets(Box extent, double side) : origin_(extent.lo) {
    const Vec size = extent.hi - extent.lo;
    side_ = std::max({side, std::sqrt(size.x * size.y / MOST), max_norm(size) / MOST, 1e-9});
    columns_ = int(size.x / side_) + 1;
    rows_ = int(size.y / side_) + 1;
    cells_.resize(size_t(columns_) * rows_);
  }

  double side() const { return side_; }
  const std::vector<Item>& at(Vec p) const { return cells_[row(p) * columns_ + column(p)]; }
  void add(Box box, Item item) {
    for_cells(*this, box, [&](auto& cell) { cell.push_back(item); });
  }
  template <class Test>
  void remove(Box box, Test unwanted) {
    for_cells(*this, box, [&](auto& cell) {
      cell.erase(std::remove_if(cell.begin(), cell.end(), unwanted), cell.end());
    });
  }
  // An item that is in several of the squares is visited once for each.
  template <class Visit>
  void near(Box box, Visit visit) const {
    for_cells(*this, box, [&](const auto& cell) {
      for (const Item& item : cell) visit(item);
    });
  }

 private:
  static constexpr double MOST = 250000;
  int column(Vec p) const { return int(std::clamp((p.x - origin_.x) / side_, 0., columns_ - 1.)); }
  int row(Vec p) const { return int(std::clamp((p.y - origin_.y) / side_, 0., rows_ - 1.)); }
  template <class Self, class Visit>
  static void for_cells(Self& self, Box box, Visit visit) {
    const int west = self.column(box.lo), east = self.column(box.hi), north = self.row(box.hi);
    for (int y = self.row(box.lo); y <= north; ++y)
      for (int x = west; x <= east; ++x) visit(self.cells_[y * self.columns_ + x]);
  }

  Vec origin_;
  double side_ = 1;
  int columns_ = 1, rows_ = 1;
  std::vector<std::vector<Item>> cells_;
};

}  // namespace fleet
