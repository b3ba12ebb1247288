// The changes that can be made to a running schedule. Each gives a new prediction.
#pragma once

#include <set>

#include "prediction.hpp"

namespace fleet {

// The schedule with the order of some robots found anew, from their new routes' own times and the
// others' predicted ones.
inline Prediction reordered(const Prediction& old, Schedule next, std::vector<char> changed) {
  std::vector<RobotState> states = old.states;
  auto is_new = [&](int robot) { return next.routes[robot]->course != old.route(robot).course; };
  if (std::count(changed.begin(), changed.end(), true))
    next.find_order(std::move(changed), [&](int robot) {
      return is_new(robot) ? next.routes[robot]->course->marks : old.timeline(robot);
    });
  for (int robot = 0; robot < next.size(); ++robot) {
    if (!is_new(robot)) continue;
    RobotState& state = states[robot];
    if (!next.routes[robot]->goes_on_from(old.route(robot), state.stage)) state.begun = INF;
    state.released -= std::exchange(state.along, 0), state.stage = 0, state.ended.clear();
  }
  next.made_at = old.now;
  return {std::move(next), std::move(states), old.stalls, old.now, old.level};
}

// Each new route begins where its robot is.
inline Prediction with_routes(const Prediction& old, const std::map<int, Route>& routes) {
  Schedule next = old.schedule;
  std::vector<char> changed(next.size());
  for (const auto& [robot, route] : routes)
    next.routes.at(robot) = std::make_shared<Route>(route), changed[robot] = true;
  return reordered(old, std::move(next), std::move(changed));
}

// The robot keeps its path, and has nothing else left of the jobs.
inline Prediction without(const Prediction& old, int robot, const std::set<JobId>& jobs) {
  Schedule next = old.schedule;
  const Route& route = old.route(robot);
  // A stay that is over goes too: as the last visit, it would have to be made after all.
  std::set<JobId> gone = jobs, open;
  old.left(robot).for_each_item([&](const auto& item) { open.insert(item.job); });
  for (const Visit& visit : route.tour.visits)
    if (visit.leave && !open.count(visit.job)) gone.insert(visit.job);
  next.routes[robot] =
      std::make_shared<Route>(route.without([&](const JobId& job) { return gone.count(job); }));
  std::vector<char> changed(next.size());
  changed[robot] = next.routes[robot]->zones.size() != route.zones.size();
  return reordered(old, std::move(next), std::move(changed));
}

// The same order, with more room.
inline Prediction with_gap(const Prediction& old, double gap) {
  Schedule next = old.schedule;
  next.gap = gap;
  return reordered(old, next, std::vector<char>(next.size(), true));
}

inline Prediction with_reversed(const Prediction& old, const std::vector<int>& entries) {
  Schedule next = old.schedule;
  PassingOrder order = *next.order;
  for (int entry : entries) order.entries.at(entry).first ^= 1;
  next.set_order(std::move(order));
  return reordered(old, std::move(next), {});
}

// The precedence that holds a follower back the longest at a shared stretch.
struct Holdback {
  int follower = 0;
  double at = 0, passed = 0;
  // The steps that it waits if neither waits for a third, and how late the leader is predicted.
  double steps = 0, lateness = 0;
};

// A shared stretch that its leader has yet to leave.
struct Crossing {
  // Its place in the passing order.
  int entry = 0;
  // When the follower could be there, and whether the order can still be reversed.
  double time = 0;
  bool is_reversible = false;
  Holdback now, reversed;
};

inline Holdback holdback(const Prediction& times, const SharedStretch& stretch, int side) {
  const int follower = stretch.robots[side], leader = stretch.robots[1 - side];
  Holdback most{follower, stretch.along[side].lo, stretch.along[1 - side].lo, -INF};
  for (const Precedence& one : stretch.waits[side]) {
    const double wait = times.arrival(leader, one.passed, Clock::alone) + times.headway(follower) -
                        times.arrival(follower, one.at + 1e-6, Clock::alone);
    if (one.passed > times.states[leader].along && wait > most.steps + 0.25)
      most = {follower, one.at, one.passed, wait};
  }
  most.lateness =
      times.arrival(leader, most.passed) - times.arrival(leader, most.passed, Clock::alone);
  return most;
}

// Those that one of the followers comes to by a time, the soonest first.
inline std::vector<Crossing> crossings(const Prediction& times, const std::set<int>& followers,
                                       double until) {
  std::vector<Crossing> found;
  const auto& entries = times.schedule.order->entries;
  for (int k = 0; k < int(entries.size()); ++k) {
    const auto& one = entries[k];
    const Span ahead = one.stretch->along[one.first], behind = one.stretch->along[1 - one.first];
    const RobotState& leader = times.states[one.leader()];
    if (ahead.hi <= leader.along + 1e-6 || !followers.count(one.follower())) continue;
    const double time = times.arrival(one.follower(), behind.lo);
    if (time > until) continue;
    const bool is_reversible = ahead.lo > 0 && leader.released <= ahead.lo + 1e-6 &&
                               behind.hi < times.route(one.follower()).path().length() - 1e-6;
    found.push_back({k, time, is_reversible, holdback(times, *one.stretch, 1 - one.first),
                     holdback(times, *one.stretch, one.first)});
  }
  std::stable_sort(found.begin(), found.end(), [](auto& a, auto& b) { return a.time < b.time; });
  return found;
}

// The highest level, up to `highest`, at which the deadlines that can be met at all are met, to
// within `error` steps. A higher level makes visits longer. Stalls are taken to end now.
inline Prediction at_best_level(const Prediction& old, int highest, double error) {
  auto at = [&](int level) {
    return Prediction(old.schedule, old.states, std::vector<double>(old.states.size()), old.now,
                      level);
  };
  bool lengthens = false;
  for (const auto& route : old.schedule.routes)
    for (const Visit& visit : route->tour.visits) lengthens |= visit.dwell.slope != 0;
  if (!lengthens) return at(highest);
  const Prediction soonest = at(0);
  auto meets = [&](int level) {
    const Prediction times = at(level);
    for (int robot = 0; robot < old.schedule.size(); ++robot) {
      const auto ours = times.arrivals(robot, Clock::predicted);
      const auto least = soonest.arrivals(robot, Clock::predicted);
      for (size_t k = 0; k < ours.size(); ++k)
        if (ours[k].time > ours[k].latest.at(level) + error && least[k].time <= ours[k].latest.base)
          return false;
    }
    return true;
  };
  int lowest = 0;
  for (int tried = highest; lowest < highest; tried = (lowest + highest + 1) / 2)
    if (meets(tried)) lowest = tried;
    else highest = tried - 1;
  return at(lowest);
}

// The part of a robot's tour that a new route can change.
struct Remainder {
  // Where on its path a new route can begin, and when.
  double committed, ready = -INF;
  // Where it makes the visits before that point. They are the first of the tour.
  std::vector<double> begun;

  Remainder(const Prediction& times, int robot, const Tour& tour, double level)
      : committed(times.states.at(robot).released) {
    const Route& route = times.route(robot);
    const RobotState& state = times.states[robot];
    int number = -1;
    for (const Visit& visit : tour.visits) {
      const int k = route.tour.position(visit.index);
      if (k < 0 || visit.leave || !route.tour.visits[k].is(visit)) break;
      const Stop& stop = route.stops[k];
      const bool has_begun = stop.number == state.stage && state.begun < INF;
      if ((stop.along.lo > committed || stop.along.hi < state.along - 1e-6) && !has_begun) break;
      committed = std::max(committed, std::min(stop.place, stop.along.hi));
      begun.push_back(std::min(committed, stop.along.hi));
      const double since = has_begun ? state.begun : times.arrival(robot, stop.along.lo);
      if (std::exchange(number, stop.number) != stop.number)
        ready = visit.ends(std::max(since, ready), level);
    }
  }

  Tour later(const Tour& tour, double now) const {
    return tour.after([&](size_t k) { return k < begun.size(); }, now);
  }
};

}  // namespace fleet
