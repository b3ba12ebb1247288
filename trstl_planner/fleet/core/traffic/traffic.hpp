// Traffic control: who may drive how far.
//
// Each robot holds a *release*: a stretch of its route, and the space that it sweeps on it. A
// release grows only if it then ends short of every stretch that another robot must pass first, and
// its space is clear of every other release. So a robot may drive its release at any speed, and
// stop anywhere on it for any time. Traffic control never takes a release back. Only its driver can
// give one back, once the robot stands.
#pragma once

#include <set>

#include "../schedule/schedule.hpp"

namespace fleet {

// A robot's centre may be anywhere within `spread` of this segment, up to `s` along its route.
struct Sweep {
  Vec a, b;
  double s = 0, spread = 0;
};

struct Release {
  // How far along its route the robot may drive, and the space that is kept for that.
  double until = 0;
  std::vector<Sweep> space;
  // The step at which the route was made, and how often the driver has given a release back.
  int route = 0, given_back = 0;
};

// How far a robot's release could reach now.
struct Limit {
  double by_order = INF, by_tour = INF;
  // The robot that must pass first there, or -1.
  int leader = -1;
  // Whether it has gone past a visit without making it, and so needs a new route.
  bool has_overshot = false;
};

// A job that the robots' measured positions show to have failed.
struct Failure {
  std::string job, robot, region;
  // The robot was late for a visit, left it too soon, or broke a rule.
  std::string kind;
  // The deadline that it missed, or else when it was measured.
  int step = 0;
};

// A visit that has changed a robot's load, and the step at which it ended.
struct Transfer {
  JobId job;
  std::string robot;
  double load = 0;
  int step = 0;
};

class Traffic {
 public:
  // A robot on a route from the search keeps about `least_room` from others, however small the
  // margin is.
  Traffic(std::vector<Robot> fleet, double least_room)
      : robots(std::move(fleet)), least_room_(least_room), records_(robots.size()) {}

  const std::vector<Robot> robots;

  const Schedule& schedule() const {
    if (!schedule_) throw std::logic_error("traffic control has no schedule yet");
    return *schedule_;
  }
  const Route& route(int robot) const { return *records_.at(robot).route; }
  const RobotState& state(int robot) const { return records_.at(robot).state; }
  const Release& release(int robot) const { return records_.at(robot).release; }
  int step() const { return step_; }
  double margin() const { return margin_; }

  // The visit that the robot makes next or is making, and where on its route.
  std::optional<std::pair<Visit, double>> next_visit(int robot) const {
    const Route* own = records_.at(robot).route.get();
    for (size_t k = 0; own && k < own->stops.size(); ++k)
      if (own->stops[k].number >= state(robot).stage)
        return std::pair{own->tour.visits[k], own->stops[k].place};
    return {};
  }

  // False if some robot has been released too far for the schedule's changes, or has yet to make
  // a visit that they take for done.
  bool admits(const Schedule& next) const {
    return std::all_of(next.assumed.begin(), next.assumed.end(), [&](const auto& pair) {
      const auto& [robot, assumed] = pair;
      return release(robot).until <= assumed.released + margin_ / 2 &&
             state(robot).stage >= assumed.stage;
    });
  }

  // The robots in `kept` stay on their routes. The driver of a robot with a new route must `rebase`
  // or `give_back` its release, and report, before it asks for more.
  void adopt(Schedule next, const std::set<int>& kept) {
    if (next.robots.size() != robots.size())
      throw std::invalid_argument("another fleet's schedule");
    if (schedule_ && schedule_->made_at == next.made_at && !next.routes[0]->keeps_time) {
      schedule_->level = next.level, schedule_->ignores_timetable = next.ignores_timetable;
      return;
    }
    for (int robot = 0; robot < next.size(); ++robot) {
      Record& record = records_[robot];
      record.wait = 0;
      if (record.route && kept.count(robot)) continue;
      const Route& route = *next.routes[robot];
      if (!record.route || route.keeps_time || route.course->made_at != record.release.route)
        renumber(record, route);
      record.is_on_old_route |= record.route && route.course->made_at != record.release.route;
      if (record.route && route.course->made_at != record.release.route)
        record.barrier.reset(), record.is_reported = false;
      record.route = next.routes[robot], record.release.route = route.course->made_at;
    }
    schedule_ = std::move(next);
  }

  // From the next reports on, no release grows into these areas. Those before are open again.
  void close(const std::vector<std::shared_ptr<Region>>& regions) {
    closed_ = footprints(regions);
    for (Record& record : records_) record.barrier.reset();
  }

