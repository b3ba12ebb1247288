// Drives a fleet along its paths, a step at a time, in the passing order.
//
// Each robot holds a *claim*: the curve of its next step and of a stop after that. It takes a step
// only if the new claim ends within what the order and its tasks allow, and is clear of the walls
// and of every other claim. Otherwise it brakes along the claim that it has. A robot that stops
// anywhere on its claim, for any time, is therefore never run into.
//
// Motion is a quadratic B-spline, as in `motion.hpp`. A robot that is on time takes its plan's own
// control points. Any other takes control points on its path.
#pragma once

#include "../turning.hpp"
#include "graph.hpp"

namespace fleet {

// A control point, and how far along the path it is.
struct Control {
  Vec p;
  double s;
};

// One robot's part of a schedule.
struct Reference {
  Polyline path;
  // The plan's control points, from the one before `first_step`. A new route has none.
  std::vector<Control> knots;
  int first_step;
  // Whether the robot may never be ahead of the knots, since its tasks are not listed below.
  bool keeps_time;
  std::vector<Hold> holds;
  std::vector<Stop> stops;
  std::vector<Region> stop_regions;
  // Regions that the robot does not leave by cutting a corner of its path.
  std::vector<Region> keep_in;
  std::vector<double> clearances = {};

  const Control& knot(int index) const {
    return knots[std::clamp(index, 0, int(knots.size()) - 1)];
  }
};

// What is known of a robot at the start of a step.
struct Observation {
  Vec position, velocity;
  // If this is not negative, the robot takes no commands and is somewhere within it of `position`.
  double spread;
  // Whether it may leave the plan's timing to get ahead, and how far it may go in this step.
  bool hurries;
  double stride;
  // A differential drive's yaw, and the radians that it can turn in a step. That is INF for others.
  double yaw, turn;
};

class Executor {
 public:
  struct Driver {
    std::shared_ptr<const Reference> reference;
    // The three control points of the present step, and those of its claim, from c on.
    Control a, b, c;
    std::vector<Control> backup = {};
    // The index of c in the knots, or -1 if the robot has left them.
    int knot = -1;
    bool on_time = false, is_new = true, is_lost = true, is_released = false;
    std::vector<Segment> claim = {};
    Box box = {};
    double spread = 0, progress = 0;
    size_t wait = 0;
    int stage = 0;
    double begun = INF;
    // The robot that holds it back, or -1. `is_blocked` says that it stands, and not by the order.
    int waits_for = -1;
    bool is_blocked = false;
    // A differential drive's yaw at the start of the step, and the angle that it turns at rest.
    double yaw = 0, spin = 0;

    double stop() const { return backup.empty() ? c.s : backup.back().s; }
  };

  // A robot on a new route keeps about `least_room` from others, however small the margin is.
  Executor(FreeSpace space, std::vector<Robot> robots, double least_room)
      : space_(std::make_shared<FreeSpace>(std::move(space))),
        robots_(std::move(robots)),
        drivers_(robots_.size()),
        least_room_(least_room) {}

  const std::vector<Driver>& drivers() const { return drivers_; }

  void assign(int robot, Reference reference) {
    const auto& points = reference.path.points;
    for (int k = 0; k < reference.path.segments(); ++k)
      reference.clearances.push_back(space_->clearance(points[k], points[k + 1]));
    drivers_[robot].reference = std::make_shared<Reference>(std::move(reference));
    drivers_[robot].is_new = true;
  }

  void set_order(std::vector<std::vector<Precedence>> waits,
                 std::map<std::pair<int, int>, double> tight) {
    waits_ = std::make_shared<decltype(waits)>(std::move(waits));
    tight_ = std::move(tight);
    for (Driver& driver : drivers_) driver.wait = 0;
  }

  // Chooses every robot's next step. A robot that is more than `margin` from where it should be
  // starts again from where it is. With `stopping`, all of them brake.
  void step(const std::vector<Observation>& seen, int step, double level, double margin,
            bool stopping) {
    step_ = step, level_ = level, margin_ = margin;
    for (size_t robot = 0; robot < seen.size(); ++robot) observe(robot, seen[robot]);
    for (size_t robot = 0; robot < seen.size(); ++robot) {
      Driver& driver = drivers_[robot];
      if (driver.is_lost || driver.is_released) continue;
      begin(robot);
      if (std::exchange(unchecked_[robot], false)) find_backup();
      driver.waits_for = -1, driver.is_blocked = false;
      const int knot = driver.knot;
      if (stopping || !driver.reference || !go_on(seen[robot])) brake();
      if (!stopping && driver.reference) turn_on_the_spot(knot);
      claim(driver);
    }
  }

