// Where two timed paths come too close, and who passes first there.
//
// In the plane of the two robots' progress, the places at which they would be too close form
// regions. Each is covered by cells, and the paths' times say on which side of a cell the pair
// passes. No precedence asks for more than those times give, so the precedences have no cycle.
// A cell that the times run through is left out: the order alone does not keep robots apart.
#pragma once

#include <functional>
#include <map>
#include <tuple>

#include "../model/job.hpp"
#include "../model/parallel.hpp"
#include "../model/polyline.hpp"
#include "../model/time_limit.hpp"

namespace fleet {

// A robot may go past `at` on its path only once `leader` has reached `passed` on its own.
struct Precedence {
  double at, passed;
  int leader;
};

// A robot's stay in a zone that holds only so many at a time, during `window`.
struct ZoneStay {
  int robot;
  Span along, when, window;
  int capacity;
};

// The motion that an order is found from. Each robot's moves are in the order of its path.
struct Encounters {
  explicit Encounters(size_t robots) : radii(robots), changed(robots, true) {}

  std::vector<Move> moves;
  std::vector<double> radii;
  // Only the pairs that have one of these robots are looked at.
  std::vector<char> changed;
  // Two robots keep their radii and `gap` apart, times `scale`.
  double gap = 0, scale = 1;
  // If there is one, how far a robot at some point keeps from another instead. It is never more.
  std::function<double(int, int, Vec)> near_start;
  // The longest way between two precedences, in radii. A short one makes a robot wait no longer
  // than it must.
  double resolution = INF;
  // The stays in each mutex's zone, by its two robots, or -1 if it is shared, and their regions.
  std::map<std::tuple<int, int, size_t, size_t>, std::vector<ZoneStay>> stays;

  void add_stay(int robot, int partner, const Mutex& mutex, Span along, Span when) {
    const size_t ours = mutex.region->id, theirs = mutex.partner_region->id;
    stays[partner < 0       ? std::tuple{-1, -mutex.capacity, ours, ours}
          : robot < partner ? std::tuple{robot, partner, ours, theirs}
                            : std::tuple{partner, robot, theirs, ours}]
        .push_back({robot, along, when, mutex.window(0), mutex.capacity});
  }

  double apart(int one, int other) const { return (radii[one] + radii[other] + gap) * scale; }
  double apart(int one, int other, Vec p) const {
    return near_start ? near_start(one, other, p) : apart(one, other);
  }

  // Calls `act(robot, for_each_move)` for each robot with moves, on all cores. There
  // `for_each_move(act)` calls `act(move, near)`, and `near(act)` gives the changed robots' moves
  // that may come too close to that one.
  template <class Act>
  void for_each_robot(const TimeLimit& limit, Act act) const {
    const int largest = int(std::max_element(radii.begin(), radii.end()) - radii.begin());
    if (moves.empty() || radii[largest] == 0) return;
    struct Entry {
      Vec middle;
      double half;
      const Move* move;
    };
    auto entry_of = [](const Move& move) {
      return Entry{lerp(move.a, move.b, 0.5), (move.along.hi - move.along.lo) / 2, &move};
    };
    Box extent{moves[0].a, moves[0].a};
    double longest = 0;
    for (const Move& move : moves)
      longest = std::max(longest, entry_of(move).half), extent = extent.with(move.a);
    const double reach = apart(largest, largest) + longest;
    Buckets<Entry> index(extent, reach);
    for (const Move& move : moves)
      if (const Entry own = entry_of(move); changed[move.robot])
        index.add({own.middle, own.middle}, own);
    std::vector<size_t> firsts;
    for (size_t k = 0; k <= moves.size(); ++k)
      if (k == 0 || k == moves.size() || moves[k].robot != moves[k - 1].robot) firsts.push_back(k);
    auto near = [&](const Move& move, auto visit) {
      const Entry own = entry_of(move);
      const double most = apart(move.robot, largest) + own.half;
      index.near(Box::around(own.middle, own.middle, most + longest), [&](const Entry& other) {
        const Vec offset = other.middle - own.middle;
        if (dot(offset, offset) <= (most + other.half) * (most + other.half) &&
            other.move->robot != move.robot && radii[move.robot] + radii[other.move->robot] > 0)
          visit(*other.move);
      });
    };
    const size_t robots = firsts.size() - 1;
    const bool is_much =
        std::count(changed.begin(), changed.end(), true) * robots > PAIRS_FOR_A_THREAD;
    in_parallel(robots, is_much ? 1 : robots, [&](size_t k) {
      limit.check();
      act(moves[firsts[k]].robot, [&](auto each) {
        for (size_t m = firsts[k]; m < firsts[k + 1]; ++m)
          each(moves[m], [&](auto visit) { near(moves[m], visit); });
      });
    });
  }

