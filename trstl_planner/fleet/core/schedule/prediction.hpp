// A schedule's earliest times from the robots' states on: its temporal plan graph, solved.
//
// A robot's time at a point of its path is its time alone, plus a delay that only grows along the
// path. The order and the tours are difference constraints on those delays, and their earliest
// solution is a longest path. The times are estimates: the drivers decide the real motion.
#pragma once

#include <map>

#include "schedule.hpp"

namespace fleet {

// Which times are meant: the predicted ones, those if no robot waited for another, or the course's.
enum class Clock { predicted, alone, planned };

struct Arrival {
  JobId job;
  Time latest;
  double time;
};

class Prediction {
 public:
  // Each robot first stands for its entry of `stalls`.
  Prediction(Schedule given, std::vector<RobotState> states, std::vector<double> stalls, int now,
             int level)
      : schedule(std::move(given)),
        states(std::move(states)),
        stalls(std::move(stalls)),
        now(now),
        level(level),
        timelines_(this->states.size()) {
    if (this->states.size() != schedule.robots.size() || this->stalls.size() != this->states.size())
      throw std::invalid_argument("a prediction needs one state and one stall for each robot");
    solve(false);
    alone_ = delays_;
    is_acyclic = solve(true);
  }

  const Schedule schedule;
  const std::vector<RobotState> states;
  const std::vector<double> stalls;
  const int now, level;
  // If the order has a cycle, it has been cut somewhere.
  bool is_acyclic;

  const Route& route(int robot) const { return *schedule.routes.at(robot); }
  Tour left(int robot) const { return route(robot).left(states.at(robot), now); }

  // When the robot reaches a point of its path.
  double arrival(int robot, double s, Clock clock = Clock::predicted) const {
    const Course& course = *route(robot).course;
    if (clock == Clock::planned) return time_at(course.marks, s).lo;
    if (s <= states[robot].along + ROUNDING) return now;
    const auto& own = (clock == Clock::alone ? alone_ : delays_)[robot];
    const auto after = std::lower_bound(own.begin() + 1, own.end(), s - ROUNDING,
                                        [](const Delay& one, double at) { return one.at < at; });
    return solo_at(robot, s) + after[-1].steps;
  }
  double finish(int robot, Clock clock) const {
    return arrival(robot, route(robot).path().length(), clock);
  }

  // At the deadlines that the robot has yet to pass.
  std::vector<Arrival> arrivals(int robot, Clock clock) const {
    std::vector<Arrival> found;
    const Route& own = route(robot);
    const RobotState& state = states[robot];
    std::vector<double> ends;
    for (size_t k = 0; k < own.stops.size(); ++k) {
      const Visit& visit = own.tour.visits[k];
      const Stop& stop = own.stops[k];
      double time = arrival(robot, stop.along.lo, clock);
      if (visit.stands && k > 0 && own.stops[k - 1].number >= state.stage)
        time = std::max(time, ends.back());
      if (visit.stands) time += settling();

      const int parent = own.tour.position(visit.after);
      const bool is_open =
          parent >= 0 && parent < int(k) && own.stops[parent].number >= state.stage;
      if (own.is_pending(k, state))
        found.push_back(
            {visit.job, is_open ? visit.latest_after(ends[parent]) : own.latest(k, state), time});
      ends.push_back(
          visit.ends(stop.number == state.stage ? std::min(time, state.begun) : time, level));
    }
    for (const Checkpoint& deadline : own.deadlines)
      if (state.along < deadline.at - 1e-6)
        found.push_back({deadline.job, deadline.time, arrival(robot, deadline.at, clock)});
    return found;
  }

  // The steps by which the robot beats the deadlines of each name, in the order of its tour.
  std::vector<std::pair<std::string, double>> slacks(int robot, Clock clock) const {
    std::vector<std::pair<std::string, double>> found;
    for (const Arrival& one : arrivals(robot, clock)) {
      auto known = std::find_if(found.begin(), found.end(),
                                [&](const auto& other) { return other.first == one.job.first; });
      if (known == found.end()) known = found.insert(known, {one.job.first, INF});
      known->second = std::min(known->second, one.latest.base - one.time);
    }
    return found;
  }