  // Lets each robot brake in a straight line, the share u into the step, if that way is clear.
  void release(double u) {
    for (size_t robot = 0; robot < drivers_.size(); ++robot) {
      Driver& driver = drivers_[robot];
      if (driver.is_lost || driver.is_released) continue;
      const Vec a = driver.a.p, b = driver.b.p, c = driver.c.p;
      const Vec p = spline(a, b, c, u), velocity = lerp(b - a, c - b, u);
      const Vec end = p + velocity * (robots_[robot].size(velocity) / robots_[robot].accel / 2);
      begin(robot, p);
      pieces_ = {{p, end}};
      if (!is_clear(margin_ / 2)) continue;
      driver.is_released = true;
      driver.claim = pieces_, driver.box = Box::around(p, end, 0);
    }
  }

 private:
  // In a first pass each robot's claim is cut to what is left of it, so that others may use the
  // rest.
  void observe(int robot, const Observation& seen) {
    Driver& driver = drivers_[robot];
    unchecked_.resize(drivers_.size());
    if (driver.is_released) return;
    if (seen.spread >= 0) {
      driver.is_lost = true, driver.spread = seen.spread, driver.waits_for = -1;
      driver.a.p = driver.b.p = driver.c.p = seen.position;
      driver.backup = {driver.c};
      return claim(driver);
    }
    const double ahead = driver.stop();
    Control a = driver.b, b = driver.c;
    const Control measured[2] = {{seen.position - seen.velocity * 0.5, 0},
                                 {seen.position + seen.velocity * 0.5, 0}};
    auto fits = [&](Vec before, Vec after) {
      return std::max(norm(lerp(before, after, 0.5) - seen.position),
                      norm(after - measured[1].p)) <= margin_;
    };
    const bool restarts = std::exchange(driver.is_lost, false) || !fits(a.p, b.p);
    if (restarts) a = measured[0], b = measured[1], driver.knot = -1, unchecked_[robot] = true;
    driver.spread = 0;
    const bool replaced = driver.reference && driver.is_new;
    const Control old = b;
    if (driver.reference && (restarts || driver.is_new)) {
      const Reference& own = *driver.reference;
      const int due = step_ - own.first_step + 1;
      if (driver.is_new && !own.knots.empty() && fits(own.knot(due - 1).p, own.knot(due).p)) {
        a = own.knot(due - 1), b = own.knot(due), driver.knot = due;
      } else {
        const Vec p = lerp(a.p, b.p, 0.5);
        const double half = norm(b.p - a.p) / 2;
        const Span window = driver.is_new
                                ? Span{0, 2 * norm(p - own.path.points[0]) + margin_}
                                : Span{driver.progress - margin_, ahead + norm(p - driver.c.p)};
        const double s = own.path.project(p, window);
        b.s = own.path.project(b.p, {s, s + 1.5 * half});
        a.s = 2 * s - b.s, driver.knot = -1;
      }
      unchecked_[robot] = true, driver.is_new = false;
    }
    driver.a = a, driver.b = b, driver.progress = (a.s + b.s) / 2;
    robots_[robot].turn = seen.turn;
    if (seen.turn < INF) observe_yaw(driver, seen.yaw, restarts);
    if (restarts) driver.backup = straight_stop(robot, a, b);
    else driver.backup.erase(driver.backup.begin());
    if (replaced && !restarts) driver.backup = moved(robot, std::move(driver.backup), old, b);
    if (driver.backup.empty()) driver.backup.push_back(b);
    driver.c = driver.backup.front();
    claim(driver);
    if (!driver.reference) return;
    driver.on_time = driver.knot > step_ - driver.reference->first_step;
    count_visits(driver, seen.position);
  }

