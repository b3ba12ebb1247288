// Routes for the whole fleet at one level, by local search over conflicts.
//
// Robots are first routed one after another, as in prioritized planning. Then a robot that is in
// conflict is rerouted, again and again, against all the others. Each time two robots stay in
// conflict its price rises, until one of them gives way and disturbs a third robot instead. From
// one level to the next the routes are only delayed, so the robots that limit it are searched
// first. Robots that stay in conflict, as in a dead end, are routed together by `JointSearch`.
#pragma once

#include <random>
#include <utility>

#include "delays.hpp"
#include "joint_search.hpp"

namespace fleet {

enum class Outcome { solved, unfinished, unreachable };

class ConflictSearch {
 public:
  ConflictSearch(Instance& instance, Roadmap& map, Distances& distances, unsigned seed)
      : instance_(instance),
        map_(map),
        distances_(distances),
        count_(int(instance.robots.size())),
        table_(instance, map, distances),
        sipp_(instance, map, distances, table_),
        random_(seed),
        prices_(size_t(count_) * count_, float(instance.settings.conflict_cost)),
        conflicts_(count_),
        routed_(count_),
        meets_obstacle_(count_) {
    for (int robot = 0; robot < count_; ++robot) {
      routes_.push_back(fixed_prefix(instance.robots[robot], map.starts[robot]));
      if (const Agent& own = instance.robots[robot]; instance.settings.contraflow_cost > 0)
        routes_.back().points.back().leave += HEAD_START * instance.settings.pitch / own.speed;
      table_.add(robot, routes_.back());
    }
  }

  struct Routes {
    std::vector<TimedPath> routes;
    double level;
  };
  // The last routes that had no conflict, and the present ones.
  const Routes& solved() const { return solved_; }
  Routes present() const { return {routes_, level_}; }
  const TimedPath& route(int robot) const { return routes_[robot]; }
  // In a running mission: those routes by place.
  LegIndex& legs() { return table_.legs(); }
  long expansions() const { return sipp_.expansions + joint_effort_ / JOINT_NODES; }

  // The robot's itineraries have changed, so its route no longer counts.
  void invalidate(int robot) {
    routed_[robot] = false;
    level_ = -INF;
    table_.remove(robot);
    table_.add(robot, routes_[robot]);
    instance_.robots[robot].pace = std::min(instance_.robots[robot].pace, 1.0);
  }

  // Takes over the routes of a running mission. `solve` then reroutes the robots that are `wanted`,
  // and those that get in their way, each from the end of the way that it is committed to.
  void resume(std::vector<TimedPath> routes, std::vector<int> wanted, double level, unsigned seed) {
    random_.seed(seed);
    for (auto& own : conflicts_) own.clear();
    is_attached_.assign(count_, false);
    table_.resume();
    adopt(std::move(routes));
    for (int robot : std::exchange(priced_, {}))
      std::fill_n(&price(robot, 0), count_, float(instance_.settings.conflict_cost));
    std::fill(routed_.begin(), routed_.end(), false);
    waiting_.assign(wanted.rbegin(), wanted.rend());
    level_ = level;
  }
  // Whether the search has given the robot a route, since `resume` if that was called.
  bool is_routed(int robot) const { return routed_[robot]; }

  // Searches for about `effort` more expansions. A later call at the same level carries on.
  // A robot that is too slow for its jobs is taken to drive at up to `speedup` times its speed.
  Outcome solve(double level, double speedup, double effort, const TimeLimit& deadline) {
    if (level != level_) begin(level);
    const double enough = sipp_.expansions + effort;
    for (; !waiting_.empty(); waiting_.pop_back())
      if (!reroute(waiting_.back(), speedup, deadline)) return Outcome::unreachable;
    for (int robot; (robot = pick()) >= 0;) {
      if (sipp_.expansions < enough) {
        if (!reroute(robot, speedup, deadline)) return Outcome::unreachable;
      } else if (!resolve_deadlock(deadline) || !is_free_of_conflicts()) {
        return Outcome::unfinished;
      }
    }
    solved_ = {routes_, level};
    return Outcome::solved;
  }

  // Routes each set of robots that are in conflict together, with about so much effort in all.
  // `pairs` has further conflicts, two robots for each. False if one is left.
  bool solve_jointly(const std::vector<int>& pairs, double effort, const TimeLimit& deadline) {
    for (size_t k = 0; k < pairs.size(); k += 2) link(pairs[k], pairs[k + 1]);
    const double enough = joint_effort_ + effort * JOINT_NODES;
    for (int robot; (robot = pick()) >= 0;)
      if (!route_together(robot, enough, deadline)) return false;
    return true;
  }

