// Our own tracking's use of a release: the reference for one robot, a step at a time.
//
// The follower asks traffic control for the curve of its next step and of a stop after that. If no
// such curve is granted, it brakes along the one that it has.
//
// Motion is a quadratic B-spline, as in `motion.hpp`. A robot that is on time takes its course's
// own control points. Any other takes control points on its path.
#pragma once

#include "../model/turning.hpp"
#include "../traffic/traffic.hpp"

namespace fleet {

// What is known of a robot at the start of a step. A stale one is within `uncertainty` of there.
struct Observation {
  Vec position, velocity;
  double yaw = 0;
  bool stale = false;
  double uncertainty = 0;
  bool stands = false;
  // The steps for which it has been stale or has not obeyed, and how far it may go in this one.
  int stalled = 0;
  double stride = INF;
};

class Follower {
 public:
  // A robot that has stalled for `obstruction` steps gives its release back. It holds its last
  // command for `timeout` steps if no other comes, and its release covers that.
  Follower(std::shared_ptr<const FreeSpace> space, Robot robot, int index, int obstruction,
           double timeout)
      : space_(std::move(space)),
        robot_(std::move(robot)),
        index_(index),
        obstruction_(obstruction),
        timeout_(timeout) {}

  // The three control points of the present step.
  Control a = {}, b = {}, c = {};
  // A differential drive's yaw at the start of the step, and the angle that it turns at rest.
  double yaw = 0, spin = 0;
  // The observed agents that could come near it in this step.
  std::vector<MovingObstacle> people;
  // Whether it has left its path for good, to brake in a straight line.
  bool is_braking = false;

  double off_path() const {
    return course_ ? norm(lerp(a.p, b.p, 0.5) - path().at(std::max(progress_, 0.0))) : 0;
  }

  // Whether it is at the end of a route from the search, where it is told to move no more.
  bool is_idle() const {
    return course_ && course_->knots.empty() && progress_ >= path().length() - 1e-9;
  }

  // Reports the robot, and lets go of the space behind it. One that is more than the margin from
  // where it should be starts again from where it is.
  void observe(Traffic& traffic, const Observation& seen) {
    traffic_ = &traffic;
    if (is_braking) return;
    const bool stands = seen.stale || norm(seen.velocity) <= margin();
    const bool gives_back = stands && (seen.stalled >= obstruction_ || waits_for_ >= 0);
    if (seen.stale) {
      is_lost_ = true, waits_for_ = -1, blocked_ = 0;
      if (take_course()) {
        if (route().keeps_time) traffic.give_back(index_);
        else traffic.rebase(index_, -progress_);
        progress_ = 0, knot_ = -1;
      }
      a = b = c = {seen.position, progress_};
      backup_ = {c};
    } else {
      locate(seen);
    }
    std::vector<Sweep> space = swept();
    if (seen.stale) space = {{seen.position, seen.position, progress_, seen.uncertainty}};
    if (gives_back && traffic.release(index_).until > space.back().s) traffic.give_back(index_);
    traffic.occupy(index_, std::move(space));
    RobotState state{lerp(a.p, b.p, 0.5), b.p - a.p, seen.yaw, seen.stale, seen.uncertainty, {}};
    state.along = progress_, state.on_time = course_ && knot_ > traffic.step() - course_->made_at;
    state.stalled = seen.stalled, state.blocked = blocked_, state.waits_for = waits_for_;
    state.stands = seen.stands;

    traffic.report(index_, std::move(state), seen.position);
  }

  // Chooses the step, once every robot has been observed.
  void advance(Traffic& traffic, const Observation& seen, bool stopping) {
    traffic_ = &traffic;
    if (is_lost_ || is_braking) return;
    begin(lerp(a.p, b.p, 0.5));
    if (std::exchange(is_unchecked_, false)) find_backup();
    const int knot = knot_;
    const std::vector<Control> kept = backup_;
    const bool moves = !stopping && go_on(seen);
    const bool on_plan = moves && knot_ >= 0 && knot_ != knot;
    if (!moves) brake();
    if (!stopping) turn_on_the_spot(knot);
    if (!moves || !traffic.request(index_, swept(), on_plan)) {
      if (moves) backup_ = kept, knot_ = knot, brake();
      traffic.occupy(index_, swept());
    }
    if (std::abs(spin) > ALIGNED) blocked_ = 0;
    if (!stopping && waits_for_ >= 0 && seen.stalled >= obstruction_) nudge();
    traffic.note_wait(index_, blocked_, waits_for_);
  }

