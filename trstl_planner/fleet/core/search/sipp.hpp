// One robot's route among the others: safe-interval path planning (SIPP) with soft obstacles.
//
// A* runs over (visits done, node, safe interval). The robot's own jobs are hard constraints.
// Another robot may be passed too closely, at a price that is paid once for that robot, so there
// is a route even where none is free of conflicts. A moving obstacle's price is far higher.
#pragma once

#include <cstdint>
#include <optional>
#include <queue>

#include "reservations.hpp"

namespace fleet {

struct Conflict {
  int robot;
  Vec place;
};

class Sipp {
 public:
  Sipp(const Instance& instance, const Roadmap& map, Distances& distances, Reservations& table)
      : instance_(instance),
        settings_(instance.settings),
        map_(map),
        distances_(distances),
        table_(table),
        cached_(map.sites()) {}

  // How many labels have been expanded, which measures effort alike on every machine.
  long expansions = 0;

  // Whether the last route that was checked comes too near a moving obstacle.
  bool meets_obstacle = false;

  struct Found {
    TimedPath route;
    double cost;
  };

  // The cheapest route that costs less than `cost_bound`. `prices` is by robot. The robot first
  // waits for the share `start_delay` of the time that it has to spare.
  std::optional<Found> search(int robot, std::shared_ptr<const Itinerary> itinerary, double level,
                              const float* prices, double start_delay, double cost_bound,
                              const TimeLimit& deadline) {
    begin(robot, itinerary->tour, level, prices);
    if (!plan_stages()) return {};
    if (const Stage& stage = stages_[0]; stage.ways && start_delay > 0) {
      const double way = (*stage.ways)[map_.starts[robot]].effort / speed_;
      // A running robot has no deadline here, and nobody would wait for it that long.
      const double most = robot_->committed.empty() ? INF : LONGEST_DELAY * (run_up_ + 1);
      delay_ = start_delay * std::clamp(stage.latest - way - run_up_, 0.0, most);
    }
    const size_t states = stages_.size() * map_.nodes.size();
    if (heads_.size() < states) heads_.resize(states);
    labels_.clear();
    open_ = {};
    cost_bound_ = cost_bound;
    TimedPath prefix = fixed_prefix(*robot_, map_.starts[robot]);
    prefix.itinerary = std::move(itinerary);
    Label first{map_.starts[robot], 0, float(std::max(prefix.points.back().leave, 0.0))};
    if (pay(first, first.node, first.time, first.time)) push(first);
    while (!open_.empty()) {
      const int index = open_.top().second;
      open_.pop();
      if (labels_[index].dominated) continue;
      if (labels_[index].stage == int(stages_.size()))
        return Found{trace(index, prefix), cost_bound_};
      if (++expansions % 4096 == 0) deadline.check();
      expand(index);
    }
    return {};
  }

  // The robots that a route passes too closely at this level. None if it fails its own jobs.
  std::optional<std::vector<Conflict>> check(int robot, const TimedPath& route, double level) {
    begin(robot, route.tour(), level, nullptr);
    std::vector<Conflict> found;
    bool valid = true;
    meets_obstacle = false;
    auto note = [&](const Blocked& blocked, Vec place) {
      auto same = [&](const Conflict& known) { return known.robot == blocked.robot; };
      if (blocked.robot < 0) valid = false;
      else if (instance_.is_obstacle(blocked.robot)) meets_obstacle = true;
      else if (std::none_of(found.begin(), found.end(), same))
        found.push_back({blocked.robot, place});
    };
    auto look = [&](int site, int stage, double from, double to) {
      for (const Blocked& blocked : intervals(site).since(float(from)))
        if (blocked.first < to && blocked.last > from && blocked.applies(stage))
          note(blocked, map_.segment(site).a);
    };
    int stage = 0;
    for (size_t k = route.free; k < route.points.size(); ++k) {
      const Waypoint& here = route.points[k];
      if (here.edge >= 0) {
        const double middle = (route.points[k - 1].leave + here.arrive) / 2;
        look(map_.site_of(here.edge), stage, middle, middle);
        if (int(k) == route.free + 1)
          for (const Blocked& blocked :
               on_first_edge(here.place, {route.points[k - 1].leave, here.arrive}))
            note(blocked, robot_->start);
      }
      double time = here.arrive;
      for (; stage < here.stage; ++stage) {
        const Stage visit = stage_of(route.tour().visits[stage]);
        const double begins = std::max(time, visit.earliest), ends = begins + visit.dwell;
        valid &= begins <= visit.latest + ROUNDING && ends <= std::max(here.leave, 0.0) + ROUNDING;
        look(here.node, stage, std::max(time, 0.0), ends);
        time = ends > 0 ? ends : time;
      }
      look(here.node, stage, std::max(time, 0.0), here.leave);
    }
    if (!valid) return {};
    return found;
  }