  // At rest the yaw is the one that was asked for, unless the robot is far from that.
  static void observe_yaw(Driver& driver, double measured, bool restarts) {
    driver.yaw += std::exchange(driver.spin, 0);
    if (const Vec velocity = driver.b.p - driver.a.p; !rests(velocity))
      driver.yaw = yaw_of(velocity);
    else if (restarts || std::abs(std::remainder(measured - driver.yaw, 2 * M_PI)) > YAW_ERROR)
      driver.yaw = measured;
  }

  // A differential drive at rest sets off only along its heading. Until then, and while it waits,
  // it turns to where it will go. `knot` is the one that it had before this step was chosen.
  void turn_on_the_spot(int knot) {
    Driver& driver = own();
    if (robot().turn == INF || !rests(driver.b.p - driver.a.p)) return;
    Vec way = driver.c.p - driver.b.p;
    if (rests(way)) way = next_way();
    else if (std::abs(turn_to(driver.yaw, way)) <= ALIGNED) return void(driver.yaw = yaw_of(way));
    else driver.c = driver.b, driver.backup = {driver.b}, driver.knot = knot;
    if (!rests(way))
      driver.spin = std::clamp(turn_to(driver.yaw, way), -robot().turn, robot().turn);
  }

  Vec next_way() {
    const Driver& driver = own();
    const Reference& reference = *driver.reference;
    for (int k = driver.knot; k >= 0 && k < int(reference.knots.size()); ++k)
      if (const Vec way = reference.knots[k].p - driver.b.p; !rests(way)) return way;
    const double ahead = driver.b.s + std::min(robot().speed, robot().accel);
    const bool goes_on = driver.knot < 0 && ahead < reference.path.length();
    return goes_on ? reference.path.at(ahead) - driver.b.p : Vec{};
  }

  // A stop that began at `old`, as one from b on the robot's new path.
  std::vector<Control> moved(int index, std::vector<Control> stop, Control old, Control b) {
    index_ = index;
    for (Control& next : stop) b = after(b, next.p - std::exchange(old, next).p), next = b;
    return stop;
  }

  void count_visits(Driver& driver, Vec position) const {
    const Reference& own = *driver.reference;
    for (size_t k = 0; k < own.stops.size(); ++k) {
      const Stop& stop = own.stops[k];
      if (stop.number < driver.stage) continue;
      if (stop.number > driver.stage) driver.stage = stop.number, driver.begun = INF;
      const bool is_there =
          driver.progress >= stop.along.lo - margin_ && own.stop_regions[k].depth(position) >= 0;
      if (is_there || driver.progress >= stop.along.hi - 1e-9)
        driver.begun = std::min<double>(driver.begun, step_);
      const bool is_past = driver.progress > stop.along.hi + margin_;
      if (!is_past && stop.ends(driver.begun, level_) > step_) return;
      ++driver.stage, driver.begun = INF;
    }
  }

  // The rest of the class works on one robot at a time.
  void begin(int robot) { begin(robot, lerp(drivers_[robot].a.p, drivers_[robot].b.p, 0.5)); }
  void begin(int robot, Vec position) {
    index_ = robot, position_ = position, limit_ = INF, blocker_ = -1;
    clearance_ = space_->clearance(position);
  }
  Driver& own() { return drivers_[index_]; }
  const Robot& robot() const { return robots_[index_]; }

  bool go_on(const Observation& seen) {
    Driver& driver = own();
    const Reference& reference = *driver.reference;
    const int leader = apply_order();
    const double by_order = limit_;
    const bool on_plan = driver.knot >= 0 && !seen.hurries && seen.stride == INF;
    if (on_plan && follow_plan()) return true;
    limit_ = std::min({limit_, task_limit(), driver.progress + seen.stride});
    const bool moves = follow_path();
    const double stop = driver.stop();
    const double free = std::min(limit_, reference.path.length());
    const bool stands = stop <= driver.progress + 1e-6;
    if (by_order <= limit_ && by_order < stop + 0.1 * robot().accel) driver.waits_for = leader;
    else if (stands) driver.waits_for = blocker_;
    driver.is_blocked = stands && std::min(free, clock_limit(0)) > stop + 1e-3;
    return moves;
  }

  // Sets the limit at the first precedence that is not met yet, and returns its leader.
  int apply_order() {
    if (!waits_) return -1;
    const auto& waits = (*waits_)[index_];
    for (size_t& next = own().wait; next < waits.size(); ++next)
      if (const Precedence& one = waits[next]; drivers_[one.leader].progress < one.passed - 1e-6)
        return limit_ = one.at, one.leader;
    return -1;
  }