  // Lets the robot brake in a straight line, the share u into the step, if that way is clear.
  void leave_path(Traffic& traffic, double u) {
    traffic_ = &traffic;
    if (is_lost_ || is_braking) return;
    const Vec p = spline(a.p, b.p, c.p, u), velocity = lerp(b.p - a.p, c.p - b.p, u);
    begin(p);
    pieces_ = {{p, p + velocity * (robot_.size(velocity) / robot_.accel / 2), backup_.back().s}};
    if ((is_braking = is_clear(margin() / 2))) traffic.occupy(index_, pieces_);
  }

 private:
  // In steps. It bounds the work that a wild speed can cause.
  static constexpr unsigned LONGEST_STOP = 1000;
  // In radians: what feedback makes up for when a robot sets off, and while it turns on the spot.
  static constexpr double ALIGNED = 0.12, YAW_ERROR = 0.25;
  // In metres: a little more than the least step from which a stall is judged.
  static constexpr double NUDGE = 0.012;
  // The share of a step by which a differential drive may be ahead, besides the margin.
  static constexpr double AHEAD = 0.15;

  const Polyline& path() const { return course_->path; }
  const Route& route() const { return traffic_->route(index_); }
  double margin() const { return traffic_->margin(); }
  int due() const { return traffic_->step() - course_->made_at + 1; }

  // Whether it is at rest where it has to stand, and so has at most to turn.
  bool is_docked(const Observation& seen) const {
    const Route& own = route();
    const RobotState& state = traffic_->state(index_);
    const Visit* visit = own.halt(state, margin());
    // It stays so once it has made a visit at the end of its route.
    if (!own.stops.empty() && own.tour.visits.back().stands &&
        own.stops.back().number < state.stage &&
        own.stops.back().place >= own.path().length() - 1e-6)
      visit = &own.tour.visits.back();
    return visit && rests(b.p - a.p) &&
           visit->region->depth(seen.position) >= -visit->region->margin;
  }

  // True if the route's course is a new one.
  bool take_course() {
    const auto& next = route().course;
    if (course_ && (route().keeps_time ? next == course_ : next->made_at == course_->made_at))
      return false;
    course_ = next;
    auto found = std::make_shared<std::vector<double>>();
    for (int k = 0; k < path().segments(); ++k)
      found->push_back(space_->clearance(path().points[k], path().points[k + 1]));
    return clearances_ = found, true;
  }