  // A robot may leave a waypoint `gap` after what its leader now does at `time`.
  struct Wait {
    int leader;
    double time, gap;
  };

  // What a route with no conflict must wait for at each waypoint but the last, at a higher level.
  std::vector<std::vector<Wait>> waits(int robot, const TimedPath& route, double level) {
    begin(robot, route.tour(), level, nullptr);
    std::vector<std::vector<Wait>> found(route.points.size() - 1);
    for (size_t k = route.free; k < found.size(); ++k) {
      const Waypoint &here = route.points[k], &next = route.points[k + 1];
      const double takes = next.arrive - here.leave;
      for (const auto& [site, after] :
           {std::pair{map_.site_of(next.edge), takes / 2}, std::pair{next.node, takes}})
        for (const Blocked& blocked : intervals(site))
          if (const double pad = padding(site);
              blocked.robot >= 0 && blocked.last - pad < here.leave + after)
            found[k].push_back({blocked.robot, blocked.last - pad, pad - after + ROUNDING});
    }
    return found;
  }

 private:
  static constexpr float ROUNDING = 2e-3f;
  // The weight on the heuristic. Above 1, routes are slightly longer and found much sooner.
  static constexpr double HEURISTIC_WEIGHT = 1.4;
  // The most that routes the other way add to an arc, in its lengths.
  static constexpr float MOST_CROWDING = 5;
  // So many nodes of a shortest-path search take as long as an expansion.
  static constexpr size_t NODES_PER_EXPANSION = 16;
  // In the times that a robot takes to set off.
  static constexpr double LONGEST_DELAY = 16;
  // What it costs to be in another robot's way, at its start and at its last stop. It can change
  // the first, but hardly the others.
  static constexpr float PART_PRICES[3] = {1, 4, 2};
  // An obstacle is paid for again at each step, in so many first prices of a conflict. Those parts
  // have the numbers from this one on.
  static constexpr float OBSTACLE_PRICE = 50;
  static constexpr int OBSTACLE_PARTS = 60000;

  // A time at which a site is taken by another robot, or forbidden (robot -1) in some stages.
  struct Blocked {
    float first, last;
    int robot;
    // What is paid for: the other robot's start, its way or its last stop. If a robot paid once for
    // all three, two that each cannot avoid the other's start would have no reason to change.
    uint16_t part = 0;
    short first_stage = 0, last_stage = 32767;
    // The latest `last` of this one and those before it at its site.
    float latest = 0;
    bool applies(int stage) const { return first_stage <= stage && stage <= last_stage; }
  };

  // In the order in which they begin.
  struct Intervals {
    const Blocked *first, *last;
    const Blocked* begin() const { return first; }
    const Blocked* end() const { return last; }
    // Without the first ones, which are over by a time.
    Intervals since(float time) const {
      const Blocked* from = first;
      for (ptrdiff_t size = last - first; size > 0; size /= 2)
        from += from[size / 2].latest <= time ? size - size / 2 : 0;
      return {from, last};
    }
  };

  struct Label {
    int node, stage;
    float time;
    float cost = 0, depart = 0;
    // The end of the safe interval.
    float until = 0;
    // The last four parts of other routes that have been paid for, in 16 bits each.
    uint64_t paid = 0;
    int parent = -1, edge = -1, sibling = -1;
    bool dominated = false;
  };

  // The way to a visit. After the last visit comes a stage in which the robot finds a place to
  // stay.
  struct Stage {
    double earliest = 0, latest = 0, dwell = 0;
    const Distances::Field* ways = nullptr;
    // From the beginning of this visit to the end of the last one: the least time and length.
    double time_after = 0, length_after = 0;
    // The soonest that the last visit can end, given the windows from this one on.
    double finish = 0;
  };