  // A move of large-neighbourhood search, as in MAPF-LNS (Li et al., 2021). The robot is routed
  // first, and pays `cost` for each other in its way. Those then avoid it, if they are few enough.
  bool give_priority(int robot, float cost, int most, const TimeLimit& deadline) {
    if (!take_cheapest(robot, std::vector<float>(count_, cost).data(), deadline)) return false;
    const auto others = sipp_.check(robot, routes_[robot], level_).value_or(NO_CONFLICTS);
    return int(others.size()) <= most &&
           std::all_of(others.begin(), others.end(), [&](const Conflict& other) {
             return take_cheapest(other.robot, &price(other.robot, 0), deadline);
           });
  }

  // Of the pairs that have been stuck at this level, the worst, and where it was.
  struct Deadlock {
    int one = -1, other = -1;
    Vec place;
    float price = 0;
  };
  const Deadlock& deadlock() const { return deadlock_; }
  // The last robot that could not meet its own jobs, or -1.
  int unable() const { return unable_; }

 private:
  void begin(double level) {
    if (!solved_.routes.empty() && level_ > -INF && level > solved_.level) {
      if (level_ != solved_.level) adopt(solved_.routes);
      std::vector<TimedPath> later = routes_;
      propagate_delays(later, level, sipp_);
      adopt(std::move(later));
    }
    level_ = level;
    deadlock_ = {};
    std::fill(prices_.begin(), prices_.end(), float(instance_.settings.conflict_cost));
    for (int robot = 0; robot < count_; ++robot) {
      conflicts_[robot].clear();
      if (instance_.robots[robot].fixed)
        for (int other = 0; other < count_; ++other) price(other, robot) *= 1000;
    }
    waiting_.clear();
    for (int robot = 0; robot < count_; ++robot) {
      const auto found = routed_[robot] ? sipp_.check(robot, routes_[robot], level) : std::nullopt;
      if (!found || sipp_.meets_obstacle > meets_obstacle_[robot]) waiting_.push_back(robot);
      else
        for (const Conflict& conflict : *found) link(robot, conflict.robot);
    }
    // Robots with nothing to do go first, so that they stay put unless they are in the way. In a
    // large fleet, those with the least time to spare are next.
    std::shuffle(waiting_.begin(), waiting_.end(), random_);
    if (instance_.settings.contraflow_cost > 0) {
      std::vector<double> spare(count_);
      for (int robot : waiting_) spare[robot] = spare_time(robot);
      std::stable_sort(waiting_.begin(), waiting_.end(),
                       [&](int one, int other) { return spare[one] > spare[other]; });
    }
    std::stable_partition(waiting_.begin(), waiting_.end(), [&](int robot) {
      const auto& own = instance_.robots[robot].itineraries;
      return own.empty() || !own.front()->tour.visits.empty();
    });
  }

  // At its first visit, with the map to itself.
  double spare_time(int robot) {
    const Agent& own = instance_.robots[robot];
    if (own.itineraries.empty() || own.itineraries[0]->tour.visits.empty()) return INF;
    const Visit& visit = own.itineraries[0]->tour.visits[0];
    return std::min<double>(visit.latest.at(level_), instance_.last) -
           distances_.to(*visit.region, own)[map_.starts[robot]].effort / own.speed;
  }

  void adopt(std::vector<TimedPath> routes) {
    routes_ = std::move(routes);
    for (int robot = 0; robot < count_; ++robot) table_.remove(robot);
    for (int robot = 0; robot < count_; ++robot) table_.add(robot, routes_[robot]);
  }

  // In a running mission, a robot joins the roadmap only once it is searched for.
  void attach(int robot) {
    if (is_attached_.empty() || std::exchange(is_attached_[robot], true)) return;
    map_.attach(instance_, robot);
    distances_.refresh(robot);
  }

  double chance() { return random_() / (random_.max() + 1.0); }
  float& price(int robot, int other) { return prices_[size_t(robot) * count_ + other]; }

  void link(int one, int other) {
    if (std::count(conflicts_[one].begin(), conflicts_[one].end(), other)) return;
    conflicts_[one].push_back(other);
    conflicts_[other].push_back(one);
  }