  void locate(const Observation& seen) {
    const double ahead = backup_.empty() ? 0 : backup_.back().s;
    const Vec last = c.p;
    a = b, b = c;
    const Vec half = seen.velocity * 0.5;
    auto fits = [&](Vec before, Vec after) {
      // A differential drive that starts again in a bend can only brake off its path. One that is
      // a little ahead is still within its release.
      const Vec ahead = (after - before) * (robot_.turn < INF ? AHEAD : 0);
      auto error = [&](Vec own, Vec measured) { return distance(own, own + ahead, measured); };
      return std::max(error(lerp(before, after, 0.5), seen.position),
                      error(after, seen.position + half)) <= margin();
    };
    // Feedback against a push would keep a robot from standing still.
    if (!is_lost_ && course_ == route().course && is_docked(seen) && fits(a.p, b.p))
      a.p = b.p = seen.position, backup_.assign(2, b);
    const bool restarts = std::exchange(is_lost_, false) || !fits(a.p, b.p);
    const Control old = b;
    if (restarts) a = {seen.position - half, 0}, b = {seen.position + half, 0};
    const bool is_new = take_course();
    if (is_new && !course_->knots.empty() &&
        fits(course_->knot(due() - 1).p, course_->knot(due()).p)) {
      a = course_->knot(due() - 1), b = course_->knot(due()), knot_ = due();
    } else if (is_new || restarts) {
      const Vec p = lerp(a.p, b.p, 0.5);
      const Span window = is_new ? Span{0, 2 * norm(p - path().points[0]) + margin()}
                                 : Span{progress_ - margin(), ahead + norm(p - last)};
      double s = path().project(p, window);
      // Where the path turns back on itself, the robot is on the way there until it is seen there.
      for (double most : {old.s, traffic_->limit(index_).by_tour})
        if (const double sooner = path().project(p, {window.lo, std::min(most, window.hi)});
            !is_new && sooner < s - usual_tolerance() &&
            norm(path().at(sooner) - p) <= norm(path().at(s) - p) + usual_tolerance() / 2)
          s = sooner;
      b.s = path().project(b.p, {s, s + 0.75 * norm(b.p - a.p)});
      a.s = 2 * s - b.s, knot_ = -1;
    }
    is_unchecked_ |= is_new || restarts, has_restarted_ = restarts;
    const double before = std::exchange(progress_, (a.s + b.s) / 2);
    if (robot_.turn < INF) observe_yaw(seen.yaw, restarts);
    if (restarts) {
      backup_ = straight_stop();
    } else {
      backup_.erase(backup_.begin());
      Control from = old, to = b;
      for (Control& next : backup_)
        if (is_new) next = to = after(to, next.p - std::exchange(from, next).p);
    }
    if (backup_.empty()) backup_.push_back(b);
    c = backup_.front();
    // A plan by MPC does not go on from the last one, so each has a release of its own.
    if (is_new && route().keeps_time) traffic_->give_back(index_);
    else if (is_new)
      traffic_->rebase(index_, restarts ? progress_ - before : backup_.back().s - ahead);
  }

  // At rest the yaw is the one that was asked for, unless the robot is far from that.
  void observe_yaw(double measured, bool restarts) {
    yaw += std::exchange(spin, 0);
    if (const Vec velocity = b.p - a.p; !rests(velocity)) yaw = yaw_of(velocity);
    else if (restarts || std::abs(std::remainder(measured - yaw, 2 * M_PI)) > YAW_ERROR)
      yaw = measured;
  }

  // A differential drive at rest sets off only along its heading. Until then, and while it waits,
  // it turns to where it will go. `knot` is the one that it had before this step was chosen.
  void turn_on_the_spot(int knot) {
    if (robot_.turn == INF || !rests(b.p - a.p)) return;
    Vec way = c.p - b.p;
    if (const Visit* visit = route().halt(traffic_->state(index_), margin()); visit && rests(way))
      way = visit->heading ? Vec{std::cos(*visit->heading), std::sin(*visit->heading)} : Vec{};
    else if (rests(way)) way = next_way();
    else if (std::abs(turn_to(yaw, way)) <= ALIGNED) return void(yaw = yaw_of(way));
    else c = b, backup_ = {b}, knot_ = knot;
    if (!rests(way)) spin = std::clamp(turn_to(yaw, way), -robot_.turn, robot_.turn);
  }

  Vec next_way() const {
    for (int k = knot_; k >= 0 && k < int(course_->knots.size()); ++k)
      if (const Vec way = course_->knots[k].p - b.p; !rests(way)) return way;
    const double ahead = b.s + std::min(robot_.speed, robot_.accel);
    return knot_ < 0 && ahead < path().length() ? path().at(ahead) - b.p : Vec{};
  }

  void begin(Vec position) {
    position_ = position, limit_ = INF, blocker_ = -1;
    clearance_ = space_->clearance(position);
  }

