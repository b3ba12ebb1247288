// Jobs as a vehicle routing problem whose time windows depend on the level. Robots never meet in
// it.
//
// `walk` is the one place that times a tour. The assignment of jobs, the order of a robot's own
// visits and the dispatch of a new job all go through it.
#pragma once

#include "travel.hpp"

namespace fleet {

struct TourScales {
  // The last step at which a visit counts, and the highest level worth having.
  int last = 0, top = 0;
  // What a step of driving costs, beside a step of lateness.
  double driving_cost = 0;
  // The share of its top speed at which a robot drives.
  double pace = 1;
  // A stop costs these steps, this share of the time to reach top speed, and a turn of this angle.
  double stop_steps = 0, stop_share = 0, stop_turn = 0;
  // The most tables of distances. With 0 there is one for each size, and none knows of any rule.
  int most_kinds = 0;
};

// A tour in the model's numbers: the ways that it takes, and their visits in order.
struct Sequence {
  std::vector<int> ways, visits;
  // At some level: its cost, the steps by which its worst visit is late, and when it ends.
  double cost = 0, lateness = -INF, finish = 0;
};

class TourModel {
 public:
  // In steps: what stands for a way that does not exist.
  static constexpr double FAR = 1e5;

  // While a rule applies, a kind of robot needs these efforts to get to a visit.
  struct Detour {
    int kind, rule;
    std::vector<float> efforts;
  };
  struct VisitEntry {
    const Visit* visit;
    int way, place, after;
    // The same for visits that one stay can serve.
    int stay;
    // The rules that a robot breaks while it is here.
    std::vector<int> conflicts = {};
    std::vector<Detour> detours = {};
  };
  struct RuleEntry {
    const Rule* rule;
    int way, place, since, until;
  };
  struct WayEntry {
    const Way* way;
    int job;
    // Each visit comes after the one that it must follow.
    std::vector<int> visits = {}, rules = {};
  };

  TourModel(std::vector<Job> given, std::vector<Vehicle> fleet, TourScales scales)
      : jobs(std::move(given)), scales(scales) {
    travel.vehicles = std::move(fleet);
    std::map<std::string, int> numbers;
    for (Vehicle& one : travel.vehicles) {
      numbers[one.name] = int(able.size());
      able.emplace_back(jobs.size()), delays.emplace_back(jobs.size());
      if (!one.router) continue;
      const Robot& robot = one.router->instance.robots.at(one.robot);
      one.speed = std::max(robot.speed * scales.pace, 1e-9);
      one.pause = scales.stop_steps + scales.stop_share * robot.speed / robot.accel +
                  scales.stop_turn / robot.turn;
      one.docking = M_PI / robot.turn, one.capacity = robot.capacity;
    }
    for (int job = 0; job < int(jobs.size()); ++job)
      for (const Way& way : jobs[job].ways) add(job, way, numbers);
    positions_.resize(visits.size()), ends_.resize(visits.size()), taken_.resize(ways.size());
    travel.classify(lasting(), scales.most_kinds ? size_t(scales.most_kinds) : able.size());
    add_conflicts();
  }
  TourModel(const TourModel&) = delete;

  const std::vector<Job> jobs;
  const TourScales scales;
  Travel travel;
  std::vector<VisitEntry> visits;
  std::vector<RuleEntry> rules;
  std::vector<WayEntry> ways;
  // By vehicle and job: the ways that it may take, and the steps that routes have shown it to lose.
  std::vector<std::vector<std::vector<int>>> able;
  std::vector<std::vector<float>> delays;
  // The visits that have been timed, which measures effort alike on every machine.
  long effort = 0;

