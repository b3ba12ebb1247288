// A robot's course with its tour, and what the tour asks of its progress along the course.
#pragma once

#include <map>

#include "../model/job.hpp"
#include "../model/obstacle.hpp"
#include "course.hpp"

namespace fleet {

// Where a visit is made: at `place`, or from `along.lo` on and before going past `along.hi`.
struct Stop {
  // Stops are made in the order of their numbers, and those that share a stay have the same one.
  // A visit at fixed times has none, since a hold stands for it.
  int number;
  double place;
  Span along;
};

// A hold: the robot goes past `at` only after `time`. A deadline: it gets there by then.
struct Checkpoint {
  JobId job;
  double at;
  Time time;
  // A robot that its plan has taken past a hold still waits, unless it is beyond this too.
  double edge = at;
};

// A stretch in the zone of a mutex. It begins below 0 if the route begins in the zone.
struct ZoneStretch {
  Mutex mutex;
  Span along;
};

struct Route {
  std::shared_ptr<const Course> course;
  // Whether the robot may never be ahead of its course, since its tour is not known.
  bool keeps_time = false;
  Tour tour = {};
  // One for each visit.
  std::vector<Stop> stops = {};
  // The holds are in the order of the path, and the deadlines are those of the rules.
  std::vector<Checkpoint> holds = {}, deadlines = {};
  std::vector<ZoneStretch> zones = {};
  // Whether the path leaves a rule's region between two of the samples that the rule is for.
  bool cuts_corners = false;

  const Polyline& path() const { return course->path; }

  // Whether the robot has yet to come to the visit at a place in the tour.
  bool is_pending(size_t k, const RobotState& state) const {
    if (stops[k].number < 0) return state.along < stops[k].along.lo - 1e-6;
    return stops[k].number >= state.stage + (state.begun < INF);
  }

  // The visit that the robot has come to and has to stand still for, if there is one.
  const Visit* halt(const RobotState& state, double margin) const {
    for (size_t k = 0; k < stops.size(); ++k)
      if (stops[k].number == state.stage && tour.visits[k].stands &&
          state.along >= stops[k].place - margin)
        return &tour.visits[k];
    return nullptr;
  }

  // A visit's deadline, as far as the visits that have ended tell.
  Time latest(size_t k, const RobotState& state) const {
    const int parent = tour.position(tour.visits[k].after);
    if (parent < 0) return tour.visits[k].latest;
    const auto& leave = tour.visits[parent].leave;
    const size_t number = stops[parent].number;
    return tour.visits[k].latest_after(leave                         ? leave->base
                                       : number < state.ended.size() ? state.ended[number]
                                                                     : INF);
  }

  // What is not yet done or over. A robot that is late still goes to its last visit.
  Tour left(const RobotState& state, double step) const {
    auto is_done = [&](size_t k) {
      const auto& leave = tour.visits[k].leave;
      if (!leave) return stops[k].number < state.stage;
      return leave->base <= step && !(k + 1 == stops.size() && state.along < stops[k].place - 1e-6);
    };
    Tour known = tour;
    for (size_t k = 0; k < stops.size(); ++k) known.visits[k].latest = latest(k, state);
    return known.after(is_done, step);
  }

  // The least room that the rest of it leaves: to the walls, and inside each visit's region.
  double room(const FreeSpace& space, double radius, const RobotState& state) const {
    const auto& [points, along] = path();
    double least = INF;
    for (size_t k = 0; k < points.size(); ++k)
      if (along[k] > state.released) least = std::min(least, space.clearance(points[k]) - radius);
    for (size_t visit = 0; visit < stops.size(); ++visit) {
      if (0 <= stops[visit].number && stops[visit].number < state.stage) continue;
      double deepest = -INF;
      for (size_t k = 0; k < points.size(); ++k)
        if (along[k] >= stops[visit].along.lo)
          deepest = std::max(deepest, tour.visits[visit].region->depth(points[k]));
      least = std::min(least, deepest);
    }
    return least;
  }

  // Where, from a place on, it next brings a body into one of the areas from outside.
  double entry(const std::vector<Footprint>& areas, double radius, double from) const {
    const auto& [points, along] = path();
    for (int k = path().segment_at(from); k < path().segments() && !areas.empty(); ++k) {
      const double s = std::clamp(from, along[k], along[k + 1]);
      double share = INF;
      for (const Footprint& area : areas)
        share = std::min(share, area.entry(path().on(k, s), points[k + 1], radius));
      if (share < INF) return s + share * (along[k + 1] - s);
    }
    return INF;
  }

