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
#include "../model/polyline.hpp"
#include "../model/time_limit.hpp"

namespace fleet {

// A robot may go past `at` on its path only once `leader` has reached `passed` on its own.
struct Precedence {
  double at, passed;
  int leader;
};

// A connected stretch that two robots share.
struct SharedStretch {
  int robots[2];
  // On each robot's path.
  Span along[2];
  // What each robot waits for if it goes second, in the order of its path.
  std::vector<Precedence> waits[2];
};

// A robot's stay in a zone that holds one of two robots at a time, during `window`.
struct ZoneStay {
  int robot;
  Span along, when, window;
};

// The motion that an order is found from.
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
  // Whether to find what the leader would wait for too, so that the order can be reversed.
  bool is_reversible = true;

  // The stays of two robots in a zone that holds one of them, by the pair and their regions.
  std::map<std::tuple<int, int, size_t, size_t>, std::vector<ZoneStay>> stays;

  void add_stay(int robot, int partner, const Mutex& mutex, Span along, Span when) {
    const size_t ours = mutex.region->id, theirs = mutex.partner_region->id;
    stays[robot < partner ? std::tuple{robot, partner, ours, theirs}
                          : std::tuple{partner, robot, theirs, ours}]
        .push_back({robot, along, when, mutex.window(0)});
  }

  double apart(int one, int other) const { return (radii[one] + radii[other] + gap) * scale; }
  double apart(int one, int other, Vec p) const {
    return near_start ? near_start(one, other, p) : apart(one, other);
  }
};

// Collects the cells of one pair of robots, and joins them into shared stretches.
class PairOrder {
 public:
  // The least distance between the two centres at one time, if that is within the gap. It is
  // negative if both are in a zone that holds one.
  double nearest = INF;

  // The first move is that of the robot with the lower number.
  void add(const Encounters& given, const Move& one, const Move& other) {
    if (const double between = one.nearest(other); between < given.apart(one.robot, other.robot))
      nearest = std::min(nearest, between);
    if (!one.is_wait() && !other.is_wait()) cover(given, one, other, HALVINGS);
  }

  void add_stays(const ZoneStay& one, const ZoneStay& other) {
    if (const Span both = one.when.meet(other.when); both.lo < both.hi) {
      if (!both.meet(one.window).empty()) nearest = -1;
      return;
    }
    SharedStretch cell{{one.robot, other.robot}, {one.along, other.along}, {}};
    cell.waits[0].push_back({one.along.lo, other.along.hi, other.robot});
    cell.waits[1].push_back({other.along.lo, one.along.hi, one.robot});
    cells_.push_back({std::move(cell), one.when.hi > other.when.lo});
  }

  // Each stretch, with the robot that passes first, as 0 or 1.
  std::vector<std::pair<SharedStretch, int>> stretches() {
    std::stable_sort(cells_.begin(), cells_.end(), [](const auto& a, const auto& b) {
      return a.first.along[0].lo < b.first.along[0].lo;
    });
    std::vector<std::pair<SharedStretch, int>> found;
    for (auto& [joined, first] : cells_) {
      const SharedStretch cell{{}, {joined.along[0], joined.along[1]}, {}};
      for (size_t k = found.size(); k-- > 0;) {
        if (found[k].second != first || !touch(found[k].first, cell)) continue;
        absorb(joined, found[k].first);
        found.erase(found.begin() + k);
      }
      found.push_back({std::move(joined), first});
    }
    for (auto& [stretch, first] : found)
      for (auto& waits : stretch.waits) drop_implied(waits);
    return found;
  }

 private:
  // How often a cell that the times run through, or a piece that they leave no room, is halved.
  static constexpr int HALVINGS = 3;