  bool touches_closed(int robot, Vec p) const {
    auto is_near = [&](const Footprint& area) { return area.is_near(p, p, robots[robot].radius); };
    return std::any_of(closed_.begin(), closed_.end(), is_near);
  }

  // Until the next call, releases keep clear of those that other fleets on the floor hold now. No
  // order binds their robots, so the first to ask goes first.
  void share_with(const std::vector<const Traffic*>& fleets) {
    others_.clear();
    for (const Traffic* fleet : fleets)
      for (size_t k = 0; k < fleet->robots.size(); ++k) {
        const Vec start = fleet->route(int(k)).path().points[0];
        const auto& held = fleet->records_[k].release.space;
        for (Sweep one : held.empty() ? std::vector<Sweep>{{start, start}} : held)
          one.spread += fleet->robots[k].radius, others_.push_back(one);
      }
  }

  // A robot may be `margin` from where it should be.
  void begin_step(int step, double margin) { step_ = step, margin_ = margin; }

  // What a robot's driver knows at the start of the step, and where the robot was measured.
  void report(int robot, RobotState reported, Vec measured) {
    Record& record = records_.at(robot);
    reported.stage = record.state.stage, reported.begun = record.state.begun;
    reported.ended = std::move(record.state.ended);
    reported.released = std::max(record.release.until, reported.along);
    record.state = std::move(reported), record.measured = measured, record.is_reported = true;
    if (!record.barrier) record.barrier = barrier(robot);
    count_visits(robot);
  }

  // The same for what a driver learns as it asks for more.
  void note_wait(int robot, int blocked, int waits_for) {
    records_.at(robot).state.blocked = blocked, records_[robot].state.waits_for = waits_for;
  }

  // The jobs that have failed since the last call. Call it once every robot has been reported.
  std::vector<Failure> failures() {
    for (int robot = 0; robot < int(records_.size()); ++robot) check_rules(robot);
    return std::exchange(failures_, {});
  }

  // Those since the last call.
  std::vector<Transfer> transfers() { return std::exchange(transfers_, {}); }

  Limit limit(int robot) {
    Record& record = records_.at(robot);
    Limit found;
    const auto& waits = schedule().waits(robot);
    while (record.wait < waits.size() && records_[waits[record.wait].leader].is_reported &&
           state(waits[record.wait].leader).along >= waits[record.wait].passed - 1e-6)
      ++record.wait;
    if (record.wait < waits.size())
      found.by_order = waits[record.wait].at, found.leader = waits[record.wait].leader;
    for (const Checkpoint& hold : record.route->holds)
      if (hold.time.base > step_ && hold.edge >= record.state.along - margin_)
        found.by_tour = std::min(found.by_tour, hold.at);
    for (const Stop& stop : record.route->stops)
      if (stop.number >= record.state.stage) found.by_tour = std::min(found.by_tour, stop.along.hi);
    for (const ZoneStretch& zone : record.route->zones)
      if (zone.mutex.capacity > 1 && zone.along.lo < found.by_order &&
          zone.along.lo >= record.release.until - 1e-6 && zone.mutex.window(0).has(step_))
        if (const auto inside = admitted(robot, zone.mutex);
            int(inside.size()) >= zone.mutex.capacity)
          found.by_order = zone.along.lo, found.leader = inside[0];
    const double barrier = record.barrier.value_or(INF);
    if (barrier <= found.by_order && barrier < INF) found.by_order = barrier, found.leader = -1;
    found.by_tour = std::min(found.by_tour, barrier);
    found.has_overshot = record.has_overshot;
    return found;
  }

  // A robot whose release is too near this space, or -1. A robot at `position` that is already too
  // near another's release may move in any way that brings it no nearer.
  int in_the_way(int robot, Vec position, const std::vector<Sweep>& space) const {
    const auto [box, spread] = bounds(space);
    for (int other = 0; other < int(records_.size()); ++other) {
      const double bodies = robots[robot].radius + robots[other].radius;
      const Record& theirs = records_[other];
      const double far = bodies + spread + theirs.spread + 2 * std::max(margin_, least_room_);
      if (other == robot || bodies == 0 || gap_between(box, theirs.box) >= far) continue;
      double needed = bodies + room_between(robot, other);
      for (const Sweep& one : theirs.release.space)
        needed = std::min(needed, distance(one.a, one.b, position) - one.spread - 1e-9);
      for (const Sweep& ours : space)
        for (const Sweep& one : theirs.release.space)
          if (distance(ours.a, ours.b, one.a, one.b) - ours.spread - one.spread < needed)
            return other;
    }
    return -1;
  }

