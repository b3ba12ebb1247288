// The followers of a fleet, and the detection of stalls from what each robot was told and did.
#pragma once

#include "follower.hpp"

namespace fleet {

// What `ExecutorSettings` explains, in metres, radians and steps.
struct StallScales {
  double response_share = 0, least_stride = 0, turn_share = 0, least_spin = 0, probe = 0;
  int obstruction = 0;
};

// A robot's motion over one step.
struct Reference {
  Vec position, velocity, accel;
  double yaw = 0, spin = 0, off_path = 0;
};

class Followers {
 public:
  // A robot that is not `commanded` is only an obstacle.
  Followers(const FreeSpace& space, const std::vector<Robot>& robots, std::vector<bool> commanded,
            StallScales scales, double timeout)
      : obstructing(robots.size()),
        robots_(robots),
        commanded_(std::move(commanded)),
        scales_(scales),
        seen_(robots.size()) {
    const auto shared = std::make_shared<FreeSpace>(space);
    for (int k = 0; k < int(robots.size()); ++k)
      followers_.emplace_back(shared, robots[k], k, scales.obstruction, timeout);
  }

  // The stalled robots that MPC plans around. They keep their paths, and try short steps.
  std::vector<bool> obstructing;

  // The robots that steer themselves. Another driver reports them, and asks for their releases.
  std::set<int> left_out;

  // Robots that a condition ties together from one step to another. While one is held up, for at
  // most `patience` steps, the others brake at once, and do not wait for a replan to tell them so.
  void tie(const std::vector<int>& robots, double first, double last, int patience) {
    ties_.push_back({robots, {first, last}, patience});
  }

  // Chooses every robot's part of the step that traffic control has begun. With `stopping`, all of
  // them brake.
  void step(Traffic& traffic, std::vector<Observation> seen, bool stopping,
            const std::vector<MovingObstacle>& people) {
    const bool keeps_time = traffic.schedule().routes[0]->keeps_time;
    std::vector<char> blocks(robots_.size()), awaited(robots_.size());
    for (int k = 0; k < size(); ++k)
      if (const RobotState& state = traffic.state(k); state.blocked && state.waits_for >= 0)
        blocks[state.waits_for] = true;
    for (int k = 0; k < size(); ++k) {
      if (left_out.count(k)) continue;
      seen.at(k).stalled = commanded_.at(k) ? stalled(k, seen[k], blocks[k]) : 0;
      if (obstructing[k]) seen[k].stride = scales_.probe;
      followers_[k].people = near(k, seen[k], people);
      followers_[k].observe(traffic, seen[k]);
    }
    seen_ = std::move(seen);
    std::vector<char> waits(robots_.size());
    auto held = [&](int k) {
      const RobotState& state = traffic.state(k);
      return std::max(seen_[k].stalled, state.waits_for < 0 ? state.blocked : 0);
    };
    for (const Tie& tie : ties_)
      for (int one : tie.robots)
        if (tie.steps.has(traffic.step()) && 0 < held(one) && held(one) <= tie.patience)
          for (int other : tie.robots) waits.at(other) |= !held(other);
    for (int k = 0; k < size(); ++k)
      if (!left_out.count(k)) followers_[k].advance(traffic, seen_[k], stopping || waits[k]);
    if (stopping) return;
    for (int k = 0; k < size(); ++k)
      if (const int leader = traffic.state(k).waits_for; leader >= 0) awaited[leader] = true;
    for (int k = 0; k < size(); ++k)
      obstructing[k] =
          seen_[k].stalled > 0 &&
          (obstructing[k] || (keeps_time && awaited[k] && seen_[k].stalled >= scales_.obstruction));
  }

  // Lets each robot brake in a straight line from this share of the step on, if its way is clear.
  std::vector<bool> leave_paths(Traffic& traffic, double share) {
    std::vector<bool> found;
    for (int k = 0; k < size(); ++k) {
      if (!left_out.count(k)) followers_[k].leave_path(traffic, share);
      found.push_back(left_out.count(k) || followers_[k].is_braking);
    }
    return found;
  }

  // Which robots must brake now, to have stopped before an observed agent can reach them.
  std::vector<bool> must_halt(const std::vector<Vec>& positions, const std::vector<Vec>& velocities,
                              const std::vector<MovingObstacle>& people) const {
    std::vector<bool> found(robots_.size());
    for (int k = 0; k < size(); ++k)
      for (const MovingObstacle& one : people)
        if (one.could_reach(robots_[k], positions.at(k), velocities.at(k), 0)) found[k] = true;
    return found;
  }

  Reference reference(int robot) const {
    const Follower& one = followers_.at(robot);
    const Vec a = one.a.p, b = one.b.p, c = one.c.p;
    return {lerp(a, b, 0.5), b - a, a + c - b * 2, one.yaw, one.spin, one.off_path()};
  }
  int size() const { return int(robots_.size()); }

 private:
  // Those that could reach the robot in this step, or during a stop after it.
  std::vector<MovingObstacle> near(int robot, const Observation& seen,
                                   std::vector<MovingObstacle> people) const {
    const Robot& own = robots_[robot];
    const double speed = norm(seen.velocity) + 2 * own.accel;
    erase_if(people, [&](const MovingObstacle& one) {
      const double steps = 1 + one.delay + speed / (one.braking * own.accel);
      return norm(one.at(0) - seen.position) >
             one.radius + own.radius + (one.speed + speed) * steps;
    });
    return people;
  }

  // A robot stalls if it lacks most of the speed that it was told to have. One that is told to
  // stand may have recovered, so a short stall is then forgotten step by step. A long one goes on
  // while the robot is told to creep, or blocks another, which may be why it is not told to move.
  // An idle robot could never show that it has recovered, so its stall is forgotten too.
  int stalled(int robot, const Observation& seen, bool blocks) const {
    const Observation& last = seen_[robot];
    if (seen.stale || last.stale) return seen.stale ? last.stalled + 1 : 0;
    const Reference told = reference(robot);
    // One that is told to turn on the spot stalls if it makes little of that turn.
    if (std::abs(told.spin) >= scales_.least_spin) {
      const double turned = std::remainder(seen.yaw - last.yaw, 2 * M_PI);
      return turned / told.spin >= scales_.turn_share ? 0 : last.stalled + 1;
    }
    const Vec velocity = told.velocity + told.accel, way = told.velocity + told.accel * 0.5;
    if (norm(velocity) >= std::min(scales_.least_stride, robots_[robot].speed / 4))
      return dot(seen.velocity, velocity) >= scales_.response_share * dot(velocity, velocity)
                 ? 0
                 : last.stalled + 1;
    if (norm(seen.position - told.position - way) < scales_.response_share * norm(way)) return 0;
    const bool fades =
        last.stalled < scales_.obstruction || (followers_[robot].is_idle() && !blocks);
    return std::max(last.stalled + (fades ? -1 : blocks || !rests(way)), 0);
  }

  struct Tie {
    std::vector<int> robots;
    Span steps;
    int patience;
  };

  std::vector<Robot> robots_;
  std::vector<Tie> ties_;
  std::vector<bool> commanded_;
  StallScales scales_;
  std::vector<Observation> seen_;
  std::vector<Follower> followers_;
};

}  // namespace fleet