  void cover(const Encounters& given, const Move& one, const Move& other, int halvings) {
    const double apart = given.apart(one.robot, other.robot);
    const Span ours = within_capsule(one.a, one.b, other.a, other.b, apart);
    if (ours.lo >= ours.hi) return;
    const Span theirs = within_capsule(other.a, other.b, one.a, one.b, apart);
    if (theirs.lo >= theirs.hi) return;
    const Move near = one.part(ours), far = other.part(theirs);
    if (near.when.meet(far.when).empty() ||
        near.nearest(far) >= std::min(given.apart(one.robot, other.robot, near.a),
                                      given.apart(other.robot, one.robot, far.a)))
      return add_cell(given, near, far);
    if (halvings == 0) return;
    for (Span half : {Span{0, 0.5}, Span{0.5, 1}})
      for (Span other_half : {Span{0, 0.5}, Span{0.5, 1}})
        cover(given, near.part(half), far.part(other_half), halvings - 1);
  }

  // What is too close in a cell is convex, and the times miss it. So one point of it gives the
  // side.
  void add_cell(const Encounters& given, const Move& one, const Move& other) {
    const auto [u, v] = nearest_shares(one.a, one.b, other.a, other.b);
    const int first = times_of(one.when, {u, u}).lo > times_of(other.when, {v, v}).lo;
    SharedStretch cell{{one.robot, other.robot}, {one.along, other.along}, {}};
    const Move* moves[2] = {&one, &other};
    for (int side : {0, 1}) {
      const bool follows = side != first;
      if (!follows && !given.is_reversible) continue;
      const double size = given.radii[moves[side]->robot] + given.gap / 2;
      moves[side]->for_each_piece(given.resolution * std::max(size, 1e-3), [&](const Move& piece) {
        add_wait(given, piece, *moves[1 - side], follows ? HALVINGS : -1, cell.waits[side]);
      });
    }
    if (!cell.waits[1 - first].empty()) cells_.push_back({std::move(cell), first});
  }

  // With `halvings` negative, the order is not that of the times, which then set no limit.
  static void add_wait(const Encounters& given, const Move& piece, const Move& leader, int halvings,
                       std::vector<Precedence>& waits) {
    const double apart = given.apart(piece.robot, leader.robot, piece.b);
    const Span shares = within_capsule(leader.a, leader.b, piece.a, piece.b, apart);
    if (shares.empty()) return;
    const double reached = halvings < 0 ? 1 : leader.share_at(piece.when.lo);
    if (reached < shares.hi && halvings > 0) {
      for (Span half : {Span{0, 0.5}, Span{0.5, 1}})
        add_wait(given, piece.part(half), leader, halvings - 1, waits);
    } else if (const double share = std::min(shares.hi, reached); share > shares.lo) {
      const double passed = times_of(leader.along, {0, share}).hi;
      if (waits.empty() || passed > waits.back().passed)
        waits.push_back({piece.along.lo, passed, leader.robot});
    }
  }

  static bool touch(const SharedStretch& one, const SharedStretch& other) {
    for (int side : {0, 1})
      if (const Span both = one.along[side].meet(other.along[side]); both.lo > both.hi + 1e-6)
        return false;
    return true;
  }

  static void absorb(SharedStretch& into, SharedStretch& part) {
    for (int side : {0, 1}) {
      Span& along = into.along[side];
      along = {std::min(along.lo, part.along[side].lo), std::max(along.hi, part.along[side].hi)};
      auto &kept = into.waits[side], &more = part.waits[side];
      if (kept.size() < more.size()) kept.swap(more);
      kept.insert(kept.end(), more.begin(), more.end());
    }
  }

  static void drop_implied(std::vector<Precedence>& waits) {
    std::sort(waits.begin(), waits.end(), [](const Precedence& a, const Precedence& b) {
      return a.at != b.at ? a.at < b.at : a.passed > b.passed;
    });
    std::vector<Precedence> kept;
    for (const Precedence& one : waits)
      if (kept.empty() || one.passed > kept.back().passed) kept.push_back(one);
    waits = std::move(kept);
  }

  std::vector<std::pair<SharedStretch, int>> cells_;
};