  // Asks for the space from the robot on, up to the end of its last sweep. A driver that keeps to
  // its course's timetable makes its visits by doing so, and is limited by the order alone.
  bool request(int robot, const std::vector<Sweep>& space, bool keeps_timetable = false) {
    const Limit most = limit(robot);
    const double allowed = std::min(most.by_order, keeps_timetable ? INF : most.by_tour);
    if (space.empty() || space.back().s > std::max(allowed, release(robot).until) + 1e-9 ||
        !is_clear(robot, space))
      return false;
    return occupy(robot, space), true;
  }

  // The same for the releases of other fleets.
  bool meets_others(int robot, Vec position, const std::vector<Sweep>& space) const {
    const double room = robots[robot].radius + std::max(1.2 * margin_, least_room_);
    for (const Sweep& one : others_) {
      const double needed = std::min(room + one.spread, distance(one.a, one.b, position) - 1e-9);
      for (const Sweep& ours : space)
        if (distance(ours.a, ours.b, one.a, one.b) - ours.spread < needed) return true;
    }
    return false;
  }

  // For a robot that keeps to its path: releases as much as can be of that up to `wanted`.
  void extend(int robot, double wanted) {
    if (records_.at(robot).is_on_old_route)
      throw std::logic_error("the release is on the old route: rebase it, or give it back");
    const Polyline& path = route(robot).path();
    const Limit most = limit(robot);
    wanted = std::min({wanted, most.by_order, most.by_tour, path.length()});
    double s = state(robot).along;
    std::vector<Sweep> space{{state(robot).position, path.at(s), s}};
    for (int k = path.segment_at(s); s < std::max(wanted, release(robot).until); ++k) {
      const double next = k < path.segments()
                              ? std::min(path.along[k + 1], std::max(wanted, release(robot).until))
                              : s;
      const Sweep piece{path.at(s), path.at(next), next};
      if (next <= s || !is_clear(robot, {piece})) break;
      space.push_back(piece), s = next;
    }
    occupy(robot, std::move(space));
  }

  // The space that the robot will use whether or not that is granted: what is left of its release,
  // or where a push or a lost link has taken it. What was released beyond that stays released.
  void occupy(int robot, std::vector<Sweep> space) {
    Record& record = records_.at(robot);
    Release& own = record.release;
    const double end = space.at(space.size() - 1).s;
    for (const Sweep& one : own.space)
      if (one.s > end + 1e-9 && one.spread == 0) space.push_back(one);
    own.until = std::max(own.until, end), own.space = std::move(space);
    record.state.released = std::max(own.until, record.state.along);
    std::tie(record.box, record.spread) = bounds(own.space);
  }

  // The driver of a robot that stands needs no more than it will occupy next.
  void give_back(int robot) {
    Release& own = records_.at(robot).release;
    own.until = -INF, own.space.clear(), ++own.given_back;
    records_[robot].is_on_old_route = false;
  }

  // The robot has gone over to a new route, on which each place is so much further along.
  void rebase(int robot, double offset) {
    Release& own = records_.at(robot).release;
    own.until += offset;
    for (Sweep& one : own.space) one.s += offset;
    records_[robot].is_on_old_route = false;
  }

 private:
  // The steps that a robot waits at the end of a stop without being measured in its region,
  // before it needs a new route.
  static constexpr int PATIENCE = 8;
  // In radians: how far from a visit's heading a robot may be.
  static constexpr double DOCKED = 0.07;

  struct Record {
    std::shared_ptr<const Route> route;
    RobotState state;
    Vec measured;
    Release release;
    // Whether the release's distances are still those of the route before this one.
    bool is_on_old_route = false;
    // Until its first report on a route, its state says nothing of what it has passed there.
    bool is_reported = true;
    Box box;
    double spread = 0;
    // Its first precedence that may not be met yet.
    size_t wait = 0;
    // Whether the present stop has had its least stay, and for how long the robot has missed it.
    bool has_stayed = false, has_overshot = false;
    int outside = 0;
    // Where on its route it stops for a closed area, once that is known.
    std::optional<double> barrier;
  };

  bool is_clear(int robot, const std::vector<Sweep>& space) const {
    const Vec position = state(robot).position;
    return in_the_way(robot, position, space) < 0 && !meets_others(robot, position, space);
  }

  // As far as leaves the margin to the next closed area that its release has not reached.
  double barrier(int robot) const {
    const double radius = robots[robot].radius, from = state(robot).released;
    const double step = std::max(margin_, 1e-3);
    double s = route(robot).entry(closed_, radius, from);
    auto is_near = [&](const Footprint& area) {
      return area.is_near(route(robot).path().at(s), route(robot).path().at(s), radius + step);
    };
    while (from < s && s < INF && std::any_of(closed_.begin(), closed_.end(), is_near)) s -= step;
    return std::max(s, from);
  }