  bool go_on(const Observation& seen) {
    const Limit most = traffic_->limit(index_);
    const int blocked = std::exchange(blocked_, 0);
    limit_ = most.by_order, waits_for_ = -1;
    if (most.has_overshot) return blocked_ = blocked + 1, false;
    if (const RobotState& own = traffic_->state(index_);
        (own.begun < INF && route().halt(own, INF)) || is_docked(seen))
      return false;

    // One that is late skips its plan's waits, unless its tour is not known.
    const bool on_plan = knot_ >= (route().keeps_time ? 0 : due()) &&
                         !traffic_->schedule().ignores_timetable[index_] && seen.stride == INF;
    // A stop that leaves the path costs much time, so it is risked only behind a leader on time.
    if (on_plan && !route().keeps_time && follow_plan(usual_tolerance())) return true;
    const bool is_due = most.leader < 0 || traffic_->state(most.leader).on_time;
    if (on_plan && (is_due || route().keeps_time) && follow_plan(INF)) return true;
    limit_ = std::min({limit_, most.by_tour, progress_ + seen.stride});
    const bool moves = follow_path();
    if (moves && norm(c.p - a.p) + norm(c.p - b.p) >= 1e-12) knot_ = -1;

    const double stop = backup_.back().s;
    const bool stands = stop <= progress_ + 1e-6;
    if (most.by_order <= limit_ && most.by_order < stop + 0.1 * robot_.accel)
      waits_for_ = most.leader;
    else if (stands) waits_for_ = blocker_;
    if (stands && std::min({limit_, path().length(), clock_limit(0)}) > stop + 1e-3)
      blocked_ = blocked + 1;
    return moves;
  }

  // A robot that has stopped is made to wait for every other, and would never show that it can move
  // again. So now and then it tries a short step, out of turn but clear of every release.
  void nudge() {
    if (traffic_->step() % (2 * obstruction_) || norm(c.p - a.p) > 1e-12 || spin != 0) return;
    const int knot = knot_;
    limit_ = std::min(traffic_->limit(index_).by_tour, b.s + NUDGE);
    if (!follow_path()) return;
    knot_ = -1, turn_on_the_spot(knot);
    traffic_->occupy(index_, swept());
  }

  // How far a robot that keeps time may be, some steps after this one.
  double clock_limit(int later) const {
    return route().keeps_time ? course_->knot(due() + 1 + later).s : INF;
  }

  // How far it may stray from its path. A differential drive is slow to get back.
  double usual_tolerance() const {
    const double own = std::min(std::max(robot_.radius / 5, robot_.accel / 16), robot_.stray);
    return std::max(own, margin()) / (robot_.turn < INF ? 2 : 1);
  }

  // The course's next knot. Where that leaves no room to brake within `tolerance` of the path, the
  // curve follows it further.
  bool follow_plan(double tolerance) {
    std::vector<Control> planned{a, b};
    // A knot is off the path by as much as its step bends.
    tolerance_ = tolerance + robot_.accel / 4;
    for (int count = 1;; ++count) {
      planned.push_back(course_->knot(knot_ + count));
      const Control* last = &planned.back();
      if (last->s > std::max(limit_, b.s) + 1e-9) return false;
      cut(last[-2], last[-1], *last);
      if (!is_clear_of_robots() || !may_run_on(last[-2], last[-1], *last)) return false;
      trial_ = planned;
      if (add_stop(false)) return accept(), ++knot_, true;
      if (knot_ + count > int(course_->knots.size()) + 2) return false;
    }
  }

  // The furthest control point on the path that leaves a clear stop.
  bool follow_path() {
    tolerance_ = std::max({usual_tolerance(), 1.05 * norm(position_ - path().at(progress_)),
                           1.05 * norm(b.p - path().at(b.s))});
    bool found = false;
    auto take = [&](Control next) {
      trial_ = {a, b, next};
      if (!allows(0, true) || !add_stop(true)) return false;
      return accept(), found = true;
    };
    auto take_on_path = [&](double s) { return take({path().at(s), s}); };
    const double most = std::min(std::max(std::min(limit_, clock_limit(0)), b.s), path().length());
    top_speed_ = std::min(robot_.speed, limit_at(robot_.zones, b.p, margin()));
    const Span span = path().reach(robot_, b.p, b.p - a.p, b.s, top_speed_, robot_.accel);
    // A differential drive that is off its path joins it at a shallow angle, if it can.
    const double off = norm(b.p - path().at(b.s));
    if (robot_.turn < INF && off > robot_.accel / 10)
      for (double gain : {0.8, 0.0, -0.5})
        if (take(pursuing(std::min(b.s + 3 * off + 2 * norm(b.p - a.p), most), gain))) return true;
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
      const double corner = path().along[path().segment_at(good) + 1];
      if (good < corner && corner <= bad) take_on_path(corner);
      if (!found) take_on_path(span.lo);
    }
    return found;
  }