  // Calls `act(entry, drives, late)` for each visit, until that is false. Returns when the last
  // ends.
  template <class Act>
  double walk(int robot, const Sequence& tour, double level, Act act) {
    const Vehicle& own = travel.vehicles[robot];
    const int count = int(tour.visits.size());
    const long first = stamp_ += LONGEST_TOUR;
    for (int k = 0; k < count; ++k) positions_[tour.visits[k]] = first + k;
    for (int way : tour.ways) taken_[way] = first;
    // A late robot waits at its start, so a visit there may have begun at any time before.
    double time = own.ready, leaves = 0, late = -INF, load = 0;
    for (int number : tour.visits) load -= visits[number].visit->load;
    effort += OVERHEAD;
    for (int k = 0, from = travel.start_of(robot); k < count;
         from = visits[tour.visits[k++]].place) {
      const VisitEntry& entry = visits[tour.visits[k]];
      const Visit& visit = *entry.visit;
      ++effort;
      if (k > 0 && entry.stay == visits[tour.visits[k - 1]].stay) {
        ends_[tour.visits[k]] = time;
        if (!act(entry, 0.0, late)) break;
        continue;
      }
      auto applies = [&](const RuleEntry& one) {
        return taken_[one.way] == first && (one.until < 0 || positions_[one.until] > first + k) &&
               (one.since < 0 ||
                (first <= positions_[one.since] && positions_[one.since] < first + k));
      };
      float length = travel.effort(own, entry.place, from);
      for (const Detour& detour : entry.detours)
        if (const RuleEntry& one = rules[detour.rule];
            detour.kind == own.kind && (one.until == tour.visits[k] || applies(one)) &&
            Span{one.rule->first.at(level), one.rule->last.at(level) + 1}.has(std::max(time, 0.0) +
                                                                              length / own.speed))
          length = std::max(length, detour.efforts[from]);
      const double drives = std::min(length / own.speed, FAR);
      const WayEntry& way = ways[entry.way];
      if (const double lost = delays[robot][way.job] / way.visits.size(); drives + lost > 0)
        time =
            std::max(time, drives > 0 ? leaves : 0) + drives + lost + (drives > 0 ? own.pause : 0);
      if (visit.heading && drives > 0) time += own.docking;
      const double earliest = visit.earliest.at(level), dwell = visit.dwell.at(level);
      for (int index : entry.conflicts)
        if (const RuleEntry& one = rules[index];
            applies(one) && std::max(time, earliest) + dwell >= one.rule->first.at(level)) {
          const double back = travel.effort(own, entry.place, one.place) / own.speed;
          const double lapses = one.rule->last.at(level) + 1 + std::min(back, FAR);
          // To wait for a rule that ends at a later visit is to miss that visit.
          if (time < lapses) time = lapses + (one.until < 0 ? 0 : scales.last);
        }
      double latest = std::min(visit.latest.at(level), scales.last - dwell);
      if (visit.within && entry.after >= 0 && positions_[entry.after] >= first)
        latest = std::min(latest, ends_[entry.after] + visit.within->at(level));
      late = std::max(time - latest, earliest > latest ? earliest - latest : -INF);
      if (visit.load != 0 && (load += visit.load) > own.capacity + 1e-9) late = FAR;
      time = ends_[tour.visits[k]] = visit.ends(time, level);
      if (visit.leave) leaves = std::max(leaves, visit.leave->at(level));
      if (!act(entry, drives, std::min(late, FAR))) break;
    }
    return time;
  }

  // When a visit ended in the last walk.
  double end_of(const VisitEntry& entry) const { return ends_[&entry - visits.data()]; }

  // Sets the tour's cost and lateness. It gives up, and is false, once the cost reaches `bound`.
  bool evaluate(int robot, Sequence& tour, double level, double bound = INF) {
    tour.cost = 0, tour.lateness = -INF;
    // Nothing is known of a job with no visits, so those are spread evenly.
    for (int way : tour.ways)
      if (ways[way].visits.empty())
        tour.cost += scales.driving_cost * tour.ways.size() + delays[robot][ways[way].job];
    int stay = -1;
    tour.finish =
        walk(robot, tour, level, [&](const VisitEntry& entry, double drives, double late) {
          if (std::exchange(stay, entry.stay) == entry.stay) return true;
          tour.lateness = std::max(tour.lateness, late);
          return (tour.cost += scales.driving_cost * drives + penalty(late)) < bound;
        });
    return tour.cost < bound;
  }

  // The highest level at which no visit is late. If there is none, minus the lateness at level 0.
  int level(int robot, Sequence tour) {
    evaluate(robot, tour, 0);
    if (tour.lateness > 0) return -int(std::ceil(std::min(tour.lateness, FAR)));
    int low = 0;
    for (int high = scales.top; low < high;) {
      const int middle = (low + high + 1) / 2;
      evaluate(robot, tour, middle);
      if (tour.lateness > 0) high = middle - 1;
      else low = middle;
    }
    return low;
  }