  // The other robots that are in a shared mutex's zone, or are released into it. The order does not
  // count them: it has none for two stays that once overlapped.
  std::vector<int> admitted(int robot, const Mutex& mutex) const {
    std::vector<int> found;
    for (int other = 0; other < int(records_.size()); ++other) {
      const auto& zones = route(other).zones;
      if (other != robot && std::any_of(zones.begin(), zones.end(), [&](const ZoneStretch& zone) {
            const bool stays = zone.along.hi >= route(other).path().length();
            return zone.mutex.region->id == mutex.region->id && zone.mutex.partner.empty() &&
                   zone.mutex.capacity == mutex.capacity &&
                   state(other).released > zone.along.lo + 1e-6 &&
                   (stays || state(other).along < zone.along.hi - 1e-6);
          }))
        found.push_back(other);
    }
    return found;
  }

  // The stops that were made on the last route are made on the new one.
  static void renumber(Record& record, const Route& next) {
    RobotState& state = record.state;
    std::vector<double> ended;
    for (size_t k = 0; record.route && k < next.stops.size(); ++k)
      if (const int old = record.route->stop_for(next.tour.visits[k]);
          next.stops[k].number == int(ended.size()) && 0 <= old && old < state.stage)
        ended.push_back(state.ended[old]);
    const int stage = int(ended.size());
    if (!record.route || !next.goes_on_from(*record.route, state.stage, stage))
      state.begun = INF, record.has_stayed = false;
    state.stage = stage, state.ended = std::move(ended), record.outside = 0;
    record.has_overshot = false;
  }

  void fail(int robot, const JobId& job, const Region& region, const char* kind, double due = INF) {
    const int step = int(std::clamp<double>(due, 0, step_));
    failures_.push_back({job.first, robots[robot].name, region.name, kind, step});
  }

  // Such a visit is never given up. Its time begins anew whenever the robot moves.
  bool has_stood(int robot, const Visit& visit, double place) {
    Record& record = records_[robot];
    RobotState& state = record.state;
    const bool is_in = visit.region->depth(record.measured) >= -visit.region->margin;
    const bool is_docked = !visit.heading || robots[robot].turn == INF ||
                           std::abs(std::remainder(state.yaw - *visit.heading, 2 * M_PI)) <= DOCKED;
    record.has_overshot = !is_in && state.along > place + margin_;
    if (!is_in || !is_docked || !state.stands || state.along < place - margin_) state.begun = INF;
    else if (state.begun == INF && !is_in_use(visit)) state.begun = step_;
    if (visit.ends(state.begun, 0) > step_ || state.is_handling) return false;
    if (visit.load != 0) transfers_.push_back({visit.job, robots[robot].name, visit.load, step_});
    state.ended.push_back(step_);
    return ++state.stage, state.begun = INF, true;
  }

  bool is_in_use(const Visit& visit) const {
    return std::any_of(records_.begin(), records_.end(), [&](const Record& other) {
      const Visit* own = other.state.begun < INF ? other.route->halt(other.state, INF) : nullptr;
      return own && own->region->id == visit.region->id;
    });
  }

  void count_visits(int robot) {
    Record& record = records_[robot];
    RobotState& state = record.state;
    const Route& own = *record.route;
    for (size_t k = 0; k < own.stops.size() && !state.stale; ++k) {
      const auto& [number, place, along] = own.stops[k];
      const Visit& visit = own.tour.visits[k];
      if (number < state.stage) continue;
      if (number > state.stage) state.stage = number, state.begun = INF, record.has_stayed = false;
      state.ended.resize(number, step_);
      if (visit.stands) {
        if (!has_stood(robot, visit, place)) return;
        continue;
      }
      // A robot on its timetable may have only this sample in the region, so half of the margin is
      // left for its tracking. Its path may leave the region between the samples of its stay.
      const double share = state.begun < INF || record.outside ? 1 : state.on_time ? 0.5 : 0;
      const double way = norm(state.velocity) + robots[robot].speed * visit.dwell.base;
      const double early = margin_ + (state.on_time ? way : 0);
      if (state.along >= along.lo - early &&
          visit.region->depth(record.measured) >= -share * visit.region->margin) {
        state.begun = std::min<double>(state.begun, step_);
        record.has_stayed |= std::min(visit.ends(state.begun, 0),
                                      visit.ends(state.begun, schedule_->level)) <= step_;
      } else if (!record.has_stayed) {
        state.begun = INF;
        record.outside += state.along >= along.hi - 1e-9 && !state.stalled;
      }
      // A plan may spend the end of a stay beyond the last place to wait.
      const bool is_staying = state.begun < INF && !record.has_stayed;
      const bool is_past =
          (state.along > along.hi + margin_ && !is_staying) || record.outside > PATIENCE;
      const double latest = own.latest(k, state).base;
      // With no deadline, a robot that cannot get there would try for ever.
      record.has_overshot = is_past && !record.has_stayed && step_ < latest &&
                            (record.outside <= PATIENCE || latest < NEVER / 2);
      if (record.has_overshot || (!is_past && visit.ends(state.begun, schedule_->level) > step_))
        return;
      for (size_t same = k; !record.has_stayed && same < own.stops.size(); ++same)
        if (own.stops[same].number == number)
          fail(robot, own.tour.visits[same].job, *visit.region, "left");
      state.ended.push_back(step_);
      ++state.stage, state.begun = INF, record.has_stayed = false, record.outside = 0;
    }
  }