struct PassingOrder {
  struct Entry {
    std::shared_ptr<const SharedStretch> stretch;
    // Which of its two robots passes first.
    int first;
    int leader() const { return stretch->robots[first]; }
    int follower() const { return stretch->robots[1 - first]; }
  };
  std::vector<Entry> entries;
  // For the pairs whose times bring them within the gap: the least room between their bodies.
  std::map<std::pair<int, int>, double> tight;

  // What each robot waits for, in the order of its path.
  std::vector<std::vector<Precedence>> waits(size_t robots) const {
    std::vector<std::vector<Precedence>> all(robots);
    for (const Entry& one : entries) {
      const auto& more = one.stretch->waits[1 - one.first];
      all[one.follower()].insert(all[one.follower()].end(), more.begin(), more.end());
    }
    for (auto& own : all)
      std::stable_sort(own.begin(), own.end(), [](auto& a, auto& b) { return a.at < b.at; });
    return all;
  }

  // With the order of the changed robots found anew.
  PassingOrder with(const Encounters& given, const TimeLimit& limit = TimeLimit(INF)) const {
    auto is_changed = [&](int one, int other) {
      return given.changed[one] || given.changed[other];
    };
    PassingOrder next;
    for (const Entry& one : entries)
      if (!is_changed(one.leader(), one.follower())) next.entries.push_back(one);
    for (const auto& pair : tight)
      if (!is_changed(pair.first.first, pair.first.second)) next.tight.insert(pair);
    auto pairs = meetings(given, limit);
    for (const auto& [key, stays] : given.stays)
      for (const ZoneStay& one : stays)
        for (const ZoneStay& other : stays)
          if (one.robot < other.robot && is_changed(one.robot, other.robot))
            pairs[{one.robot, other.robot}].add_stays(one, other);
    for (auto& [pair, found] : pairs) {
      if (found.nearest < INF)
        next.tight[pair] = found.nearest - given.radii[pair.first] - given.radii[pair.second];
      for (auto& [stretch, first] : found.stretches())
        next.entries.push_back({std::make_shared<SharedStretch>(std::move(stretch)), first});
    }
    return next;
  }

 private:
  static std::map<std::pair<int, int>, PairOrder> meetings(const Encounters& given,
                                                           const TimeLimit& limit) {
    std::map<std::pair<int, int>, PairOrder> found;
    const int largest =
        int(std::max_element(given.radii.begin(), given.radii.end()) - given.radii.begin());
    if (given.moves.empty() || given.radii[largest] == 0) return found;
    auto half = [](const Move& move) { return (move.along.hi - move.along.lo) / 2; };
    Box extent{given.moves[0].a, given.moves[0].a};
    double longest = 0;
    for (const Move& move : given.moves)
      longest = std::max(longest, half(move)), extent = extent.with(move.a);
    // A move is filed under its middle.
    const double reach = given.apart(largest, largest) + longest;
    Buckets<std::pair<Vec, const Move*>> index(extent, reach);
    for (const Move& move : given.moves)
      if (const Vec middle = lerp(move.a, move.b, 0.5); given.changed[move.robot])
        index.add({middle, middle}, {middle, &move});
    int count = 0;
    for (const Move& move : given.moves) {
      if (++count % 1024 == 0) limit.check();
      const Vec middle = lerp(move.a, move.b, 0.5);
      index.near(Box::around(middle, middle, reach + half(move)), [&](const auto& entry) {
        const Move& other = *entry.second;
        if (given.changed[move.robot] && other.robot <= move.robot) return;
        const double near = given.apart(move.robot, other.robot) + half(move) + half(other);
        if (const Vec offset = entry.first - middle;
            dot(offset, offset) > near * near ||
            given.radii[move.robot] + given.radii[other.robot] == 0)
          return;
        const bool is_lower = move.robot < other.robot;
        found[std::minmax(move.robot, other.robot)].add(given, is_lower ? move : other,
                                                        is_lower ? other : move);
      });
    }
    return found;
  }
};

}  // namespace fleet
