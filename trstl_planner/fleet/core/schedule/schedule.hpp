// What a fleet executes: a route for each robot, and the passing order. It is never changed, and
// a changed copy shares what it has in common with the original.
#pragma once

#include "passing_order.hpp"
#include "route.hpp"

namespace fleet {

struct Schedule {
  std::vector<Robot> robots;
  std::vector<std::shared_ptr<const Route>> routes;
  // The room that a waiting robot leaves between its body and another's path.
  double gap = 0;
  std::shared_ptr<const PassingOrder> order;
  // The step at which its routes or its order were last changed.
  int made_at = 0;
  // The robustness level that sets how long a visit lasts.
  int level = 0;
  // The robots that leave their course's timetable, to get ahead.
  std::vector<bool> ignores_timetable;
  // The states that the last change assumed, of the robots that it affects.
  std::map<int, RobotState> assumed;

  Schedule() = default;

  // In the order of the routes' own times.
  Schedule(std::vector<Robot> fleet, const std::vector<Route>& given, double room)
      : robots(std::move(fleet)),
        gap(room),
        order(std::make_shared<PassingOrder>()),
        ignores_timetable(robots.size()) {
    if (given.empty() || given.size() != robots.size())
      throw std::invalid_argument("a schedule needs one route for each of its robots");
    for (const Route& route : given) routes.push_back(std::make_shared<Route>(route));
    made_at = given[0].course->made_at;
    find_order(std::vector<char>(robots.size(), true),
               [&](int robot) { return routes[robot]->course->marks; });
  }

  int size() const { return int(robots.size()); }

  // What each robot waits for, in the order of its path.
  const std::vector<Precedence>& waits(int robot) const {
    if (waits_.empty())
      waits_ = order->waits({}, Waits(robots.size(), std::make_shared<std::vector<Precedence>>()));
    return *waits_[robot];
  }

  void set_order(PassingOrder next) {
    if (!waits_.empty()) waits_ = next.waits(*order, std::move(waits_));
    order = std::make_shared<PassingOrder>(std::move(next));
  }

  // Finds the order of the changed robots anew, from each robot's marks.
  template <class Marks>
  void find_order(std::vector<char> changed, Marks marks_of) {
    Encounters found(robots.size());
    found.changed = std::move(changed), found.gap = gap;
    for (int robot = 0; robot < size(); ++robot) {
      found.radii[robot] = robots[robot].radius;
      std::vector<Mark> marks = marks_of(robot);
      marks.back().when.hi = INF;
      add_motion(robot, marks, found);
    }
    set_order(order->with(found));
  }

  // The robots whose times, when their order was found, left them less than this room to another.
  std::vector<int> within(double least) const {
    std::vector<int> found;
    for (const auto& [pair, room] : order->tight)
      if (room < least) found.insert(found.end(), {pair.first, pair.second});
    return found;
  }

 private:
  void add_motion(int robot, const std::vector<Mark>& marks, Encounters& found) const {
    const Polyline& path = routes[robot]->path();
    int segment = path.segment_at(marks[0].s);
    Vec p = path.at(marks[0].s);
    for (size_t k = 0; k < marks.size(); ++k) {
      const auto& [s, when] = marks[k];
      if (when.hi > when.lo) found.moves.push_back({p, p, {s, s}, when, robot});
      if (k + 1 == marks.size()) break;
      const Mark& next = marks[k + 1];
      const Vec from = std::exchange(p, path.at(next.s, segment));
      found.moves.push_back({from, p, {s, next.s}, {when.hi, next.when.lo}, robot});
    }
    for (const auto& [mutex, along] : routes[robot]->zones)
      if (along.hi >= marks.front().s)
        found.add_stay(robot, partner_of(robots, mutex), mutex, along,
                       {along.lo < 0 ? -INF : time_at(marks, along.lo).hi,
                        along.hi >= path.length() ? INF : time_at(marks, along.hi).lo});
  }

  mutable Waits waits_;
};

}  // namespace fleet
