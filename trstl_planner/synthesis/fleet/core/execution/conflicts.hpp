// Where two timed paths come too close, and who passes first there.
//
// In the plane of the two robots' progress, the places at which they would be too close form
// regions. Each is covered by small cells, and the plan's times say on which side of a cell the
// pair passes. A cell that the plan itself runs through is left out. So the plan obeys every
// precedence that is found, and the precedences have no cycle.
#pragma once

#include <map>

#include "../polyline.hpp"

namespace fleet {

// A robot may go past `at` on its path only once its leader has reached `passed` on its own.
struct Yield {
  double at, passed;
};

// A connected stretch that two robots share.
struct SharedStretch {
  int robots[2];
  // On each robot's path.
  Span along[2];
  // What each robot waits for if it goes second, in the order of its path.
  std::vector<Yield> yields[2];
};

// A point of a path, and when the robot arrives there and leaves.
struct Mark {
  double s;
  Span when;
};

// A straight move at constant speed, or a wait.
struct Move {
  Vec a, b;
  Span along, when;
  int robot;

  bool is_wait() const { return along.lo == along.hi; }
  Move part(Span shares) const {
    return {lerp(a, b, shares.lo), lerp(a, b, shares.hi), times_of(along, shares),
            times_of(when, shares), robot};
  }
  Vec at(double time) const {
    return is_wait() ? a : lerp(a, b, (time - when.lo) / std::max(when.hi - when.lo, 1e-300));
  }
};

inline std::vector<Move> moves_of(int robot, const Polyline& path, const std::vector<Mark>& marks) {
  std::vector<Move> moves;
  for (size_t k = 0; k < marks.size(); ++k) {
    const auto& [s, when] = marks[k];
    const Vec p = path.at(s);
    if (when.hi > when.lo) moves.push_back({p, p, {s, s}, when, robot});
    if (k + 1 < marks.size() && marks[k + 1].s > s) {
      const Mark& next = marks[k + 1];
      moves.push_back({p, path.at(next.s), {s, next.s}, {when.hi, next.when.lo}, robot});
    }
  }
  return moves;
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

// Collects the cells of one pair of robots, and joins them into shared stretches.
class PairConflicts {
 public:
  // The least distance between the two centres at one time, if it is below the `apart` of `add`.
  double nearest = INF;

  void add(const Move& one, const Move& other, double apart) {
    if (const Span both = one.when.meet(other.when); both.lo < both.hi) {
      const double between =
          distance(one.at(both.lo) - other.at(both.lo), one.at(both.hi) - other.at(both.hi), Vec{});
      if (between < apart) nearest = std::min(nearest, between);
    }
    if (!one.is_wait() && !other.is_wait()) cover(one, other, apart, HALVINGS);
  }

  void add_cell(Span one, Span other, int first) { cells_.push_back({{one, other}, first}); }

  // Each stretch, with the robot that passes first, as 0 or 1.
  std::vector<std::pair<SharedStretch, int>> stretches(int one, int other) {
    std::sort(cells_.begin(), cells_.end(),
              [](const Cell& a, const Cell& b) { return a.along[0].lo < b.along[0].lo; });
    std::vector<std::pair<SharedStretch, int>> found;
    for (const Cell& cell : cells_) {
      SharedStretch joined{{one, other}, {cell.along[0], cell.along[1]}, {}};
      for (size_t k = found.size(); k-- > 0;) {
        if (found[k].second != cell.first || !touch(found[k].first, cell)) continue;
        absorb(joined, found[k].first);
        found.erase(found.begin() + k);
      }
      for (int side : {0, 1})
        joined.yields[side].push_back({cell.along[side].lo, cell.along[1 - side].hi});
      found.push_back({std::move(joined), cell.first});
    }
    for (auto& [stretch, first] : found)
      for (auto& yields : stretch.yields) drop_implied(yields);
    return found;
  }

 private:
  // A cell that the plan runs through is halved this many times before it is left out.
  static constexpr int HALVINGS = 3;

  struct Cell {
    Span along[2];
    int first;
  };

  void cover(const Move& one, const Move& other, double apart, int halvings) {
    const Span ours = within_capsule(one.a, one.b, other.a, other.b, apart);
    if (ours.lo >= ours.hi) return;
    const Span theirs = within_capsule(other.a, other.b, one.a, one.b, apart);
    if (theirs.lo >= theirs.hi) return;
    const Move near = one.part(ours), far = other.part(theirs);
    if (near.when.hi <= far.when.lo) return add_cell(near.along, far.along, 0);
    if (far.when.hi <= near.when.lo) return add_cell(near.along, far.along, 1);
    if (halvings == 0) return;
    for (Span half : {Span{0, 0.5}, Span{0.5, 1}})
      for (Span other_half : {Span{0, 0.5}, Span{0.5, 1}})
        cover(near.part(half), far.part(other_half), apart, halvings - 1);
  }

  static bool touch(const SharedStretch& stretch, const Cell& cell) {
    for (int side : {0, 1})
      if (const Span both = stretch.along[side].meet(cell.along[side]); both.lo > both.hi + 1e-6)
        return false;
    return true;
  }

  static void absorb(SharedStretch& into, SharedStretch& part) {
    for (int side : {0, 1}) {
      Span& along = into.along[side];
      along = {std::min(along.lo, part.along[side].lo), std::max(along.hi, part.along[side].hi)};
      auto &kept = into.yields[side], &more = part.yields[side];
      if (kept.size() < more.size()) kept.swap(more);
      kept.insert(kept.end(), more.begin(), more.end());
    }
  }

  static void drop_implied(std::vector<Yield>& yields) {
    std::sort(yields.begin(), yields.end(),
              [](Yield a, Yield b) { return a.at != b.at ? a.at < b.at : a.passed > b.passed; });
    std::vector<Yield> kept;
    for (Yield one : yields)
      if (kept.empty() || one.passed > kept.back().passed) kept.push_back(one);
    yields = std::move(kept);
  }

  std::vector<Cell> cells_;
};

// The conflicts of each pair that has a `changed` robot. Bodies must stay `gap` apart.
inline std::map<std::pair<int, int>, PairConflicts> find_conflicts(
    const std::vector<std::vector<Move>>& moves, const std::vector<char>& changed,
    const std::vector<Robot>& robots, double gap) {
  std::map<std::pair<int, int>, PairConflicts> found;
  double largest = 0, longest = 0;
  for (const Robot& robot : robots) largest = std::max(largest, robot.radius);
  if (largest == 0) return found;
  Box extent{{INF, INF, 0}, {-INF, -INF, 0}};
  for (const auto& own : moves)
    for (const Move& move : own) {
      longest = std::max(longest, norm(move.b - move.a));
      extent.lo = {std::min(extent.lo.x, move.a.x), std::min(extent.lo.y, move.a.y), 0};
      extent.hi = {std::max(extent.hi.x, move.a.x), std::max(extent.hi.y, move.a.y), 0};
    }
  // A move is filed under its middle.
  const double reach = 2 * largest + gap + longest;
  Buckets<const Move*> index(extent, reach);
  for (size_t robot = 0; robot < moves.size(); ++robot)
    for (const Move& move : moves[robot])
      if (const Vec middle = lerp(move.a, move.b, 0.5); changed[robot])
        index.add({middle, middle}, &move);
  for (int robot = 0; robot < int(moves.size()); ++robot)
    for (const Move& move : moves[robot]) {
      const Vec middle = lerp(move.a, move.b, 0.5);
      index.near(Box::around(middle, middle, reach), [&](const Move* other) {
        if (changed[robot] && other->robot <= robot) return;
        const double bodies = robots[robot].radius + robots[other->robot].radius;
        const double spans = move.along.hi - move.along.lo + other->along.hi - other->along.lo;
        if (bodies == 0 || norm(lerp(other->a, other->b, 0.5) - middle) > bodies + gap + spans / 2)
          return;
        const bool is_lower = robot < other->robot;
        found[std::minmax(robot, other->robot)].add(is_lower ? move : *other,
                                                    is_lower ? *other : move, bodies + gap);
      });
    }
  return found;
}

}  // namespace fleet
