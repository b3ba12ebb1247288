// The temporal plan graph of a running mission: paths, the passing order, and the earliest times.
//
// A robot's time at a point of its path is its time alone, plus a delay that only grows along the
// path. The order and the tasks are difference constraints on those delays, and their earliest
// solution is a longest path. The times are estimates: the executor decides the real motion.
#pragma once

#include <memory>
#include <utility>

#include "conflicts.hpp"

namespace fleet {

// The robot may go past `at` only after the step `until`.
struct Hold {
  double at, until;
};

// A visit, which is made on a stretch of the path. A robot's visits are numbered in their order.
struct Stop {
  int number;
  Span along;
  Time earliest, dwell;

  double ends(double arrival, double level) const {
    return std::max(arrival, earliest.at(level)) + dwell.at(level);
  }
};

// A stretch in a zone that holds one of two robots at a time. The two share the number.
struct ZoneStretch {
  int number;
  Span along;
};

struct TimedPath {
  Polyline path;
  std::vector<Mark> marks;
  std::vector<Hold> holds;
  std::vector<Stop> stops;
  std::vector<ZoneStretch> zones;
  // The points whose times the caller wants to know.
  std::vector<double> checkpoints;
  // The steps to each point of the path, for a robot that is already at speed and never waits.
  std::vector<double> solo = {};

  double solo_at(double s) const {
    if (!path.segments()) return 0;
    const int k = path.segment_at(s);
    const double share = (s - path.along[k]) / std::max(path.along[k + 1] - path.along[k], 1e-300);
    return solo[k] + clamp01(share) * (solo[k + 1] - solo[k]);
  }

  // A speed for each point from its curvature, which is then limited forwards and backwards.
  void time_alone(const Robot& robot) {
    const int count = path.segments();
    auto way = [&](int k) { return path.points[k + 1] - path.points[k]; };
    auto scale = [&](int k) { return 1 / std::max(robot.size(unit(way(k))), 0.5); };
    std::vector<double> speeds(count + 1, 0);
    for (int k = 0; k < count; ++k) {
      speeds[k] = robot.speed * scale(k);
      if (k == 0) continue;
      const double turn = norm(unit(way(k)) - unit(way(k - 1)));
      const double span = (norm(way(k)) + norm(way(k - 1))) / 2;
      const double turning = std::sqrt(CORNERING * robot.accel * span / std::max(turn, 1e-12));
      const double gained = speeds[k - 1] * speeds[k - 1] + 2 * robot.accel * norm(way(k - 1));
      speeds[k] = std::min({speeds[k], turning, std::sqrt(gained)});
    }
    for (int k = count - 1; k >= 0; --k)
      speeds[k] = std::min(speeds[k], std::sqrt(speeds[k + 1] * speeds[k + 1] +
                                                2 * robot.accel * scale(k) * norm(way(k))));
    solo = {0};
    for (int k = 0; k < count; ++k)
      solo.push_back(solo.back() + 2 * norm(way(k)) / std::max(speeds[k] + speeds[k + 1], 1e-9));
  }

  // The share of its acceleration that a robot can use in a bend, and still keep to its path.
  static constexpr double CORNERING = 0.6;
};

// Where a robot is now.
struct Progress {
  double s;
  // When it moves on from there, as if at speed, and how far it will go whatever is decided now.
  double ready, committed;
  // Its next visit, and when that began, or infinity.
  int stage;
  double begun;
};

class PlanGraph {
 public:
  PlanGraph(std::vector<Robot> robots, double gap)
      : robots_(std::move(robots)), gap_(gap), paths_(robots_.size()) {}

  struct Ordered {
    std::shared_ptr<const SharedStretch> stretch;
    // Which of its two robots passes first.
    int first;
    int leader() const { return stretch->robots[first]; }
    int follower() const { return stretch->robots[1 - first]; }
  };
  const std::vector<Ordered>& order() const { return order_; }
  // For the pairs whose times bring them within the gap: the least room between their bodies.
  const std::map<std::pair<int, int>, double>& tight() const { return tight_; }
  int robots() const { return int(robots_.size()); }
  const TimedPath& path(int robot) const { return *paths_[robot]; }