  // Calls `act(ours, theirs, theirs_is_first)` for each cell of two moves.
  template <class Act>
  void for_each_cell(const Move& one, const Move& other, Act act, int halvings = HALVINGS) const {
    const double usual = apart(one.robot, other.robot);
    const Span ours = within_capsule(one.a, one.b, other.a, other.b, usual);
    if (ours.lo >= ours.hi) return;
    const Span theirs = within_capsule(other.a, other.b, one.a, one.b, usual);
    if (theirs.lo >= theirs.hi) return;
    const Move near = one.part(ours), far = other.part(theirs);
    if (near.when.meet(far.when).empty()) return act(near, far, far.when.lo < near.when.lo);
    if (near.nearest(far) >=
        std::min(apart(one.robot, other.robot, near.a), apart(other.robot, one.robot, far.a))) {
      // What is too close in a cell is convex, and the times miss it. So one point gives the side.
      const auto [u, v] = nearest_shares(near.a, near.b, far.a, far.b);
      return act(near, far, times_of(far.when, {v, v}).lo < times_of(near.when, {u, u}).lo);
    }
    for (int part = 0; halvings > 0 && part < 4; ++part)
      for_each_cell(near.part(HALVES[part / 2]), far.part(HALVES[part % 2]), act, halvings - 1);
  }

  // Adds what a robot waits for in a cell if it follows there, as far as its leader's progress is
  // beyond `known`. If its times have it follow, it waits for no more than they give.
  void add_waits(const Move& own, const Move& leader, bool by_the_times, double known,
                 std::vector<Precedence>& waits) const {
    const double size = std::max(radii[own.robot] + gap / 2, 1e-3);
    own.for_each_piece(resolution * size, [&](const Move& piece) {
      if (known < leader.along.hi)
        add_wait(piece, leader, by_the_times ? HALVINGS : -1, known, waits);
    });
  }

  // Calls `act(one, other, all)` for each two stays in one zone that are not of the same robot.
  // Any two that do not overlap get an order. Of more stays than the zone holds, some two do not
  // overlap, so that keeps to its capacity.
  template <class Act>
  void for_each_two_stays(Act act) const {
    for (const auto& [key, own] : stays)
      for (const ZoneStay& one : own)
        for (const ZoneStay& other : own)
          if (one.robot != other.robot) act(one, other, own);
  }

 private:
  // How often a cell that the times run through, or a piece that they leave no room, is halved.
  static constexpr int HALVINGS = 3;
  static constexpr size_t PAIRS_FOR_A_THREAD = 300;
  static constexpr Span HALVES[2] = {{0, 0.5}, {0.5, 1}};

  void add_wait(const Move& piece, const Move& leader, int halvings, double& known,
                std::vector<Precedence>& waits) const {
    const Span shares = within_capsule(leader.a, leader.b, piece.a, piece.b,
                                       apart(piece.robot, leader.robot, piece.b));
    if (shares.empty()) return;
    const double reached = halvings < 0 ? 1 : leader.share_at(piece.when.lo);
    if (reached < shares.hi && halvings > 0) {
      for (Span half : HALVES) add_wait(piece.part(half), leader, halvings - 1, known, waits);
    } else if (const double share = std::min(shares.hi, reached); share > shares.lo) {
      if (const double passed = times_of(leader.along, {0, share}).hi; passed > known)
        waits.push_back({piece.along.lo, known = passed, leader.robot});
    }
  }
};

// Sorts precedences along the path, and keeps those that ask more of a leader than `awaited` has.
template <class Awaited>
void drop_implied(std::vector<Precedence>& waits, Awaited awaited) {
  std::sort(waits.begin(), waits.end(), [](const Precedence& a, const Precedence& b) {
    return std::tuple{a.at, -a.passed, a.leader} < std::tuple{b.at, -b.passed, b.leader};
  });
  size_t kept = 0;
  for (const Precedence one : waits)
    if (double& known = awaited(one.leader); one.passed > known)
      known = one.passed, waits[kept++] = one;
  waits.resize(kept);
}

// What each robot waits for, in the order of its path, for an order that will not be reversed.
inline std::vector<std::vector<Precedence>> fixed_order(const Encounters& given,
                                                        const TimeLimit& limit) {
  std::vector<std::vector<Precedence>> all(given.radii.size());
  given.for_each_robot(limit, [&](int robot, auto for_each_move) {
    std::vector<double> awaited(all.size());
    std::vector<Precedence> found;
    for_each_move([&](const Move& move, auto near) {
      near([&](const Move& other) {
        if (other.when.lo > move.when.hi || other.along.hi <= awaited[other.robot]) return;
        given.for_each_cell(move, other, [&](const Move& ours, const Move& theirs, bool follows) {
          if (follows) given.add_waits(ours, theirs, true, awaited[other.robot], found);
        });
      });
      drop_implied(found, [&](int leader) -> double& { return awaited[leader]; });
      all[robot].insert(all[robot].end(), found.begin(), found.end());
      found.clear();
    });
  });
  given.for_each_two_stays([&](const ZoneStay& one, const ZoneStay& other, const auto&) {
    if (other.when.hi <= one.when.lo)
      all[one.robot].push_back({one.along.lo, other.along.hi, other.robot});
  });
  for (size_t k = 0; k < all.size() && !given.stays.empty(); ++k)
    std::stable_sort(all[k].begin(), all[k].end(), [](auto& a, auto& b) { return a.at < b.at; });
  return all;
}

}  // namespace fleet