  // The steps by which the deadlines of each name are beaten if present stalls end now, and each
  // robot then stalls for its entry of `budgets` where that does the most harm. Every robot is
  // taken to come to rest at each of its stops. A chain that comes back to a robot counts it again.
  std::map<std::string, double> spare(std::vector<double> budgets) const {
    if (budgets.size() != states.size()) throw std::invalid_argument("one budget for each robot");
    Prediction worst = *this;
    worst.budgets_ = std::move(budgets);
    worst.solve(true);
    std::map<std::string, double> found;
    for (int robot = 0; robot < schedule.size(); ++robot)
      for (const Arrival& one : worst.arrivals(robot, Clock::predicted)) {
        double& least = found.try_emplace(one.job.first, INF).first->second;
        least = std::min(least, one.latest.base - one.time);
      }
    return found;
  }

  double cost(int robot, Clock clock, const Prices& prices) const {
    double sum = prices.time * finish(robot, clock);
    for (const auto& [name, slack] : slacks(robot, clock)) sum += prices.of(slack);
    // A delivery with no deadline is to be as soon as it can.
    const Route& own = route(robot);
    for (size_t k = 0; k < own.stops.size(); ++k)
      if (const Visit& visit = own.tour.visits[k];
          visit.load < 0 && visit.latest.base > NEVER / 2 && own.is_pending(k, states[robot]))
        sum += prices.service * arrival(robot, own.stops[k].along.lo, clock);
    return sum;
  }

  // The most steps by which the robot is later at a deadline, or at its end, than it is alone.
  double delay(int robot, Clock clock) const {
    double most = finish(robot, clock) - finish(robot, Clock::alone);
    const auto ours = arrivals(robot, clock), alone = arrivals(robot, Clock::alone);
    for (size_t k = 0; k < ours.size(); ++k) most = std::max(most, ours[k].time - alone[k].time);
    return most;
  }

  // The steps by which a robot trails its leader: it drives a step, and must then be able to stop.
  double headway(int robot) const {
    return 1 + schedule.robots[robot].speed / schedule.robots[robot].accel / 2;
  }

  // The rest of a robot's path with its predicted times.
  const std::vector<Mark>& timeline(int robot) const {
    std::vector<Mark>& marks = timelines_.at(robot);
    if (!marks.empty()) return marks;
    const Course& course = *route(robot).course;
    const auto& delays = delays_[robot];
    const double here = states[robot].along;
    size_t before = 1, next = 0;
    auto add = [&](double s, double solo) {
      if (!marks.empty() && s <= marks.back().s) return;
      while (before < delays.size() && delays[before].at < s - ROUNDING) ++before;
      while (next < delays.size() && delays[next].at <= s) ++next;
      const double arrives = s <= here + ROUNDING ? now : solo + delays[before - 1].steps;
      marks.push_back({s, {arrives, solo + delays[next - 1].steps}});
    };
    add(here, solo_at(robot, here));
    for (size_t k = course.path.segment_at(here); k < course.solo.size(); ++k) {
      const double s = course.path.along[k];
      while (next < delays.size() && delays[next].at < s)
        add(delays[next].at, solo_at(robot, delays[next].at));
      add(s, course.solo[k] / states[robot].pace);
    }
    return marks;
  }

  // Where the robot is at each of so many steps, from now.
  std::vector<Vec> sample(int robot, int steps) const {
    Course timed;
    timed.marks = timeline(robot);
    std::vector<Vec> places;
    for (int k = 0; k < steps; ++k)
      places.push_back(route(robot).path().at(timed.distance_at(now + k)));
    return places;
  }

 private:
  static constexpr double ROUNDING = 1e-7, UNTRIED = 0.1;

  // Beyond `at`, the robot is this much later than its solo times.
  struct Delay {
    double at, steps;
  };
  struct Cursor {
    size_t wait = 0, hold = 0, stop = 0;
    // The times are known up to here.
    double known = 0;
  };

  double solo_at(int robot, double s) const {
    return route(robot).course->solo_at(s) / states[robot].pace;
  }

  // The steps from when a robot should be at rest until it has been measured so.
  double settling() const { return budgets_.empty() ? 1 : 3; }

  // In the worst case, the steps by which the rest of a route may take longer than its solo times:
  // one to set off, a first turn, and a share of a path that no plan has driven.
  double doubt(int robot) const {
    const Course& course = *route(robot).course;
    const RobotState& state = states[robot];
    const double left = course.solo.back() - course.solo_at(state.along);
    const Vec way = course.path.at(state.along + schedule.robots[robot].accel) - state.position;
    const double angle = rests(state.velocity) ? std::abs(turn_to(state.yaw, way)) : 0;
    return 1 + angle / schedule.robots[robot].turn + UNTRIED * left * course.knots.empty();
  }