  int pick() {
    int chosen = -1, seen = 0;
    for (int robot = 0; robot < count_; ++robot)
      if (!conflicts_[robot].empty() && random_() % ++seen == 0) chosen = robot;
    return chosen;
  }

  bool is_free_of_conflicts() const {
    return std::all_of(conflicts_.begin(), conflicts_.end(), [](auto& own) { return own.empty(); });
  }

  // The robot's conflicts are forgotten.
  void set_route(int robot, TimedPath route) {
    routes_[robot] = std::move(route);
    routed_[robot] = true;
    table_.remove(robot);
    table_.add(robot, routes_[robot]);
    for (int other : std::exchange(conflicts_[robot], {}))
      erase_if(conflicts_[other], [&](int one) { return one == robot; });
  }

  std::optional<Sipp::Found> cheapest(int robot, const float* prices, double start_delay,
                                      const TimeLimit& deadline) {
    std::optional<Sipp::Found> best;
    attach(robot);
    for (const auto& itinerary : instance_.robots[robot].itineraries)
      if (auto found = sipp_.search(robot, itinerary, level_, prices, start_delay,
                                    best ? best->cost : INF, deadline))
        best = std::move(found);
    return best;
  }

  bool reroute(int robot, double speedup, const TimeLimit& deadline) {
    deadline.check();
    sipp_.expansions += OVERHEAD;
    double& pace = instance_.robots[robot].pace;
    const double usual = pace;
    // Two robots that meet head on may find a place to pass if one sets off later.
    float worst = 0;
    for (int other : conflicts_[robot]) worst = std::max(worst, price(robot, other));
    const bool starts_late =
        worst > STUCK * instance_.settings.conflict_cost && chance() < DELAY_CHANCE;
    const float* prices = &price(robot, 0);
    auto found = cheapest(robot, prices, starts_late ? chance() * chance() : 0, deadline);
    if (!found && starts_late) found = cheapest(robot, prices, 0, deadline);
    while (!found && pace < speedup) {
      pace = std::min(speedup, pace * 1.04);
      found = cheapest(robot, prices, 0, deadline);
    }
    if (!found) return pace = usual, unable_ = robot, false;
    set_route(robot, std::move(found->route));
    const auto conflicts = sipp_.check(robot, routes_[robot], level_);
    // A first plan's level is out of reach if it costs a robot its way past an obstacle.
    if (level_ <= 0 || !is_attached_.empty() || solved_.routes.empty())
      meets_obstacle_[robot] = sipp_.meets_obstacle;
    else if (sipp_.meets_obstacle > meets_obstacle_[robot])
      return routed_[robot] = false, unable_ = robot, false;
    for (const auto& [other, place] : conflicts.value_or(NO_CONFLICTS)) {
      link(robot, other);
      priced_.insert({robot, other});
      price(robot, other) += PRICE_RISE * instance_.settings.conflict_cost;
      price(other, robot) += PRICE_RISE * instance_.settings.conflict_cost;
      const float reached = std::min(price(robot, other), price(other, robot));
      if (reached > std::max<float>(deadlock_.price, STUCK * instance_.settings.conflict_cost))
        deadlock_ = {robot, other, place, reached};
    }
    return true;
  }

  // For a first plan. Once there are routes that needed no joint search, what stops a higher level
  // is a lack of time, which that search does not mend.
  bool resolve_deadlock(const TimeLimit& deadline) {
    if (deadlock_.one < 0 || !instance_.robots[0].committed.empty()) return false;
    if (!solved_.routes.empty() && !has_joint_routes_) return false;
    const auto& own = conflicts_[deadlock_.one];
    const double enough = (FIRST_JOINT_EFFORT + JOINT_SHARE * sipp_.expansions) * JOINT_NODES;
    // It waits until it may spend as much as on all its earlier tries.
    return !own.empty() && enough >= 2 * joint_effort_ &&
           route_together(deadlock_.one, enough, deadline);
  }

  // Routes a robot together with those that it is in conflict with. As in independence detection
  // (Standley, 2010), any other that cannot make way for them joins them. If that fails, nothing
  // has changed.
  bool route_together(int robot, double enough, const TimeLimit& deadline) {
    for (int other = 0; other < count_; ++other) attach(other);
    const auto before = std::tuple{routes_, conflicts_, routed_};
    auto restore = [&] {
      std::tie(routes_, conflicts_, routed_) = before;
      adopt(std::move(routes_));
    };
    std::vector<int> group = conflicts_[robot];
    group.push_back(robot);
    try {
      while (group.size() <= Group::MOST_MEMBERS && route_group(group, enough, deadline)) {
        const std::vector<int> stuck = make_way_for(group, deadline);
        if (stuck.empty()) return has_joint_routes_ = true;
        group.insert(group.end(), stuck.begin(), stuck.end());
      }
    } catch (...) {  // Out of time. A later call carries on from the routes as they were.
      restore();
      throw;
    }
    return restore(), false;
  }