  // A visit's index in it is its number here.
  Tour tour_of(const Sequence& sequence) const {
    Tour tour;
    for (int number : sequence.visits) {
      Visit& visit = tour.visits.emplace_back(*visits[number].visit);
      visit.index = number, visit.after = visits[number].after;
    }
    for (int way : sequence.ways) {
      for (int number : ways[way].rules) {
        Rule& rule = tour.rules.emplace_back(*rules[number].rule);
        rule.since = rules[number].since, rule.until = rules[number].until;
      }
      const auto& mutexes = ways[way].way->tour.mutexes;
      tour.mutexes.insert(tour.mutexes.end(), mutexes.begin(), mutexes.end());
    }
    return tour;
  }

 private:
  // A visit with fewer steps than this to spare costs a little, since traffic will delay it.
  static constexpr double SLACK = 8;
  static constexpr long OVERHEAD = 2, LONGEST_TOUR = 1 << 20;

  // Lateness costs its steps and one more.
  static double penalty(double late) {
    if (late <= -SLACK) return 0;
    return late > 0 ? 1 + SLACK / 8 + late : (late + SLACK) * (late + SLACK) / (8 * SLACK);
  }

  void add(int job, const Way& way, const std::map<std::string, int>& numbers) {
    const int number = int(ways.size()), first = int(visits.size());
    Router* router = nullptr;
    for (const std::string& name : way.robots)
      if (const auto found = numbers.find(name); found != numbers.end()) {
        able[found->second][job].push_back(number);
        router = travel.vehicles[found->second].router;
      }
    WayEntry& entry = ways.emplace_back(WayEntry{&way, job});
    if (!router) return;
    auto at = [&](int index) {
      const int position = way.tour.position(index);
      return position < 0 ? -1 : first + position;
    };
    for (const Visit& visit : way.tour.visits) {
      const int place = travel.place_of(*visit.region, router), own = int(visits.size());
      auto& alike = stays_[place];
      auto same = std::find_if(alike.begin(), alike.end(),
                               [&](int other) { return visit.coincides(*visits[other].visit); });
      if (same == alike.end()) same = alike.insert(same, own);
      entry.visits.push_back(own);
      visits.push_back({&visit, number, place, at(visit.after), *same});
    }
    for (const Rule& rule : way.tour.rules) {
      entry.rules.push_back(int(rules.size()));
      rules.push_back(
          {&rule, number, travel.place_of(*rule.region, router), at(rule.since), at(rule.until)});
    }
  }

  // The regions that each robot must stay in for as long as it could have a visit to make.
  std::vector<std::set<int>> lasting() const {
    std::vector<std::set<int>> kept(able.size());
    double end = 0;
    for (const VisitEntry& entry : visits) end = std::max(end, entry.visit->latest.base);
    for (const RuleEntry& one : rules) {
      const WayEntry& way = ways[one.way];
      if (scales.most_kinds && jobs[way.job].ways.size() == 1 && way.way->robots.size() == 1 &&
          one.since < 0 && one.until < 0 && one.rule->first.base <= 1 && one.rule->last.base >= end)
        kept[index_of(travel.vehicles, way.way->robots[0])].insert(one.place);
    }
    return kept;
  }

  void add_conflicts() {
    for (VisitEntry& entry : visits)
      for (int number = 0; number < int(rules.size()); ++number) {
        const auto &ours = ways[entry.way].way->robots,
                   &theirs = ways[rules[number].way].way->robots;
        const bool may_meet = ours.size() > 1 || theirs.size() > 1 || ours == theirs;
        if (may_meet && travel.is_outside(entry.place, rules[number].place))
          entry.conflicts.push_back(number);
      }
  }

  // By place, one visit for each stay.
  std::map<int, std::vector<int>> stays_;
  // A visit's position in the tour, and whether a way is in it, counted from the present stamp.
  long stamp_ = 0;
  std::vector<long> positions_, taken_;
  std::vector<double> ends_;
};

// The robots of some routers, in the order of their names.
inline std::vector<Vehicle> vehicles_of(const std::vector<std::string>& names,
                                        const std::vector<Router*>& routers) {
  std::vector<Vehicle> found;
  for (const std::string& name : names) {
    Vehicle& own = found.emplace_back(Vehicle{name});
    for (Router* router : routers)
      for (int robot = 0; robot < int(router->instance.robots.size()); ++robot)
        if (router->instance.robots[robot].name == name) own.router = router, own.robot = robot;
  }
  return found;
}

}  // namespace fleet