  void begin(int robot, const Tour& tour, double level, const float* prices) {
    index_ = robot, robot_ = &instance_.robots[robot];
    tour_ = &tour, level_ = level, prices_ = prices;
    speed_ = robot_->speed * robot_->pace;
    run_up_ = robot_->size(robot_->velocity) > 0 ? 0 : speed_ / robot_->accel / 2;
    delay_ = 0;
    neighbours_.clear();
    if (!robot_->committed.empty())
      neighbours_ = table_.around_start(robot, Roadmap::SPARE_REACH * settings_.pitch);
    apart_.resize(instance_.bodies());
    for (int other = 0; other < int(apart_.size()); ++other)
      apart_[other] = other == robot ? 0 : float(instance_.separation(robot, other, ROUTE_SCALE));
    start_reach_ = 2 * *std::max_element(apart_.begin(), apart_.end());
    taken_.clear();
    for (const auto& [mutex, partner] : robot_->exclusions)
      taken_.push_back(table_.taken(robot, mutex, partner));
    ++stamp_;
    used_ = 0;
  }

  Stage stage_of(const Visit& visit) const {
    const double dwell = visit.dwell.at(level_);
    return {visit.earliest.at(level_), std::min(visit.latest.at(level_), instance_.last - dwell),
            dwell};
  }

  bool plan_stages() {
    const auto& visits = tour_->visits;
    stages_.assign(visits.size() + 1, {});
    stages_.back().latest = instance_.horizon;
    guided_.resize(std::max(guided_.size(), visits.size()));
    for (int k = int(visits.size()) - 1; k >= 0; --k) {
      Stage& stage = stages_[k] = stage_of(visits[k]);
      const Stage& next = stages_[k + 1];
      stage.ways = &distances_.to(*visits[k].region, *robot_);
      if (is_guided()) {
        auto scale = [&](int arc) { return crowding(arc); };
        distances_.weigh(guided_[k], *visits[k].region, *robot_, scale);
        stage.ways = &guided_[k], expansions += map_.nodes.size() / NODES_PER_EXPANSION;
      }
      const Distance way =
          next.ways ? distances_.least(*next.ways, *visits[k].region) : Distance{0, 0};
      const double onwards = stage.dwell + way.effort / speed_;
      stage.latest = std::min(stage.latest, next.latest - onwards);
      stage.time_after = onwards + next.time_after;
      stage.length_after = way.length + next.length_after;
      stage.finish = parks_after(k) ? vacated(*visits[k].region, stage.latest) + stage.time_after
                                    : std::max(stage.earliest + stage.time_after, next.finish);
      if (!(stage.earliest <= stage.latest + ROUNDING)) return false;
    }
    return true;
  }

  // Whether a visit is the last, and at fixed times. What counts then is when the robot arrives.
  bool parks_after(size_t visit) const {
    return visit + 1 == tour_->visits.size() && tour_->visits[visit].leave;
  }

  // The soonest time from which no other robot passes some place in a region, up to `until`.
  double vacated(const Region& region, double until) {
    float soonest = float(until);
    for (int node : distances_.nodes(region)) {
      float own = 0;
      for (const Blocked& blocked : intervals(node))
        if (blocked.robot >= 0 && blocked.last < until) own = std::max(own, blocked.last);
      if ((soonest = std::min(soonest, own)) == 0) break;
    }
    return soonest;
  }

  bool is_guided() const { return settings_.contraflow_cost > 0; }

  // How many times as long an arc counts for the others' routes along it, whenever they pass. So
  // aisles become one-way streets, as in traffic flow optimisation (Chen et al., 2024).
  float crowding(int arc) const {
    return 1 + std::min(float(settings_.contraflow_cost) * table_.flow(arc ^ 1), MOST_CROWDING) +
           float(settings_.flow_cost) * table_.flow(arc);
  }

  // An edge is checked when the robot is at its middle, which stands for half of its length.
  float padding(int site) const {
    const Edge* edge = site < map_.site_of(0) ? nullptr : &map_.edges[site - map_.site_of(0)];
    // A running robot cannot choose how closely it follows another at its start.
    if (!robot_->committed.empty() && (edge ? edge->from : site) == map_.starts[index_]) return 0;
    return instance_.headway(level_) + duration(site) / 4 + 0.25;
  }