  double task_limit() {
    const Driver& driver = own();
    double limit = INF;
    for (const Hold& hold : driver.reference->holds)
      if (hold.until > step_ && hold.at >= driver.progress - margin_)
        limit = std::min(limit, hold.at);
    for (const Stop& stop : driver.reference->stops)
      if (stop.number >= driver.stage) limit = std::min(limit, stop.along.hi);
    return limit;
  }

  // How far a robot that keeps time may be, some steps after this one.
  double clock_limit(int later) {
    const Reference& reference = *own().reference;
    return reference.keeps_time ? reference.knot(step_ - reference.first_step + 2 + later).s : INF;
  }

  // The plan's next knot. Where the plan leaves no room to brake, the claim follows it further.
  bool follow_plan() {
    Driver& driver = own();
    const Reference& reference = *driver.reference;
    std::vector<Control> planned{driver.a, driver.b};
    tolerance_ = INF;
    for (int count = 1;; ++count) {
      planned.push_back(reference.knot(driver.knot + count));
      const Control* last = &planned.back();
      if (last->s > std::max(limit_, driver.b.s) + 1e-9) return false;
      cut(last[-2].p, last[-1].p, last->p);
      if (!is_clear_of_robots()) return false;
      trial_ = planned;
      if (!add_stop(false)) continue;
      accept();
      return ++driver.knot, true;
    }
  }

  // The furthest control point on the path that leaves a clear stop.
  bool follow_path() {
    Driver& driver = own();
    const Polyline& path = driver.reference->path;
    const Control a = driver.a, b = driver.b;
    const double usual = std::max({robot().radius / 5, robot().accel / 16, margin_});
    tolerance_ = std::max({usual, 1.05 * norm(position_ - path.at(driver.progress)),
                           1.05 * norm(b.p - path.at(b.s))});
    bool found = false;
    auto take = [&](Control c) {
      trial_ = {a, b, c};
      if (!allows(0, true) || !add_stop(true)) return false;
      return accept(), found = true;
    };
    auto take_on_path = [&](double s) { return take({path.at(s), s}); };
    const double most = std::min({std::max(std::min(limit_, clock_limit(0)), b.s), path.length()});
    const Span span = path.reach(robot(), b.p, b.p - a.p, b.s, robot().speed, robot().accel);
    if (span.empty()) {
      for (double share : {1.0, 0.5, 0.1})
        if (take(towards(std::min(b.s + share * norm(b.p - a.p), most), share))) break;
    } else if (double good = span.lo, bad = std::min(span.hi, most);
               good <= bad + 1e-12 && !take_on_path(bad)) {
      for (int halvings = 0; halvings < (found ? 5 : 9) && bad - good > 1e-6; ++halvings) {
        const double middle = (good + bad) / 2;
        (take_on_path(middle) ? good : bad) = middle;
      }
      // Stopping exactly on a corner is possible however little room there is.
      const double corner = path.along[path.segment_at(good) + 1];
      if (good < corner && corner <= bad) take_on_path(corner);
      if (!found) take_on_path(span.lo);
    }
    const bool stays = found && norm(driver.c.p - a.p) + norm(driver.c.p - b.p) < 1e-12;
    if (found && !stays) driver.knot = -1;
    return found;
  }

  // A step of a robot that is off its path, towards a point on it.
  Control towards(double s, double share) {
    const Driver& driver = own();
    const Vec velocity = driver.b.p - driver.a.p, way = driver.reference->path.at(s) - driver.b.p;
    const double accel = robot().accel, far = robot().size(way);
    const double speed = std::max(share * std::sqrt(accel * far), robot().size(velocity) * share);
    const Vec change = shortened(way, std::min(speed, robot().speed)) - velocity;
    return after(driver.b, velocity + shortened(change, accel));
  }

  Vec shortened(Vec v, double most) const {
    return v * std::min(1.0, most / (robot().size(v) + 1e-300));
  }

  Control after(Control b, Vec velocity) {
    const Vec p = b.p + velocity;
    const auto& reference = own().reference;
    return {p, reference ? reference->path.project(p, {b.s, b.s + 1.5 * norm(velocity)}) : 0};
  }