  // A step of a robot that is off its path, towards a point on it.
  Control towards(double s, double share) const {
    const Vec velocity = b.p - a.p, way = path().at(s) - b.p;
    const double speed =
        share * std::max(std::sqrt(robot_.accel * robot_.size(way)), robot_.size(velocity));
    const Vec change = shortened(way, std::min(speed, top_speed_)) - velocity;
    return after(b, velocity + shortened(change, robot_.accel));
  }

  // A step of a differential drive that steers for a point of its path, and gains this share of the
  // speed that it could.
  Control pursuing(double s, double gain) const {
    const Vec velocity = b.p - a.p, way = path().at(s) - b.p;
    const double now = norm(velocity);
    const double speed =
        std::clamp(now + gain * robot_.accel, 0.0, std::min(top_speed_, norm(way)));
    if (rests(velocity)) return after(b, shortened(way, speed));
    const double ratio = std::max(now, speed) / std::max(std::min(now, speed), AT_REST);
    const double most =
        std::min(0.95 * robot_.turn / ratio, 0.55 * robot_.accel / std::max(now, speed));
    const double heading =
        yaw_of(velocity) + std::clamp(turn_to(yaw_of(velocity), way), -most, most);
    const Vec wanted = Vec{std::cos(heading), std::sin(heading)} * speed;
    return after(b, velocity + shortened(wanted - velocity, robot_.accel));
  }

  Vec shortened(Vec v, double most) const {
    return v * std::min(1.0, most / (robot_.size(v) + 1e-300));
  }

  Control after(Control from, Vec velocity) const {
    const Vec p = from.p + velocity;
    return {p, path().project(p, {from.s, from.s + 1.5 * norm(velocity)})};
  }

  std::vector<Control> straight_stop() const {
    std::vector<Control> stop;
    Vec velocity = b.p - a.p;
    do {
      velocity = velocity - shortened(velocity, robot_.accel);
      stop.push_back(after(stop.empty() ? b : stop.back(), velocity));
    } while (norm(velocity) > 1e-12 && stop.size() < LONGEST_STOP);
    return stop;
  }

  // Brakes to rest after `trial_`: along the path where the limits allow, and else straight on.
  bool add_stop(bool by_the_clock) {
    while (trial_.size() < LONGEST_STOP + 3u) {
      const Control last = trial_.back();
      const Vec velocity = last.p - trial_.end()[-2].p;
      if (norm(velocity) < 1e-12) return true;
      Control next = after(last, velocity - shortened(velocity, robot_.accel * (1 + 1e-9)));
      if (norm(next.p - last.p) > 1e-12) {
        const Span span =
            path().reach(robot_, last.p, velocity, last.s, robot_.speed, robot_.accel);
        if (!span.empty() && span.lo > last.s &&
            can_turn(velocity, path().at(span.lo) - last.p, robot_.turn))
          next = {path().at(span.lo), span.lo};
      }
      trial_.push_back(next);
      if (!allows(int(trial_.size()) - 3, by_the_clock)) return false;
    }
    return false;
  }

  // After a disturbance, a stop along the path is taken if one is clear.
  void find_backup() {
    trial_ = {a, b};
    tolerance_ = INF;
    // Where a new path turns back on itself, a stop could skip that part and the visit in it.
    if (!has_restarted_) limit_ = std::max(traffic_->limit(index_).by_tour, backup_.back().s);
    if (add_stop(false) && trial_.size() > 2) backup_.assign(trial_.begin() + 2, trial_.end());
  }