  // New paths for some robots. Their times, and the others' last prediction, give their order.
  void replace(std::vector<std::pair<int, TimedPath>> given) {
    std::vector<char> changed(robots_.size());
    std::vector<std::vector<Mark>> marks(robots_.size());
    for (auto& [robot, own] : given) {
      own.time_alone(robots_[robot]);
      changed[robot] = true, marks[robot] = own.marks;
      paths_[robot] = std::make_shared<TimedPath>(std::move(own));
    }
    std::vector<std::vector<Move>> moves;
    for (int robot = 0; robot < robots(); ++robot) {
      if (!changed[robot]) marks[robot] = timeline(robot);
      marks[robot].back().when.hi = INF;
      moves.push_back(moves_of(robot, path(robot).path, marks[robot]));
    }
    auto is_changed = [&](const Ordered& one) {
      return changed[one.leader()] || changed[one.follower()];
    };
    order_.erase(std::remove_if(order_.begin(), order_.end(), is_changed), order_.end());
    for (auto pair = tight_.begin(); pair != tight_.end();)
      pair =
          changed[pair->first.first] || changed[pair->first.second] ? tight_.erase(pair) : ++pair;
    auto found = find_conflicts(moves, changed, robots_, gap_);
    add_zones(found, changed, marks);
    for (auto& [pair, conflicts] : found) {
      const auto [one, other] = pair;
      if (conflicts.nearest < INF)
        tight_[pair] = conflicts.nearest - robots_[one].radius - robots_[other].radius;
      for (auto& [stretch, first] : conflicts.stretches(one, other))
        order_.push_back({std::make_shared<SharedStretch>(std::move(stretch)), first});
    }
    waits_ = nullptr, delays_.clear();
  }

  void reverse(int stretch) { order_[stretch].first ^= 1, waits_ = nullptr; }

  // What each robot waits for, in the order of its path.
  const std::vector<std::vector<Precedence>>& waits() {
    if (waits_) return *waits_;
    std::vector<std::vector<Precedence>> all(robots_.size());
    for (const Ordered& one : order_)
      for (Yield yield : one.stretch->yields[1 - one.first])
        all[one.follower()].push_back({yield.at, yield.passed, one.leader()});
    for (auto& own : all)
      std::stable_sort(own.begin(), own.end(), [](auto& a, auto& b) { return a.at < b.at; });
    return *(waits_ = std::make_shared<decltype(all)>(std::move(all)));
  }

  // The earliest times from now on. False if the order has a cycle: it is then cut somewhere.
  bool predict(std::vector<Progress> progress, double now, double level) {
    progress_ = std::move(progress), now_ = now, level_ = level;
    solve(false);
    unhindered_ = delays_;
    return solve(true);
  }

  // When the robot reaches a point: as predicted, or if it never waited for another.
  double arrival(int robot, double s) const { return arrival(delays_, robot, s); }
  double unhindered(int robot, double s) const { return arrival(unhindered_, robot, s); }
  const Progress& progress(int robot) const { return progress_[robot]; }

  // The steps by which a robot trails its leader: it drives a step, and must then be able to stop.
  double headway(int robot) const { return 1 + robots_[robot].speed / robots_[robot].accel / 2; }

  // The rest of a robot's path with its predicted times, or else the times that it was given.
  std::vector<Mark> timeline(int robot) const {
    const TimedPath& own = path(robot);
    if (delays_.empty()) return own.marks;
    const auto& delays = delays_[robot];
    std::vector<Mark> marks;
    size_t next = 0;
    auto add = [&](double s) {
      if (!marks.empty() && s <= marks.back().s) return;
      while (next < delays.size() && delays[next].at <= s) ++next;
      marks.push_back({s, {arrival(robot, s), own.solo_at(s) + delays[next - 1].steps}});
    };
    add(progress_[robot].s);
    for (double s : own.path.along) {
      while (next < delays.size() && delays[next].at < s) add(delays[next].at);
      add(s);
    }
    return marks;
  }

 private:
  // Beyond `at`, the robot is this much later than its solo times.
  struct Delay {
    double at, steps;
  };
  using Delays = std::vector<std::vector<Delay>>;

  double arrival(const Delays& all, int robot, double s) const {
    if (s <= progress_[robot].s + ROUNDING) return now_;
    const auto& own = all[robot];
    const auto after = std::lower_bound(own.begin() + 1, own.end(), s - ROUNDING,
                                        [](const Delay& one, double at) { return one.at < at; });
    return path(robot).solo_at(s) + after[-1].steps;
  }