  std::vector<Control> straight_stop(int index, Control a, Control b) {
    index_ = index;
    std::vector<Control> stop;
    Vec velocity = b.p - a.p;
    do {
      velocity = velocity - shortened(velocity, robot().accel);
      stop.push_back(b = after(b, velocity));
    } while (norm(velocity) > 1e-12 && stop.size() < LONGEST_STOP);
    return stop;
  }

  // Brakes to rest after `trial_`: along the path where the limits allow, and else straight on.
  bool add_stop(bool by_the_clock) {
    while (trial_.size() < LONGEST_STOP + 3u) {
      const Control a = trial_.end()[-2], b = trial_.back();
      const Vec velocity = b.p - a.p;
      if (norm(velocity) < 1e-12) return true;
      Control c = after(b, velocity - shortened(velocity, robot().accel * (1 + 1e-9)));
      if (const auto& reference = own().reference; reference && norm(c.p - b.p) > 1e-12) {
        const Polyline& path = reference->path;
        const Span span = path.reach(robot(), b.p, velocity, b.s, robot().speed, robot().accel);
        if (!span.empty() && span.lo > b.s &&
            can_turn(velocity, path.at(span.lo) - b.p, robot().turn))
          c = {path.at(span.lo), span.lo};
      }
      trial_.push_back(c);
      if (!allows(int(trial_.size()) - 3, by_the_clock)) return false;
    }
    return false;
  }

  // After a disturbance, a stop along the path is taken if one is clear.
  void find_backup() {
    Driver& driver = own();
    trial_ = {driver.a, driver.b};
    tolerance_ = INF;
    if (add_stop(false) && trial_.size() > 2)
      driver.backup.assign(trial_.begin() + 2, trial_.end());
  }

  // Whether the last step of `trial_`, which is `later` steps after this one, may be driven.
  bool allows(int later, bool by_the_clock) {
    const Driver& driver = own();
    const Control a = trial_.end()[-3], b = trial_.end()[-2], c = trial_.back();
    const double limit = by_the_clock ? std::min(limit_, clock_limit(later)) : limit_;
    if (c.s > std::max(limit, driver.b.s) + 1e-9) return false;
    if (!can_turn(b.p - a.p, c.p - b.p, robot().turn)) return false;
    double room = margin_;
    if (driver.reference) {
      const Reference& reference = *driver.reference;
      const Polyline& path = reference.path;
      auto planned = [&](double u) { return path.at(std::max(spline(a.s, b.s, c.s, u), 0.0)); };
      for (double u : {0.25, 0.5, 0.75, 1.0})
        if (tolerance_ < INF && norm(spline(a.p, b.p, c.p, u) - planned(u)) > tolerance_)
          return false;
      for (const Region& region : reference.keep_in)
        if (const double depth = region.depth(lerp(b.p, c.p, 0.5));
            depth < 0 && depth < region.depth(position_) && region.depth(planned(1)) >= 0)
          return false;
      // Where the path itself has less room than the margin, most of that is kept.
      for (int k = path.segment_at(a.s); k < path.segments() && path.along[k] <= c.s; ++k) {
        const double spare = reference.clearances[k] - robot().radius;
        room = std::min({room, 0.6 * spare, spare - 1e-9});
      }
    }
    cut(a.p, b.p, c.p);
    return is_clear(room);
  }

  bool is_clear(double room) {
    const double needed = std::min(robot().radius + room, clearance_ - 1e-9);
    for (const auto& [from, to] : pieces_)
      if (const double clearance = space_->clearance(from, to);
          clearance < needed || (clearance == 0 && clearance_ > 0 && room > 0))
        return false;
    return is_clear_of_robots();
  }

  // What to leave between this robot's body and another's claim.
  double room_from(int other) {
    const bool is_rerouted = own().reference && own().reference->knots.empty();
    const bool stands = norm(drivers_[other].b.p - drivers_[other].a.p) <= margin_;
    const double usual = is_rerouted ? std::max(margin_, least_room_) : margin_;
    // A new route passes a robot that stands at 1.25 times that or more.
    const double most = std::max(1.2 * usual, is_rerouted && stands ? 0 : 2 * margin_);
    const auto pair = tight_.find(std::minmax(index_, other));
    if (pair == tight_.end()) return most;
    // It may be tight only because it begins near that robot. With no least room, each new route
    // would then halve the gap.
    return std::clamp(pair->second / 2, is_rerouted ? usual / 2 : -1e-7, most);
  }