  // The number of the stop at which this route makes another's visit, or -1.
  int stop_for(const Visit& visit) const {
    const int k = tour.position(visit.index);
    return k >= 0 && tour.visits[k].is(visit) ? stops[k].number : -1;
  }

  // Whether its stop of some number is the one that an earlier route had as `stage`.
  bool goes_on_from(const Route& earlier, int stage, int number = 0) const {
    for (size_t k = 0; k < stops.size(); ++k)
      if (stops[k].number == number && earlier.stop_for(tour.visits[k]) == stage) return true;
    return false;
  }

  // With holds for the obstacles that it passes behind. Their points count from step `now`.
  Route yielding(double room, const std::vector<MovingObstacle>& obstacles, int now) const {
    Route next = *this;
    std::vector<Mark> marks = obstacles.empty() ? std::vector<Mark>() : course->marks;
    for (Mark& mark : marks) mark.when.lo -= now;
    for_each_yield(path(), marks, room, obstacles, [&](double s, double time) {
      next.holds.push_back({{"", 3}, s, {time + now}});
    });
    return next.sort_holds(), next;
  }

  void sort_holds() {
    std::stable_sort(holds.begin(), holds.end(), [](auto& a, auto& b) { return a.at < b.at; });
  }

  // The same course, with nothing left of some jobs.
  template <class Test>
  Route without(Test is_gone) const {
    Route kept{course, keeps_time, tour.without(is_gone), {}, holds, deadlines, zones};
    for (size_t k = 0; k < stops.size(); ++k)
      if (!is_gone(tour.visits[k].job)) kept.stops.push_back(stops[k]);
    for (auto* points : {&kept.holds, &kept.deadlines})
      erase_if(*points, [&](const Checkpoint& point) { return is_gone(point.job); });
    erase_if(kept.zones, [&](const ZoneStretch& zone) { return is_gone(zone.mutex.job); });
    return kept;
  }
};

// Puts a tour on a course.
class Placement {
 public:
  // `places` says where each visit is made. A robot waits `depth` inside a region, if the path
  // goes that deep.
  static Route route(const Robot& robot, Course course, Tour tour,
                     const std::vector<double>& places, double depth) {
    Placement placed({std::make_shared<Course>(std::move(course)), false, std::move(tour)}, places,
                     depth);
    placed.add_visits(places), placed.add_rules(places),
        placed.add_mutexes(placed.route_.tour.mutexes), placed.add_mutexes(robot.mutexes);
    placed.route_.sort_holds();
    return std::move(placed.route_);
  }

 private:
  // How many points of each of the path's pieces are looked at.
  static constexpr int POINTS = 8;
  // Metres outside a region that are only the difference between a path and its curve.
  static constexpr double ROUNDING = 1e-3;

  Placement(Route route, const std::vector<double>& places, double depth)
      : route_(std::move(route)), depth_(depth), along_(places) {
    const auto& marks = route_.path().along;
    for (size_t k = 0; k + 1 < marks.size(); ++k)
      for (int part = 0; part < POINTS; ++part)
        along_.push_back(marks[k] + (marks[k + 1] - marks[k]) * part / POINTS);
    along_.push_back(marks.back());
    std::sort(along_.begin(), along_.end());
    along_.erase(std::unique(along_.begin(), along_.end()), along_.end());
  }

  double depth(const Region& region, int index) const {
    return region.depth(route_.path().at(along_[index]));
  }
  int last() const { return int(along_.size()) - 1; }
  double arrival(double s) const { return time_at(route_.course->marks, s).lo; }

  void add_visits(const std::vector<double>& places) {
    int number = -1;
    double furthest = 0;
    for (size_t k = 0; k < places.size(); ++k) {
      const Visit& visit = route_.tour.visits[k];
      Stop stop = route_.tour.shares_stay(k) ? route_.stops.back() : stop_at(visit, places[k]);
      if (visit.leave) {
        route_.holds.push_back(
            {visit.job, stop.along.hi, *visit.leave, edge(*visit.region, stop.along.hi)});
      } else if (!route_.tour.shares_stay(k)) {
        stop.number = ++number;
        stop.along.hi = std::max(furthest, stop.along.hi);
        furthest = std::max(furthest, std::min(stop.place, stop.along.hi));
      }
      route_.stops.push_back(stop);
    }
    // Where one region lies in another, the robot waits for neither beyond the smaller.
    double nearest = INF;
    for (auto stop = route_.stops.rbegin(); stop != route_.stops.rend(); ++stop)
      if (stop->number >= 0) stop->along.hi = nearest = std::min(nearest, stop->along.hi);
  }