  // Whether the last step of `trial_`, which is `later` steps after this one, may be driven.
  bool allows(int later, bool by_the_clock) {
    const Control p = trial_.end()[-3], q = trial_.end()[-2], r = trial_.back();
    const double limit = by_the_clock ? std::min(limit_, clock_limit(later)) : limit_;
    if (r.s > std::max(limit, b.s) + 1e-9 || !can_turn(q.p - p.p, r.p - q.p, robot_.turn))
      return false;
    // A plan keeps to the zones by itself, and the present velocity can no longer be chosen.
    if (by_the_clock && !robot_.zones.empty() &&
        !obeys(robot_.zones, q.p, later ? q.p - p.p : r.p - q.p, r.p - q.p, margin(), true))
      return false;
    if (by_the_clock && overshoots(q, r)) return false;
    auto planned = [&](double u) { return path().at(std::max(spline(p.s, q.s, r.s, u), 0.0)); };
    for (double u : {0.25, 0.5, 0.75, 1.0})
      if (tolerance_ < INF && norm(spline(p.p, q.p, r.p, u) - planned(u)) > tolerance_)
        return false;
    if (cuts_a_corner(lerp(q.p, r.p, 0.5), planned(1))) return false;
    auto is_closed = [&](Vec place) { return traffic_->touches_closed(index_, place); };
    for (double u : {0.25, 0.5, 0.75, 1.0})
      if (is_closed(spline(p.p, q.p, r.p, u)) && !is_closed(planned(u)) && !is_closed(position_))
        return false;
    // Where the path itself has less room than the margin, most of that is kept.
    double room = margin();
    for (int k = path().segment_at(p.s); k < path().segments() && path().along[k] <= r.s; ++k) {
      const double spare = (*clearances_)[k] - robot_.radius;
      room = std::min({room, 0.6 * spare, spare - 1e-9});
    }
    cut(p, q, r);
    return is_clear(room) && (later || may_run_on(p, q, r));
  }

  // Whether it can halt at any time in the step: before an observed agent could reach it, and in
  // space that is clear.
  bool may_run_on(Control p, Control q, Control r) {
    for (const MovingObstacle& one : people)
      for (double u : {0.25, 0.5, 0.75, 1.0})
        if (const Vec velocity = lerp(q.p - p.p, r.p - q.p, u);
            norm(velocity) > 1e-12 &&
            one.could_reach(robot_, spline(p.p, q.p, r.p, u), velocity, u))
          return false;
    pieces_.clear(), add_run_on(p, q, r);
    return pieces_.empty() || is_clear(0);
  }

  // Whether a robot that the site's rules may not let back would go past the end of its path.
  bool overshoots(Control from, Control to) const {
    return (robot_.stray < INF || !robot_.zones.empty()) && to.s >= path().length() - 1e-9 &&
           dot(to.p - path().points.back(), unit(to.p - from.p)) > 1e-3;
  }

  // Whether the robot would leave a region that its tour keeps it in, though its path does not.
  bool cuts_a_corner(Vec sample, Vec planned) const {
    const RobotState& state = traffic_->state(index_);
    auto leaves = [&](const auto& item) {
      const double depth = item.region->depth(sample);
      return depth < 0 && depth < item.region->depth(position_) && item.region->depth(planned) >= 0;
    };
    const Route& own = route();
    for (size_t k = 0; k < own.stops.size(); ++k)
      if (own.stops[k].number == state.stage && state.begun < INF && leaves(own.tour.visits[k]))
        return true;
    return std::any_of(own.tour.rules.begin(), own.tour.rules.end(), leaves) ||
           std::any_of(own.tour.mutexes.begin(), own.tour.mutexes.end(), leaves) ||
           std::any_of(robot_.mutexes.begin(), robot_.mutexes.end(), leaves);
  }

  bool is_clear(double room) {
    const double needed = std::min(robot_.radius + room, clearance_ - 1e-9);
    for (const Sweep& piece : pieces_)
      if (const double clearance = space_->clearance(piece.a, piece.b);
          clearance < needed || (clearance == 0 && clearance_ > 0 && room > 0))
        return false;
    return is_clear_of_robots();
  }