  // Of a stale robot it is known only that it makes no visit.
  void check_rules(int robot) {
    const Record& record = records_[robot];
    const Route& own = *record.route;
    auto is_out = [&](const Record& one, const Region& region) {
      return !one.state.stale && region.depth(one.measured) < -region.margin - 1e-9;
    };
    auto has_begun = [&](int k) {
      return own.stops[k].number < record.state.stage + (record.state.begun < INF);
    };
    for (int k = 0; k < int(own.stops.size()); ++k) {
      const Visit& visit = own.tour.visits[k];
      const bool is_there = !visit.stands && !record.state.stale && !is_out(record, *visit.region);
      if (!visit.leave && !has_begun(k) && step_ >= own.latest(k, record.state).base && !is_there)
        fail(robot, visit.job, *visit.region, "late", own.latest(k, record.state).base);
      if (visit.leave && Span{visit.latest.base, visit.leave->base}.has(step_) &&
          is_out(record, *visit.region))
        fail(robot, visit.job, *visit.region, "broke");
    }
    for (const Rule& rule : own.tour.rules) {
      const int since = own.tour.position(rule.since), until = own.tour.position(rule.until);
      if (rule.window(0).has(step_) &&
          (since < 0 || own.stops[since].number < record.state.stage) &&
          (until < 0 || !has_begun(until)) && is_out(record, *rule.region))
        fail(robot, rule.job, *rule.region, "broke");
    }
    for (const Mutex& mutex : own.tour.mutexes)
      if (mutex.window(0).has(step_) && is_out(record, *mutex.region)) {
        const int partner = partner_of(robots, mutex);
        int inside = 0;
        for (int other : partner < 0 ? admitted(robot, mutex) : std::vector<int>{partner})
          inside += is_out(records_[other], *mutex.partner_region);
        if (inside >= mutex.capacity) fail(robot, mutex.job, *mutex.region, "broke");
      }
  }

  // What to leave between a robot's body and another's release.
  double room_between(int robot, int other) const {
    const bool is_searched = route(robot).course->knots.empty();
    const bool stands = norm(state(other).velocity) <= margin_;
    const double usual = is_searched ? std::max(margin_, least_room_) : margin_;
    // The search passes a robot that stands at 1.25 times that or more.
    const double most = std::max(1.2 * usual, is_searched && stands ? 0 : 2 * margin_);
    // It may be tight only because it begins near that robot. With no least room, each new route
    // would then halve the gap, until a push closed it.
    const double least = is_searched ? std::max(1.2 * margin_, least_room_ / 2) : -1e-7;
    return std::clamp(schedule_->order->room(std::minmax(robot, other)) / 2, least, most);
  }

  static std::pair<Box, double> bounds(const std::vector<Sweep>& space) {
    Box box{space.at(0).a, space[0].a};
    double spread = 0;
    for (const Sweep& one : space)
      box = box.with(one.a).with(one.b), spread = std::max(spread, one.spread);
    return {box, spread};
  }

  static double gap_between(const Box& one, const Box& other) {
    double gap = 0;
    for (int axis = 0; axis < 3; ++axis)
      gap = std::max({gap, one.lo[axis] - other.hi[axis], other.lo[axis] - one.hi[axis]});
    return gap;
  }

  const double least_room_;
  std::optional<Schedule> schedule_;
  std::vector<Record> records_;
  // The other fleets' releases, each widened by its robot's radius.
  std::vector<Sweep> others_;
  std::vector<Footprint> closed_;
  std::vector<Failure> failures_;
  std::vector<Transfer> transfers_;
  int step_ = 0;
  double margin_ = 0;
};

}  // namespace fleet