  // From where the path enters the region that it is in at `place`, to the last place to wait.
  Stop stop_at(const Visit& visit, double place) const {
    if (visit.stands) return {-1, place, {place, place}};
    const Region& region = *visit.region;
    int first = int(std::lower_bound(along_.begin(), along_.end(), place) - along_.begin());
    int end = first;
    while (first > 0 && depth(region, first - 1) >= 0) --first;
    while (end < last() && depth(region, end + 1) >= 0) ++end;
    if (end == last()) return {-1, place, {along_[first], along_[end]}};
    // For a stay, the robot stands well inside the region.
    const double wanted = visit.dwell.base > 0 ? INF : depth_;
    return {-1, place, {along_[first], last_deep(region, first, end, wanted)}};
  }

  // The last point before the path, from a place on, leaves a region.
  double edge(const Region& region, double place) const {
    int k = int(std::lower_bound(along_.begin(), along_.end(), place) - along_.begin());
    while (k < last() && depth(region, k + 1) >= -ROUNDING) ++k;
    return along_[k];
  }

  double last_deep(const Region& region, int first, int end, double wanted) const {
    double deepest = -INF;
    for (int k = end; k >= first && deepest < 2 * wanted; --k)
      deepest = std::max(deepest, depth(region, k));
    while (end > first && depth(region, end) < std::min({wanted, deepest / 2, deepest})) --end;
    return along_[end];
  }

  // From the last place to wait before each absence from a region, to the first point after it.
  std::vector<Span> absences(const Region& region) const {
    std::vector<Span> found;
    for (int k = 0, previous = 0; k <= last(); ++k) {
      if (depth(region, k) >= -ROUNDING) continue;
      const double leaves = last_deep(region, previous, std::max(k - 1, previous), depth_);
      while (k < last() && depth(region, k) < -ROUNDING) ++k;
      found.push_back({leaves, along_[previous = k]});
    }
    return found;
  }

  void add_rules(const std::vector<double>& places) {
    const Tour& tour = route_.tour;
    for (const Rule& rule : tour.rules) {
      const int since = tour.position(rule.since), until = tour.position(rule.until);
      const double first = since < 0 ? -1 : places[since], end = until < 0 ? INF : places[until];
      for (const auto [leaves, returns] : absences(*rule.region)) {
        const double inside = std::min(edge(*rule.region, leaves), returns);
        if (leaves < first || inside >= end) continue;
        const double left_at = arrival(std::min(inside + ROUNDING, returns));
        if (left_at > rule.last.base - 1)
          route_.holds.push_back({rule.job, leaves, rule.last, inside});
        else if (rule.first.base > 1) route_.deadlines.push_back({rule.job, returns, rule.first});
        route_.cuts_corners |=
            arrival(returns) > rule.first.base + 1 && left_at < rule.last.base - 1;
      }
    }
  }

  // A robot that waits nearer to a zone than it should has not entered it.
  std::vector<Span> stays_outside(const Region& region) const {
    std::vector<Span> found = absences(region);
    for (Span& stay : found) {
      const double inside = edge(region, stay.lo);
      for (const Mark& mark : route_.course->marks)
        if (stay.lo < mark.s && mark.s <= inside && mark.when.lo < mark.when.hi) stay.lo = mark.s;
    }
    if (depth(region, 0) < -ROUNDING) found[0].lo = -1;
    return found;
  }

  void add_mutexes(const std::vector<Mutex>& mutexes) {
    std::map<size_t, std::vector<Span>> known;
    for (const Mutex& mutex : mutexes) {
      const auto [stays, is_new] = known.try_emplace(mutex.region->id);
      if (is_new) stays->second = stays_outside(*mutex.region);
      for (Span stay : stays->second) {
        route_.zones.push_back({mutex, stay});
        if (const double inside = edge(*mutex.region, stay.lo);
            arrival(inside + ROUNDING) > mutex.last.base - 1)
          route_.holds.push_back({mutex.job, stay.lo, mutex.last, inside});
      }
    }
  }

  Route route_;
  const double depth_;
  std::vector<double> along_;
};

}  // namespace fleet