  // Routes with no conflict within the group. False if none were found that meet the jobs.
  bool route_group(const std::vector<int>& robots, double enough, const TimeLimit& deadline) {
    std::vector<std::shared_ptr<const Itinerary>> tours;
    for (int robot : robots)
      tours.push_back(routed_[robot] ? routes_[robot].itinerary
                                     : instance_.robots[robot].itineraries.at(0));
    const Group group(instance_, map_, distances_, robots, std::move(tours), level_);
    const auto actions = JointSearch(group, random_, joint_effort_).run(enough, deadline);
    if (!actions) return false;
    std::vector<TimedPath> paths = group.timed(*actions);
    for (size_t k = 0; k < robots.size(); ++k) set_route(robots[k], std::move(paths[k]));
    for (int round = 0; round < SHORTENING_ROUNDS; ++round)
      for (int robot : robots) avoid(robot, robots, deadline);
    return std::all_of(robots.begin(), robots.end(), [&](int robot) {
      return sipp_.check(robot, routes_[robot], level_).has_value();
    });
  }

  // Gives a robot the cheapest route that has no conflict with some robots, if there is one.
  bool avoid(int robot, const std::vector<int>& others, const TimeLimit& deadline) {
    std::vector<float> prices(&price(robot, 0), &price(robot, 0) + count_);
    for (int other : others) prices[other] = float(INF);
    return take_cheapest(robot, prices.data(), deadline);
  }

  bool take_cheapest(int robot, const float* prices, const TimeLimit& deadline) {
    auto found = cheapest(robot, prices, 0, deadline);
    if (found) set_route(robot, std::move(found->route));
    return found.has_value();
  }

  // Reroutes the robots that are in a group's way, and returns those that then still have a
  // conflict.
  std::vector<int> make_way_for(const std::vector<int>& group, const TimeLimit& deadline) {
    std::set<int> others;
    for (int robot : group)
      for (const Conflict& one : sipp_.check(robot, routes_[robot], level_).value_or(NO_CONFLICTS))
        others.insert(one.robot);
    for (int robot : group) others.erase(robot);
    std::vector<int> all(count_), stuck;
    std::iota(all.begin(), all.end(), 0);
    for (int robot : others)
      if (!avoid(robot, all, deadline)) stuck.push_back(robot);
    return stuck;
  }

  static inline const std::vector<Conflict> NO_CONFLICTS;
  // So many nodes of the joint search take about as long as an expansion. For a first plan it may
  // use this much effort, and this share of the other search's.
  static constexpr long JOINT_NODES = 2;
  static constexpr double FIRST_JOINT_EFFORT = 1e5, JOINT_SHARE = 0.5;
  // How often each robot of a group is then rerouted alone, which cuts out needless moves and
  // waits.
  static constexpr int SHORTENING_ROUNDS = 3;
  // In a large fleet, a robot with no route yet keeps its start for as long as so many pitches
  // take.
  static constexpr double HEAD_START = 8;
  // What a reroute costs besides its search, in expansions.
  static constexpr long OVERHEAD = 200;
  // In first prices: what is added each time that a conflict remains, and when a pair is stuck.
  static constexpr double PRICE_RISE = 0.3, STUCK = 4;
  // How often a robot that is stuck tries setting off later.
  static constexpr double DELAY_CHANCE = 0.2;

  Instance& instance_;
  Roadmap& map_;
  Distances& distances_;
  const int count_;
  Reservations table_;
  Sipp sipp_;
  std::mt19937 random_;
  double level_ = -INF;
  std::vector<TimedPath> routes_;
  // By robot and robot, and the robots for which any has been raised.
  std::vector<float> prices_;
  std::set<int> priced_;
  std::vector<char> is_attached_;
  std::vector<std::vector<int>> conflicts_;
  std::vector<char> routed_, meets_obstacle_;
  std::vector<int> waiting_;
  Deadlock deadlock_;
  int unable_ = -1;
  Routes solved_;
  long joint_effort_ = 0;
  bool has_joint_routes_ = false;
};

}  // namespace fleet