  // Each robot goes on until it needs a time that is not known yet, and then the next has its turn.
  bool solve(bool ordered) {
    std::vector<Cursor> cursors(states.size());
    delays_.assign(states.size(), {});
    for (int robot = 0; robot < schedule.size(); ++robot) {
      const Robot& own = schedule.robots[robot];
      const double lacking = std::max(own.speed - norm(states[robot].velocity), 0.0);
      const double stall = budgets_.empty() ? stalls[robot] : budgets_[robot] + doubt(robot);
      const double ready = now + stall + lacking * lacking / (2 * own.accel * own.speed);
      const double s = cursors[robot].known = states[robot].along;
      delays_[robot].push_back({s, ready - solo_at(robot, s)});
    }
    for (bool acyclic = true;;) {
      bool moved = false;
      int unfinished = -1;
      for (int robot = 0; robot < schedule.size(); ++robot) {
        if (cursors[robot].known < INF) moved |= advance(robot, cursors, ordered, false);
        if (cursors[robot].known < INF) unfinished = robot;
      }
      if (unfinished < 0) return acyclic;
      if (!moved) advance(unfinished, cursors, ordered, true), acyclic = false;
    }
  }

  // With `force`, it passes one precedence whose time is not known.
  bool advance(int robot, std::vector<Cursor>& cursors, bool ordered, bool force) {
    const Route& own = route(robot);
    const auto& waits = schedule.waits(robot);
    const RobotState& here = states[robot];
    Cursor& cursor = cursors[robot];
    for (bool moved = false;; moved = true) {
      while (cursor.stop < own.stops.size() && own.stops[cursor.stop].number < here.stage)
        ++cursor.stop;
      const double wait = ordered && cursor.wait < waits.size() ? waits[cursor.wait].at : INF;
      const double hold = cursor.hold < own.holds.size() ? own.holds[cursor.hold].at : INF;
      const double stop = cursor.stop < own.stops.size() ? own.stops[cursor.stop].along.hi : INF;
      const double at = std::max(std::min({wait, hold, stop}), here.along);
      moved |= std::exchange(cursor.known, at) < at;
      if (at == INF) return moved;
      // In the worst case: the stall after a wait, and what setting off from rest costs.
      const double stall = budgets_.empty() ? 0 : budgets_[robot];
      const double restart = budgets_.empty() ? 0 : headway(robot);
      double leaves = -INF;
      if (hold <= at) {
        leaves = own.holds[cursor.hold++].time.base + stall + restart;
      } else if (stop <= at) {
        const Stop& next = own.stops[cursor.stop];
        const bool has_begun = next.number == here.stage && here.begun < INF;
        const Visit& visit = own.tour.visits[cursor.stop];
        const double there = visit.stands
                                 ? solo_at(robot, at) + delays_[robot].back().steps + settling()
                                 : arrival(robot, next.along.lo);
        leaves = visit.ends(has_begun ? here.begun : there, level);
        if (visit.stands) leaves = std::max(leaves, visit.ends(-INF, level) + stall);
        else if (!budgets_.empty() && !own.tour.shares_stay(cursor.stop))
          leaves = std::max(leaves, visit.ends(-INF, level) + stall) + 2 * restart - 1;
        ++cursor.stop;
      } else {
        const Precedence& one = waits[cursor.wait];
        const bool is_known = cursors[one.leader].known >= one.passed - ROUNDING;
        if (!is_known && !std::exchange(force, false)) return moved;
        if (is_known && one.passed > states[one.leader].along + ROUNDING)
          leaves = arrival(one.leader, one.passed) + headway(robot) + stall;
        ++cursor.wait;
      }
      auto& delays = delays_[robot];
      if (const double steps = leaves - solo_at(robot, at); steps > delays.back().steps)
        delays.push_back({at, steps});
    }
  }

  // Each is found when it is first asked for.
  mutable std::vector<std::vector<Mark>> timelines_;
  std::vector<std::vector<Delay>> delays_, alone_;
  // Only within `spare`.
  std::vector<double> budgets_;
};

}  // namespace fleet