  // The steps that it takes to pass a site, in a direction that is open.
  double duration(int site) const {
    const int number = site - map_.site_of(0);
    if (number < 0) return 0;
    const Edge& edge = map_.edges[number];
    double length = robot_->size(map_.nodes[edge.to] - map_.nodes[edge.from]);
    if (distances_.has_rules(*robot_))
      for (int to : {edge.from, edge.to})
        if (const double own = distances_.length(*robot_, {to, number}); own < INF)
          length = std::max(length, own);
    return length * distances_.caution(*robot_, edge) / speed_;
  }

  // A site's blocked times for this robot, widened by the skew between the robots' clocks.
  Intervals intervals(int site) {
    auto& [stamp, list] = cached_[site];
    if (stamp != stamp_) stamp = stamp_, list = find_intervals(site);
    return list;
  }

  Intervals find_intervals(int site) {
    const Vec a = map_.segment(site).a;
    const float pad = padding(site);
    scratch_.clear();
    const bool is_away = norm(a - robot_->start) > start_reach_;
    for (const Reservation& other : table_.at(site))
      if (other.distance < apart_[other.robot] &&
          (is_away || other.distance < instance_.separation(index_, other.robot, a, ROUTE_SCALE)))
        scratch_.push_back(blocked_by(other.robot,
                                      other.first - pad - instance_.lead(other.robot, other.first),
                                      other.last + pad));
    const size_t sorted = instance_.obstacles.empty() ? scratch_.size() : 0;
    for (size_t k = 0; k < robot_->exclusions.size(); ++k) {
      const Mutex& mutex = robot_->exclusions[k].first;
      if (distances_.contains(*mutex.region, site)) continue;
      // An edge may be in the zone for all of its length.
      const double skew = k < robot_->mutexes.size() ? 0 : instance_.mutex_skew * level_;
      const double wide = std::max(instance_.headway(level_), skew) + duration(site) / 2 + 0.25;
      const Span window = mutex.window(level_);
      for (const auto& [full, other] : taken_[k])
        if (const Span both = Span{full.lo - wide, full.hi + wide}.meet(window);
            !full.meet(window).empty())
          scratch_.push_back({float(both.lo), float(both.hi), other, uint16_t(3 * other + 3)});
    }
    for (const Rule& rule : tour_->rules)
      if (const Span stages = Itinerary::stages(rule); !distances_.contains(*rule.region, site))
        scratch_.push_back({float(rule.first.at(level_)), float(rule.last.at(level_)), -1, 0,
                            short(stages.lo), short(std::min(stages.hi, 32767.))});
    for (auto next = scratch_.begin() + sorted; next != scratch_.end(); ++next)
      std::rotate(std::upper_bound(scratch_.begin(), next, *next,
                                   [](auto& one, auto& other) { return one.first < other.first; }),
                  next, next + 1);
    float latest = -float(INF);
    for (Blocked& blocked : scratch_) blocked.latest = latest = std::max(latest, blocked.last);
    return stored(scratch_);
  }

  Blocked blocked_by(int other, float first, float last) const {
    if (instance_.is_obstacle(other))
      return {first, last, other, uint16_t(OBSTACLE_PARTS + int(std::clamp(first, 0.f, 5000.f)))};
    const bool is_start = first == -INF;
    return {first, last, is_start && instance_.robots[other].stalled ? -1 : other,
            uint16_t(3 * other + (is_start      ? 1
                                  : last == INF ? 2
                                                : 3))};
  }

  // A running robot's first edge is long and has no padding, so its middle does not stand for it.
  // This gives the robots that it comes too near on the way, and nearer than they were.
  std::vector<Blocked> on_first_edge(Vec to, Span when) const {
    std::vector<Blocked> found;
    const Move own{robot_->start, to, {0, norm(to - robot_->start)}, when, index_};
    for (const Move& leg : neighbours_) {
      const Span both = leg.when.meet(when);
      if (!(both.lo < both.hi)) continue;
      const Vec from = own.at(both.lo) - leg.at(both.lo);
      const double needed = instance_.separation(index_, leg.robot, own.a, 1);
      if (own.nearest(leg) < std::min(needed, norm(from) - 1e-6))
        found.push_back(blocked_by(leg.robot, leg.when.lo, leg.when.hi));
    }
    return found;
  }

  // A copy that stays where it is until the next search.
  Intervals stored(const std::vector<Blocked>& list) {
    if (used_ == 0 || pool_[used_ - 1].size() + list.size() > pool_[used_ - 1].capacity()) {
      if (used_ == pool_.size()) pool_.emplace_back();
      pool_[used_].clear();
      pool_[used_++].reserve(std::max<size_t>(1 << 14, list.size()));
    }
    auto& chunk = pool_[used_ - 1];
    chunk.insert(chunk.end(), list.begin(), list.end());
    return {chunk.data() + chunk.size() - list.size(), chunk.data() + chunk.size()};
  }