  // A robot that is already too near another's claim may move in any way that brings it no nearer.
  bool is_clear_of_robots() {
    const Box box = box_of(pieces_);
    for (int other = 0; other < int(drivers_.size()); ++other) {
      const Driver& theirs = drivers_[other];
      const double bodies = robot().radius + robots_[other].radius;
      const double taken = bodies + theirs.spread, far = taken + 2 * std::max(margin_, least_room_);
      if (other == index_ || bodies == 0 || gap_between(box, theirs.box) >= far) continue;
      double needed = taken + room_from(other);
      for (const auto& [from, to] : theirs.claim)
        needed = std::min(needed, distance(from, to, position_) - 1e-9);
      for (const Segment& ours : pieces_)
        for (const auto& [from, to] : theirs.claim)
          if (distance(ours.a, ours.b, from, to) < needed) return blocker_ = other, false;
    }
    return true;
  }

  // A step's parabola as segments. A robot that stalls and then heads for where it should be takes
  // the chord. One that sets off late in the step stops on the line to the last control point.
  void cut(Vec a, Vec b, Vec c) {
    const Vec first = lerp(a, b, 0.5), last = lerp(b, c, 0.5);
    pieces_ = {{first, norm(b - a) < 1e-12 ? c : last}};
    const double bow = distance(first, last, b) / 2;
    if (bow <= CHORD_ERROR) return;
    const int count = std::min(int(std::ceil(std::sqrt(bow / CHORD_ERROR))), 16);
    for (int k = 0; k < count; ++k)
      pieces_.push_back({spline(a, b, c, 1. * k / count), spline(a, b, c, (k + 1.) / count)});
  }

  void accept() {
    own().c = trial_[2];
    own().backup.assign(trial_.begin() + 2, trial_.end());
  }

  void brake() {
    Driver& driver = own();
    driver.c = driver.backup.front();
    if (norm(driver.c.p - driver.a.p) > 1e-12) driver.knot = -1;
  }

  void claim(Driver& driver) {
    driver.claim.clear();
    Vec a = driver.a.p, b = driver.b.p;
    auto add = [&](Vec c) {
      cut(a, b, c);
      driver.claim.insert(driver.claim.end(), pieces_.begin(), pieces_.end());
      a = b, b = c;
    };
    for (const Control& next : driver.backup) add(next.p);
    add(b);
    driver.box = box_of(driver.claim);
  }

  static Box box_of(const std::vector<Segment>& pieces) {
    Box box{pieces[0].a, pieces[0].a};
    for (const Segment& piece : pieces)
      for (Vec p : {piece.a, piece.b})
        box = {Box::around(box.lo, p, 0).lo, Box::around(box.hi, p, 0).hi};
    return box;
  }

  static double gap_between(const Box& one, const Box& other) {
    double gap = 0;
    for (int axis = 0; axis < 3; ++axis)
      gap = std::max({gap, one.lo[axis] - other.hi[axis], other.lo[axis] - one.hi[axis]});
    return gap;
  }

  // In metres, and in steps. The second bounds the work that a wild speed can cause.
  static constexpr double CHORD_ERROR = 5e-4;
  static constexpr unsigned LONGEST_STOP = 1000;
  // In radians: what feedback makes up for when a robot sets off, and while it turns on the spot.
  static constexpr double ALIGNED = 0.12, YAW_ERROR = 0.25;

  // What a copy does not change, it shares.
  std::shared_ptr<const FreeSpace> space_;
  std::shared_ptr<const std::vector<std::vector<Precedence>>> waits_;
  std::vector<Robot> robots_;
  std::vector<Driver> drivers_;
  double least_room_;
  std::map<std::pair<int, int>, double> tight_;
  std::vector<char> unchecked_;

  int step_ = 0, index_ = 0, blocker_ = -1;
  double level_ = 0, margin_ = 0, limit_ = INF, tolerance_ = INF, clearance_ = 0;
  Vec position_;
  std::vector<Control> trial_;
  std::vector<Segment> pieces_;
};

}  // namespace fleet