  bool is_clear_of_robots() {
    const int other = traffic_->in_the_way(index_, position_, pieces_);
    return other < 0 ? !traffic_->meets_others(index_, position_, pieces_)
                     : (blocker_ = other, false);
  }

  // A step's parabola as segments. A robot that stalls and then heads for where it should be takes
  // the chord. One that sets off late in the step stops on the line to the last control point.
  void cut(Control p, Control q, Control r) {
    const Vec first = lerp(p.p, q.p, 0.5), last = lerp(q.p, r.p, 0.5);
    pieces_ = {{first, norm(q.p - p.p) < 1e-12 ? r.p : last, r.s}};
    const int count = Course::chords_for(distance(first, last, q.p) / 2);
    for (int k = 0; count > 1 && k < count; ++k)
      pieces_.push_back(
          {spline(p.p, q.p, r.p, 1. * k / count), spline(p.p, q.p, r.p, (k + 1.) / count), r.s});
  }

  // Where the robot goes if its commands end at either end of a step: it holds the last one until
  // that times out, and then brakes in a straight line. Braking is not counted on while it holds,
  // since that command may be a velocity. A plan by MPC leaves no time to drive more cautiously.
  // Near an observed agent, any robot may have to brake in a straight line.
  void add_run_on(Control p, Control q, Control r) {
    const double timeout = route().keeps_time ? 0 : timeout_;
    if ((timeout == 0 && people.empty()) || norm(r.p - q.p) + norm(q.p - p.p) < 1e-12) return;
    for (double u : {0.0, 1.0}) {
      const Vec from = spline(p.p, q.p, r.p, u), velocity = lerp(q.p - p.p, r.p - q.p, u);
      Vec accel = p.p + r.p - q.p * 2;
      if (norm(velocity) < 1e-12 && u > 0) continue;
      if (dot(accel, velocity) < 0) accel = accel - unit(velocity) * dot(accel, unit(velocity));
      const Vec last = velocity + accel * timeout, held = from + (velocity + last) * (timeout / 2);
      pieces_.push_back({from, held, r.s});
      pieces_.push_back({held, held + last * (robot_.size(last) / robot_.accel / 2), r.s});
    }
  }

  // The curve of the present step and of the stop after it.
  std::vector<Sweep> swept() {
    std::vector<Sweep> space;
    Control p = a, q = b;
    for (size_t k = 0; k <= backup_.size(); ++k) {
      const Control r = backup_[std::min(k, backup_.size() - 1)];
      cut(p, q, r);
      if (k == 0 || norm(r.p - q.p) > norm(q.p - p.p)) add_run_on(p, q, r);
      space.insert(space.end(), pieces_.begin(), pieces_.end());
      p = q, q = r;
    }
    return space;
  }

  void accept() {
    c = trial_[2];
    backup_.assign(trial_.begin() + 2, trial_.end());
  }

  void brake() {
    c = backup_.front();
    if (norm(c.p - a.p) > 1e-12) knot_ = -1;
  }

  // What a copy does not change, it shares.
  std::shared_ptr<const FreeSpace> space_;
  std::shared_ptr<const Course> course_;
  std::shared_ptr<const std::vector<double>> clearances_;
  Robot robot_;
  int index_, obstruction_;
  double timeout_;
  // The control points of its stop, from c on, and the index of c in the knots, or -1.
  std::vector<Control> backup_;
  int knot_ = -1;
  double progress_ = 0;
  bool is_lost_ = true, is_unchecked_ = false, has_restarted_ = false;
  int waits_for_ = -1, blocked_ = 0;

  // For the length of one call.
  Traffic* traffic_ = nullptr;
  int blocker_ = -1;
  double limit_ = INF, tolerance_ = INF, clearance_ = 0, top_speed_ = 0;
  Vec position_;
  std::vector<Control> trial_;
  std::vector<Sweep> pieces_;
};

}  // namespace fleet