  bool is_open(const Label& label, const Blocked& blocked) const {
    if (blocked.robot < 0) return !blocked.applies(label.stage);
    for (uint64_t paid = label.paid; paid; paid >>= 16)
      if (uint16_t(paid) == blocked.part) return true;
    return false;
  }

  // Adds the price of being at a site from one time to another. False if that is forbidden.
  bool pay(Label& label, int site, float from, float to) {
    for (const Blocked& blocked : intervals(site).since(from)) {
      if (blocked.first >= to) break;
      if (blocked.last > from && !pay(label, blocked)) return false;
    }
    return true;
  }

  bool pay(Label& label, const Blocked& blocked) const {
    if (is_open(label, blocked)) return true;
    if (blocked.robot < 0) return false;
    label.cost += instance_.is_obstacle(blocked.robot)
                      ? OBSTACLE_PRICE * settings_.conflict_cost
                      : prices_[blocked.robot] * PART_PRICES[blocked.part % 3];
    label.paid = label.paid << 16 | blocked.part;
    return true;
  }

  bool pay_first_edge(Label& label) const {
    for (const Blocked& blocked : on_first_edge(map_.nodes[label.node], {label.depart, label.time}))
      if (!pay(label, blocked)) return false;
    return true;
  }

  void expand(int index) {
    const Label label = labels_[index];
    const Stage& stage = stages_[label.stage];
    const bool at_start = label.edge < 0 && label.time == 0;
    Label next = label;
    next.parent = index, next.edge = -1;
    if (!stage.ways) {
      if (pay(next, label.node, label.time, float(INF))) ++next.stage, push(next);
    } else if ((*stage.ways)[label.node].effort == 0 &&
               (at_start || distances_.is_deep(*tour_->visits[label.stage].region, label.node))) {
      // A late robot waits at its start, so a visit there may have begun at any time before.
      const double begins =
          at_start ? stage.earliest : std::max<double>(label.time, stage.earliest);
      next.time = std::max<double>(label.time, begins + stage.dwell);
      if (parks_after(label.stage))
        next.cost -= settings_.time_cost * std::max(begins - label.time, 0.0);
      if (begins <= stage.latest + ROUNDING && pay(next, label.node, label.time, next.time))
        ++next.stage, push(next);
    }
    if (robot_->fixed) return;
    const float ready = (at_start ? run_up_ : label.time) + (at_start || index == 0 ? delay_ : 0);
    // The robot waits through a conflict only where it has to stand anyway.
    const float patience = label.edge < 0 ? float(INF) : label.until;
    for (const Arc& arc : map_.arcs[label.node]) {
      const float takes = distances_.effort(*robot_, arc) / speed_;
      const float onwards = stage.ways ? (*stage.ways)[arc.to].effort / speed_ : 0;
      const float latest = std::min<float>(patience, stage.latest - onwards - takes);
      if (!(ready <= latest)) continue;
      const int site = map_.site_of(arc.edge);
      const float cost = label.cost + settings_.length_cost * distances_.paid_length(*robot_, arc) /
                                          speed_ * (is_guided() ? crowding(map_.number(arc)) : 1);
      // Most arrivals are no better than one that is known, which is seen before any interval is.
      float covered = -float(INF);
      if (const auto [stamp, head] = heads_[label.stage * map_.nodes.size() + arc.to];
          stamp == stamp_)
        for (int k = head; k >= 0; k = labels_[k].sibling)
          if (const Label& known = labels_[k];
              known.cost <= cost + settings_.cost_resolution &&
              known.time <= ready + takes + settings_.time_resolution)
            covered = std::max(covered, known.until - takes);
      if (covered >= latest) continue;
      auto go = [&](float depart) {
        Label moved{arc.to, label.stage, depart + takes, cost,    depart,
                    0,      label.paid,  index,          arc.edge};
        if (depart > covered &&
            (depart <= label.until || pay(moved, label.node, label.time, depart)) &&
            pay(moved, site, depart + takes / 2, depart + takes / 2) &&
            pay(moved, arc.to, moved.time, moved.time) &&
            (label.node != map_.starts[index_] || pay_first_edge(moved)))
          push(moved);
      };
      go(ready);
      for (const auto& [blocking, offset] : {std::pair{site, takes / 2}, std::pair{arc.to, takes}})
        for (const Blocked& blocked : intervals(blocking).since(ready + offset - 2 * ROUNDING)) {
          if (blocked.first - offset > latest) break;
          const float depart = blocked.last - offset + ROUNDING;
          if (ready < depart && depart <= latest && !is_open(label, blocked)) go(depart);
        }
    }
  }