  // Each robot goes on until it needs a time that is not known yet, and then the next has its turn.
  bool solve(bool ordered) {
    struct Cursor {
      size_t wait = 0, hold = 0, stop = 0;
      // The times are known up to here.
      double known = 0;
    };
    std::vector<Cursor> cursors(robots_.size());
    delays_.assign(robots_.size(), {});
    for (int robot = 0; robot < robots(); ++robot) {
      const Progress& own = progress_[robot];
      delays_[robot].push_back({own.s, own.ready - path(robot).solo_at(own.s)});
      cursors[robot].known = own.s;
    }
    static const std::vector<Precedence> none;
    auto advance = [&](int robot, bool force) {
      const TimedPath& own = path(robot);
      const auto& pending = ordered ? waits()[robot] : none;
      const Progress& here = progress_[robot];
      Cursor& cursor = cursors[robot];
      for (bool moved = false;; moved = true) {
        const double wait = cursor.wait < pending.size() ? pending[cursor.wait].at : INF;
        const double hold = cursor.hold < own.holds.size() ? own.holds[cursor.hold].at : INF;
        const double stop = cursor.stop < own.stops.size() ? own.stops[cursor.stop].along.hi : INF;
        const double at = std::max(std::min({wait, hold, stop}), here.s);
        moved |= std::exchange(cursor.known, at) < at;
        if (at == INF) return moved;
        double leaves = -INF;
        if (hold <= at) {
          leaves = own.holds[cursor.hold++].until;
        } else if (stop <= at) {
          const Stop& visit = own.stops[cursor.stop++];
          const bool is_next = visit.number == here.stage && here.begun < INF;
          if (visit.number >= here.stage)
            leaves = visit.ends(is_next ? here.begun : arrival(robot, visit.along.lo), level_);
        } else {
          const Precedence& one = pending[cursor.wait];
          const bool is_known = cursors[one.leader].known >= one.passed - ROUNDING;
          if (!is_known && !std::exchange(force, false)) return moved;
          if (is_known && one.passed > progress_[one.leader].s + ROUNDING)
            leaves = arrival(one.leader, one.passed) + headway(robot);
          ++cursor.wait;
        }
        auto& delays = delays_[robot];
        if (const double steps = leaves - own.solo_at(at); steps > delays.back().steps)
          delays.push_back({at, steps});
      }
    };
    for (bool acyclic = true;;) {
      bool moved = false;
      int unfinished = -1;
      for (int robot = 0; robot < robots(); ++robot) {
        if (cursors[robot].known < INF) moved |= advance(robot, false);
        if (cursors[robot].known < INF) unfinished = robot;
      }
      if (unfinished < 0) return acyclic;
      if (!moved) advance(unfinished, true), acyclic = false;
    }
  }

  void add_zones(std::map<std::pair<int, int>, PairConflicts>& found,
                 const std::vector<char>& changed, const std::vector<std::vector<Mark>>& marks) {
    struct Stay {
      int robot;
      Span along, when;
    };
    std::map<int, std::vector<Stay>> stays;
    for (int robot = 0; robot < robots(); ++robot)
      for (const auto& [number, along] : path(robot).zones) {
        if (along.hi < marks[robot].front().s) continue;
        const bool ends_inside = along.hi >= path(robot).path.length();
        const Span when{along.lo <= 0 ? -INF : time_at(marks[robot], along.lo).hi,
                        ends_inside ? INF : time_at(marks[robot], along.hi).lo};
        for (const Stay& other : stays[number])
          if (other.robot != robot && (changed[robot] || changed[other.robot]) &&
              (other.when.hi <= when.lo || when.hi <= other.when.lo))
            found[{other.robot, robot}].add_cell(other.along, along, other.when.hi > when.lo);
        stays[number].push_back({robot, along, when});
      }
  }

  static Span time_at(const std::vector<Mark>& marks, double s) {
    const auto next = std::lower_bound(marks.begin(), marks.end() - 1, s - ROUNDING,
                                       [](const Mark& mark, double at) { return mark.s < at; });
    if (next == marks.begin() || next->s <= s + ROUNDING) return next->when;
    const double share = (s - next[-1].s) / (next->s - next[-1].s);
    const double time = next[-1].when.hi + share * (next->when.lo - next[-1].when.hi);
    return {time, time};
  }

  static constexpr double ROUNDING = 1e-7;
  std::vector<Robot> robots_;
  double gap_;
  // What a copy does not change, it shares.
  std::vector<std::shared_ptr<const TimedPath>> paths_;
  std::vector<Ordered> order_;
  std::shared_ptr<const std::vector<std::vector<Precedence>>> waits_;
  std::map<std::pair<int, int>, double> tight_;

  std::vector<Progress> progress_;
  double now_ = 0, level_ = 0;
  Delays delays_, unhindered_;
};

}  // namespace fleet