  double estimate(const Label& label) const {
    if (label.stage + 1 >= int(stages_.size()))
      return label.cost + settings_.time_cost * label.time;
    const Stage& stage = stages_[label.stage];
    const Distance way = (*stage.ways)[label.node];
    const double finish = label.time + way.effort / speed_ + stage.time_after;
    // Where the windows set the finish, being there sooner still breaks ties.
    return label.cost +
           HEURISTIC_WEIGHT * settings_.length_cost * (way.length + stage.length_after) / speed_ +
           settings_.time_cost * (std::max(finish, stage.finish) + finish / 1000);
  }

  void push(Label label) {
    const bool done = label.stage == int(stages_.size());
    const double total = estimate(label);
    if (!(total < cost_bound_)) return;
    if (done) {
      cost_bound_ = total;
    } else {
      auto& [stamp, head] = heads_[label.stage * map_.nodes.size() + label.node];
      if (stamp != stamp_) stamp = stamp_, head = -1;
      for (int k = head; k >= 0; k = labels_[k].sibling)
        if (dominates(labels_[k], label, settings_.time_resolution, settings_.cost_resolution))
          return;
      label.until = float(INF);
      for (const Blocked& blocked : intervals(label.node).since(label.time))
        if (blocked.last > label.time && !is_open(label, blocked)) {
          label.until = blocked.first;
          break;
        }
      for (int* link = &head; *link >= 0;) {
        Label& other = labels_[*link];
        other.dominated = dominates(label, other, 0, 0);
        if (other.dominated) *link = other.sibling;
        else link = &other.sibling;
      }
      label.sibling = head;
      head = int(labels_.size());
    }
    open_.push({float(total), int(labels_.size())});
    labels_.push_back(label);
  }

  static bool dominates(const Label& one, const Label& other, float sooner, float cheaper) {
    return one.time <= other.time + sooner && other.time <= one.until &&
           one.cost <= other.cost + cheaper;
  }

  TimedPath trace(int index, TimedPath route) const {
    std::vector<const Label*> chain;
    for (index = labels_[index].parent; index >= 0; index = labels_[index].parent)
      chain.push_back(&labels_[index]);
    for (auto step = chain.rbegin(); step != chain.rend(); ++step) {
      const Label& label = **step;
      if (label.edge >= 0) {
        route.points.back().leave = label.depart;
        route.points.push_back({map_.nodes[label.node], label.time, 0, 0, label.node, label.edge});
      }
      route.points.back().stage = label.stage;
    }
    route.points.back().leave = INF;

    return route;
  }

  const Instance& instance_;
  const SearchScales& settings_;
  const Roadmap& map_;
  Distances& distances_;
  Reservations& table_;

  int index_ = 0;
  const Agent* robot_ = nullptr;
  const Tour* tour_ = nullptr;
  const float* prices_ = nullptr;
  double level_ = 0, speed_ = 1, run_up_ = 0, delay_ = 0, cost_bound_ = INF;
  std::vector<Stage> stages_;
  // How far it keeps from each robot, once it is further than `start_reach_` from its start.
  std::vector<float> apart_;
  double start_reach_ = 0;
  std::vector<Distances::Field> guided_;
  std::vector<Move> neighbours_;
  // For each of the robot's mutexes.
  std::vector<Reservations::Taken> taken_;

  // Entries of these two tables count only if they carry the stamp of the present search.
  int stamp_ = 0;
  std::vector<std::pair<int, Intervals>> cached_;
  std::vector<std::pair<int, int>> heads_;
  std::vector<std::vector<Blocked>> pool_;
  size_t used_ = 0;
  std::vector<Blocked> scratch_;
  std::vector<Label> labels_;
  using Item = std::pair<float, int>;
  std::priority_queue<Item, std::vector<Item>, std::greater<>> open_;
};

}  // namespace fleet
